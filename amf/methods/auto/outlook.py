"""What a model still hopes for round its own optimum, and which runs would settle it.

It looks along the axes of the Lagrangian's curvature on the active constraints, and along each
direction that leaves one of them. A saddle or a valley's floor lies along the softest axis.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from amf.arrays import Matrix, Vector
from amf.methods.auto import subproblem, tuning
from amf.methods.auto.admissible import level_gaps
from amf.methods.auto.program import ScaledProgram
from amf.methods.auto.search import Search
from amf.methods.trust_region import Region
from amf.models.metric import Metric

_BEND_STEP = 1e-3  # of the reach, for the curvature
_DISTANCES = np.geomspace(1e-5, 1.0, 14)  # as shares of the reach


@dataclass(frozen=True)
class Hope:
    gain: float  # over the centre, with the model's uncertainty counted in its favour
    x: Vector


class Outlook:
    """`hopes` come largest first. `checks` has a row for each of n independent offsets."""

    def __init__(self, search: Search, region: Region, enough: float, shortest: float) -> None:
        self._search, self._enough, problem = search, enough, search.problem
        centre, discrete = region.centre.x, list(problem.grids)
        near = replace(region, radius=tuning.HELD_CHECK, metric=Metric())
        posed = search.posed(near, ())
        lower, upper = posed.lower.copy(), posed.upper.copy()
        lower[discrete] = upper[discrete] = centre[discrete]
        posed = replace(posed, lower=lower, upper=upper)
        self._x = x = subproblem.solve(problem, posed).x
        gain = search.merit(search.modelled(centre)) - search.merit(search.modelled(x))
        self._gain = float(np.nan_to_num(gain))

        posed = replace(posed, centre=x, radius=tuning.HOPE_REACH)
        pieces = problem.pieces(x, search.surrogate(x)[0])
        self._program = ScaledProgram(posed, pieces, len(problem.is_equality))
        self._origin = np.zeros(len(self._program.lower))
        self._values = self._program.values(self._origin)
        self._weights = np.r_[1.0, -self._program.multipliers(self._origin)]
        self.hopes = [Hope(self._gain, x)]
        axes, exits = self._directions()
        rises = [min(self._scan(axis), self._scan(-axis)) for axis in axes]
        for direction, row in exits:
            self._scan(direction, left=row)
        self.hopes.sort(key=lambda hope: -hope.gain)

        free = self._program.offset(axes) / tuning.HOPE_REACH
        lengths = np.maximum(tuning.HOPE_REACH * np.array(rises), shortest)
        levels = np.diag(level_gaps(problem, centre))[discrete]
        held = null_space(np.vstack([free, levels, 0 * centre])).T
        across = max(tuning.HELD_CHECK, float(np.median(lengths)) if len(lengths) else 0.0)
        self.checks: Matrix = np.vstack([lengths[:, None] * free, across * held, levels])

    def _directions(self) -> tuple[Matrix, list[tuple[Vector, int]]]:
        """Return the axes, and each direction that leaves a bound (row 0) or another row."""
        program, origin, near = self._program, self._origin, 100 * tuning.ACTIVE
        rows = 1 + np.flatnonzero(program.is_equality | (self._values[1:] < near))
        at_lower, at_upper = program.lower > -near, program.upper < near
        held = np.flatnonzero(at_lower | at_upper)
        sides = np.where(at_lower, 1.0, -1.0)[held, None] * np.eye(len(origin))[held]
        normals = np.vstack([np.nan_to_num(program.jacobian(origin))[rows], sides, 0 * origin])
        basis = null_space(normals, rcond=1e-6).T
        bends = [
            self._weights @ (program.jacobian(step) - program.jacobian(-step))
            for step in _BEND_STEP * basis
        ]
        hessian = np.nan_to_num(np.reshape(bends, basis.shape)) @ basis.T
        axes = np.linalg.eigh(hessian + hessian.T)[1].T @ basis if len(basis) else basis
        may_leave = np.r_[~program.is_equality[rows - 1], ~(at_lower & at_upper)[held]]
        leaving = zip(np.linalg.pinv(normals, 1e-6).T, [*rows, *0 * held], may_leave, strict=False)
        exits = [(unit, row) for d, row, may in leaving if may for unit in self._moving(d[None])]
        return self._moving(axes), exits

    def _moving(self, directions: Matrix) -> Matrix:
        """Scale directions to move the design by 1, and drop those that move only epigraphs."""
        lengths = np.linalg.norm(directions[:, : self._program.size], axis=1)
        return np.asarray(directions[lengths > 1e-6] / lengths[lengths > 1e-6, None])

    def _scan(self, direction: Vector, left: int = 0) -> float:
        """Note the first hope along a direction; return how far off the model rises clearly."""
        program, weights = self._program, self._weights.copy()
        if left:
            weights[left] = 0.0
        is_slack = ~program.is_equality & (self._values[1:] >= 100 * tuning.ACTIVE)
        points = _DISTANCES[:, None] * direction
        designs = self._x + program.offset(points)
        doubts = tuning.OPTIMISM * np.minimum(self._search.uncertainty(designs), 1e100)
        best, clear = Hope(0.0, self._x), tuning.CHECK_RISE * self._enough
        reached = 1.0
        for distance, y, x, doubt in zip(_DISTANCES, points, designs, doubts, strict=True):
            values = program.values(y)
            is_inside = np.all((program.lower - 1e-9 <= y) & (y <= program.upper + 1e-9))
            if not (is_inside and np.isfinite(values).all() and np.all(values[1:][is_slack] >= 0)):
                break
            rise = program.units[0] * float(weights @ (values - self._values))
            if (hope := self._gain - rise + doubt) > best.gain:
                best = Hope(hope, x)
            if rise > clear:
                reached = min(reached, distance * (clear / rise) ** 0.5)
            if rise > 10 * clear or (rise > clear and hope < 0):
                break
        self.hopes.append(best)
        return reached
