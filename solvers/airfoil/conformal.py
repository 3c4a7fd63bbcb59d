"""The conformal map from the outside of the unit circle to the outside of a sharp-tailed outline.

Kármán and Trefftz's transformation opens the tail's corner, which leaves nearly a circle;
Theodorsen's iteration maps a circle on that. Angles on the circle run from the tail, over the top.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from amf.arrays import Vector
from amf.errors import RunError
from amf.solvers.airfoil.shape import Outline

Complex: TypeAlias = NDArray[np.complex128]

_ANGLES = 256
_MODES = 48
_ITERATIONS = 40


class ConformalMap:
    def __init__(self, outline: Outline) -> None:
        def at(*places: float) -> Complex:
            return np.asarray(outline.points(np.array(places)) @ np.array([1, 1j]))

        self._tail = at(1.0)[0]
        upper, lower = at(0.995, -0.995) - self._tail
        self._exponent = 2 - float(np.clip(np.angle(lower / upper), 0, 1.5)) / np.pi
        upper, lower = at(0.07, -0.07)
        radius = np.clip(abs(upper - lower) ** 2 / (8 * 0.07**2), 4e-4, 0.1)
        self._focus = at(np.sqrt(radius / 2), -np.sqrt(radius / 2)).mean()

        self._places = np.cos(np.linspace(0, np.pi, 1025))
        wall = at(*self._places[1:-1])
        ratio = (wall - self._tail) / (wall - self._focus)
        angles = np.unwrap(np.angle(ratio))
        angles -= 2 * np.pi * np.round(angles[len(angles) // 2] / (2 * np.pi))
        opened = np.exp((np.log(np.abs(ratio)) + 1j * angles) / self._exponent)
        oval = np.r_[1, (1 + opened) / (1 - opened), 1]
        self._centre = complex(*((part.max() + part.min()) / 2 for part in (oval.real, oval.imag)))
        self._bearings = np.unwrap(np.angle(oval - self._centre))
        if np.diff(self._bearings).min() < -1e-3:
            raise RunError("this outline is too far from an airfoil's to be meshed")
        self._bearings = np.maximum.accumulate(self._bearings)
        self._fit(np.log(np.abs(oval - self._centre)))

    def _fit(self, log_radii: Vector) -> None:
        circle = np.linspace(0, 2 * np.pi, _ANGLES, endpoint=False)
        lead = np.zeros(_ANGLES)
        for _ in range(_ITERATIONS):
            bearings = (circle + lead - self._bearings[0]) % (2 * np.pi) + self._bearings[0]
            radii = np.interp(bearings, self._bearings, log_radii)
            spectrum = np.fft.rfft(radii)
            spectrum[_MODES:] = 0
            conjugate = np.fft.irfft(1j * np.r_[0, spectrum[1:]])
            # The constant turns the circle so that its angle 0 is the tail.
            turn = self._bearings[0] - conjugate[0]
            lead += 0.7 * (conjugate + turn - lead)
        self._series = 2 * np.conj(spectrum[:_MODES]) / _ANGLES
        self._series[0] = self._series[0].real / 2 + 1j * turn
        # What the truncated series misses at the tail would be magnified in the cells beside it.
        self._series[0] += np.log((1 - self._centre) / self._oval(np.ones(1, dtype=complex))[0])

    def _oval(self, sigma: Complex) -> Complex:
        return np.asarray(sigma * np.exp(np.polyval(self._series[::-1], 1 / sigma)))

    def __call__(self, sigma: Complex) -> Complex:
        oval = self._centre + self._oval(sigma)
        ratio = ((oval - 1) / (oval + 1)) ** self._exponent
        return np.asarray((self._tail - ratio * self._focus) / (1 - ratio))

    def places(self, angles: Vector) -> Vector:
        """Return the outline's t at rising angles on the circle, from 0 on."""
        bearings = np.unwrap(np.angle(self._oval(np.exp(1j * angles))))
        return np.asarray(np.interp(bearings, self._bearings, self._places))
