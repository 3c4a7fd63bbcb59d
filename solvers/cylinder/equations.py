"""Incompressible Navier-Stokes round a cylinder of unit diameter in a unit stream.

The unknown is the vorticity on a grid of rings in xi = log(r / R), a row per ring. The stream
function comes from Fourier modes round each ring, and the wall's vorticity from Thom's formula.
The rate of change is then exactly quadratic in the vorticity, as a Galerkin model needs.
"""

import numpy as np

from amf.arrays import Matrix, Vector
from amf.solvers.compiled import extension

RADIUS = 0.5
FAR_RADIUS = 40.0
SPONGE_FROM = 18.0  # beyond it vorticity is damped away, so that the far field is potential
SMOOTHING = 0.02  # of fourth differences, per crossing time of a cell: an error of third order

_core = extension("cylinder._cylinder")


class Equations:
    def __init__(self, lines: int, reynolds: float) -> None:
        self.shape = rings, _ = (9 * lines // 16 + 1, lines)
        self.viscosity = 1 / reynolds
        levels = np.linspace(0, 1, rings)
        self.xi = np.log(FAR_RADIUS / RADIUS) * levels * (0.3 + 0.4 * levels + 0.3 * levels**2)
        self.radii = RADIUS * np.exp(self.xi)
        self.angles = np.linspace(0, 2 * np.pi, lines, endpoint=False)
        self.arc, self.widths = 2 * np.pi / lines, np.gradient(self.xi)
        self._gaps = np.diff(self.xi)
        self.potential = np.outer(self.radii - RADIUS**2 / self.radii, np.sin(self.angles))
        self._coefficients, self._factors = self._ring_coefficients(), self._poisson_factors()
        self._modes = np.empty((rings, lines // 2 + 1), dtype=complex)

    def _second_differences(self) -> tuple[Vector, Vector]:
        """Return the weights of each ring's inner and outer neighbour."""
        gaps = np.r_[np.inf, self._gaps, np.inf]
        return 1 / (gaps[:-1] * self.widths), 1 / (gaps[1:] * self.widths)

    def _ring_coefficients(self) -> Matrix:
        """In the order of vorticity.h."""
        r, (inward, outward) = self.radii, self._second_differences()
        # The boundary layer is resolved, and needs no smoothing across it.
        outside = np.clip((r - 0.6) / 0.6, 0, 1) ** 2
        columns = [
            1 / (12 * r**2 * self.widths * self.arc),
            *(self.viscosity * weight / r**2 for weight in (inward, outward, self.arc**-2)),
            SMOOTHING / (r * self.arc),
            SMOOTHING * outside / (r * self.widths),
            np.maximum((r - SPONGE_FROM) / (FAR_RADIUS - SPONGE_FROM), 0) ** 2,
        ]
        return np.column_stack(columns)

    def _poisson_factors(self) -> Matrix:
        """Thomas's factors for each mode: zero at the wall, and a free decay far away."""
        waves = np.arange(self.shape[1] // 2 + 1.0)
        inward, outward = (weight[:, None] + 0 * waves for weight in self._second_differences())
        diagonal = inward + outward + waves**2
        inward[-1] *= 2
        diagonal[-1] = inward[-1] + 2 * waves / self._gaps[-1] + waves**2
        below, above = (-weight / self.radii[:, None] ** 2 for weight in (inward, outward))
        diagonal /= self.radii[:, None] ** 2
        pivots = np.zeros_like(diagonal)
        for ring in range(1, len(pivots)):
            pivots[ring] = 1 / (diagonal[ring] - below[ring] * above[ring - 1] * pivots[ring - 1])
        return np.repeat([below, pivots, above * pivots], 2, axis=2)  # real and imaginary parts

    def induced(self, vorticity: Matrix) -> Matrix:
        """Return the stream function of the vorticity off the wall, without the free stream."""
        columns = np.fft.rfft(vorticity, out=self._modes).view(float)
        _core.solve(*columns.shape, self._factors, columns)
        return np.fft.irfft(self._modes)

    def wall_vorticity(self, stream: Matrix, speed: float) -> Vector:
        gap = RADIUS * self._gaps[0]
        return np.asarray(-2 / gap**2 * (stream[1] + gap * speed))

    def complete(self, vorticity: Matrix, speed: float) -> Matrix:
        """Put the wall's vorticity in place, and return the stream function."""
        stream = self.induced(vorticity)
        stream += self.potential
        vorticity[0] = self.wall_vorticity(stream, speed)
        return stream

    def rate(self, stream: Matrix, vorticity: Matrix) -> Matrix:
        rate = np.empty(self.shape)
        _core.rate(*self.shape, self._coefficients, stream, vorticity, rate)
        return rate

    def forces(self, vorticity: Matrix) -> Vector:
        """Return Cd and Cl. The wall's flux of vorticity gives the pressure's part."""
        near, far = self.xi[1:3]
        slopes = (vorticity[1:3] - vorticity[0]) / self.xi[1:3, None]
        flux = (far * slopes[0] - near * slopes[1]) / (far - near)
        load = self.viscosity * self.arc * (flux - vorticity[0])
        return np.array([load @ np.sin(self.angles), -load @ np.cos(self.angles)])

    def velocities(self, stream: Matrix) -> Matrix:
        """Return the radial and the tangential velocity, each halfway between its two nodes."""
        radial = (np.roll(stream, -1, axis=1) - stream) / (self.arc * self.radii[:, None])
        return np.array([radial[1:], -np.diff(stream, axis=0) / np.diff(self.radii)[:, None]])
