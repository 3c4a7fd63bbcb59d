"""The designs that a solver may be given: within bounds, on grids, and within known constraints."""

import numpy as np
from scipy.optimize import lsq_linear

from amf.arrays import Matrix, Vector
from amf.methods.auto.program import Subproblem
from amf.methods.auto.subproblem import on_grids
from amf.methods.interface import Problem
from amf.models.metric import Metric, from_widths

_NOTHING = np.empty(0)


def is_admissible(problem: Problem, x: Vector) -> bool:
    is_inside = bool(np.all((problem.lower <= x) & (x <= problem.upper)))
    is_on_grids = not problem.grids or np.allclose(problem.snapped(x), x, rtol=0, atol=1e-12)
    return (
        is_inside and is_on_grids and not (problem.is_known.any() and problem.breaks_known(x).any())
    )


def nearest_admissible(problem: Problem, metric: Metric, x: Vector) -> Vector:
    """Return the nearest such design, or, if none is found, one that breaks a known constraint."""
    x = problem.snapped(_within_bounds(problem, metric, x))
    if is_admissible(problem, x):
        return x
    slopes = np.linalg.norm(np.nan_to_num(problem.known_jacobian(x)), axis=1)
    away = np.abs(np.nan_to_num(problem.known(x))) / np.maximum(slopes, 1e-300)
    near = float(np.clip(4 * away[problem.breaks_known(x)].max(), 1e-6, 1.0))
    for radius in (near, 1.0, 10.0):
        shape = reaching_neighbours(problem, x, radius) if problem.grids else metric
        posed = Subproblem(_no_outputs, x, radius, shape, problem.lower, problem.upper)
        program, y = on_grids(problem, posed, _Projection(problem, x, shape, radius))
        if is_admissible(problem, found := problem.snapped(program.design(y))):
            return found
    return x


def level_gaps(problem: Problem, x: Vector) -> Vector:
    """Return the distance to each discrete variable's farther neighbour; zero for the others."""
    gaps = np.zeros(len(x))
    for i, grid in problem.grids.items():
        level = int(np.abs(grid - x[i]).argmin())
        gaps[i] = np.abs(grid[max(level - 1, 0) : level + 2] - x[i]).max()
    return gaps


def reaching_neighbours(problem: Problem, x: Vector, radius: float) -> Metric:
    """Return the metric in which a region, however small, holds the next level on either side."""
    return from_widths(np.maximum(1.0, (1 + 1e-9) * level_gaps(problem, x) / radius))


def _within_bounds(problem: Problem, metric: Metric, x: Vector) -> Vector:
    inside = np.clip(x, problem.lower, problem.upper)
    if not metric.is_oblique or np.array_equal(inside, x):
        return inside
    # Clipping would leave the valley; the nearest design in the metric stays in it.
    unit = np.abs(inside - x).max()
    room = (problem.lower - x) / unit, (problem.upper - x) / unit
    fit = lsq_linear(metric.root, np.zeros_like(x), room, method="bvls")
    moved = np.clip(x + unit * fit.x, problem.lower, problem.upper)
    return np.select(
        [fit.active_mask < 0, fit.active_mask > 0], [problem.lower, problem.upper], moved
    )


def _no_outputs(x: Vector) -> tuple[Vector, Matrix]:
    return _NOTHING, np.empty((0, len(x)))


class _Projection:
    """The `Pieces` of the least distance from a design, subject to the known constraints."""

    start = _NOTHING

    def __init__(self, problem: Problem, origin: Vector, metric: Metric, radius: float) -> None:
        self._problem, self._origin, self._metric, self._radius = problem, origin, metric, radius
        self.is_equality = problem.is_equality[problem.is_known]

    def values(self, x: Vector, outputs: Vector, t: Vector) -> Vector:
        z = self._metric.to_z(x - self._origin) / self._radius
        return np.asarray(np.r_[z @ z / 2, self._problem.known(x)])

    def partials(self, x: Vector, outputs: Vector, t: Vector) -> tuple[Matrix, Matrix, Matrix]:
        gradient = self._metric.to_z(self._metric.to_z(x - self._origin)) / self._radius**2
        by_x = np.vstack([gradient, self._problem.known_jacobian(x)])
        return by_x, by_x[:, :0], by_x[:, :0]
