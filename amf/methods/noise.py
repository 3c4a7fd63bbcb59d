"""Measure a solver's noise from a few runs along a line, after Moré and Wild (2011).

Noise is whatever a low polynomial cannot follow: rounding, loose convergence, remeshing.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from amf.arrays import Matrix, Vector, finite
from amf.methods.interface import Problem, Sample, Solver

SMALLEST_STEP = 1e-8
LARGEST_STEP = 0.05
NEAR_SPACING = 1e-4
FAR_SPACING = 3e-3
CLEAN_SLOPE_ERROR = 1e-4


@dataclass(frozen=True)
class Noise:
    """For each of the problem's values, the part that comes from the solver."""

    deviation: Vector  # the standard deviation
    curvature: Vector  # never taken below the slope: a flat line says little about other lines

    def step(self, *, central: bool) -> float:
        """Return the step that balances truncation against noise, for the roughest value."""
        varies = self.curvature > 0
        ratio = (self.deviation[varies] / self.curvature[varies]).max(initial=0.0)
        # No third derivative is measured: assume curvature changes over a tenth of a range.
        best = (0.3 * ratio) ** (1 / 3) if central else 2 * ratio**0.5
        return float(np.clip(best, SMALLEST_STEP, LARGEST_STEP))


def measure_noise(
    problem: Problem, solver: Solver, origin: Sample, direction: Vector | None = None
) -> Noise | None:
    """Spend 3 runs on a smooth solver, and 9 to 13 on a noisy one. None if too many fail."""
    direction = _inward(problem, origin.x) if direction is None else direction
    line = _Line(problem, solver, origin, direction)
    return _if_clean(line) or _from_tables(line)


def _inward(problem: Problem, x: Vector) -> Vector:
    """Return an oblique direction that leads away from the nearest bounds."""
    inward = np.where(problem.upper - x >= x - problem.lower, 1.0, -1.0)
    # Unequal weights, lest a symmetric function be flat along the line.
    direction = inward * (1.5 + 0.5 * np.cos(1.0 + 2.0 * np.arange(len(x))))
    return np.asarray(direction / np.linalg.norm(direction) * np.maximum(1.0, np.abs(x)))


class _Line:
    """The change of the values along a line."""

    def __init__(self, problem: Problem, solver: Solver, origin: Sample, direction: Vector) -> None:
        self._solver, self._origin, self._direction = solver, origin, direction
        self._weights = finite(problem.partials(origin.x, origin.outputs)[1])
        self.from_solver = abs(self._weights) @ np.ones(len(origin.outputs)) > 0
        self.rounding = np.finfo(float).eps * (abs(self._weights) @ np.abs(origin.outputs))

    def table(self, distances: np.ndarray) -> tuple[Vector, Matrix]:
        """Return 0 and the distances whose runs succeeded, with a row of changes for each."""
        samples = self._solver.evaluate(self._origin.x + np.outer(distances, self._direction))
        runs = [(t, s) for t, s in zip(distances, samples, strict=True) if s is not None]
        outputs = np.array([self._origin.outputs, *(sample.outputs for _, sample in runs)])
        return np.array([0.0, *(t for t, _ in runs)]), (self._weights @ (outputs - outputs[0]).T).T


def _if_clean(line: _Line) -> Noise | None:
    """Check that the smallest step sees the slope that much longer steps see.

    Smoothness at one scale would not do: a warm-started solver may answer a tiny change without
    iterating at all, smoothly and wrongly.
    """
    t, changes = line.table(np.array([SMALLEST_STEP, NEAR_SPACING, 2 * NEAR_SPACING]))
    if len(t) < 4 or not changes[1, line.from_solver].all():
        return None
    parabola = polynomial.polyfit(t[[0, 2, 3]], changes[[0, 2, 3]], 2)
    error = np.abs(polynomial.polyval(SMALLEST_STEP, parabola) - changes[1])
    curvature = _curvature(parabola)
    if np.any(error > CLEAN_SLOPE_ERROR * SMALLEST_STEP * curvature):
        return None
    return Noise(np.maximum(error, line.rounding), curvature)


def _from_tables(line: _Line) -> Noise | None:
    t, near = line.table(NEAR_SPACING * np.arange(1, 7))
    if len(t) < 4:
        return None
    noise = _scatter(t, near, degree=2)

    # An answer printed with few digits does not move at all over short distances.
    is_stuck = line.from_solver & (np.diff(near, axis=0) == 0).any(axis=0)
    far_t, far = line.table(FAR_SPACING * (np.arange(1, 7) if is_stuck.any() else np.array([3, 6])))
    if len(far_t) > 4:
        noise = np.where(is_stuck, np.maximum(noise, _scatter(far_t, far, degree=3)), noise)
    parabola = polynomial.polyfit(np.r_[t, far_t[1:]], np.vstack([near, far[1:]]), 2)
    return Noise(np.maximum(noise, line.rounding), _curvature(parabola))


def _scatter(t: Vector, changes: Matrix, degree: int) -> Vector:
    residuals = changes - polynomial.polyval(t, polynomial.polyfit(t, changes, degree)).T
    return np.asarray(np.sqrt((residuals**2).sum(axis=0) / (len(t) - degree - 1)))


def _curvature(parabola: np.ndarray) -> Vector:
    return np.asarray(np.maximum(2 * np.abs(parabola[2]), np.abs(parabola[1])))
