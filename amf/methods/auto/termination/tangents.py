"""The directions in which a design can move from the step's end, and what the model says of them.

They are the axes of the Lagrangian's curvature on the active constraints, and for each inequality
or bound a direction that leaves it. A saddle or a valley's floor lies along the softest axis.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, orth

from amf.arrays import Matrix, Vector
from amf.methods.auto.state import Setting, State
from amf.methods.auto.step.region import ModelRegion
from amf.methods.subproblem.admissible import nearest_admissible
from amf.methods.subproblem.scaled_program import ScaledProgram
from amf.models.metric import Metric

HOLDS = 0.01  # radii: a constraint so near holds the step
FLATTEST = 1e-6  # the least curvature that is believed, against the greatest
MOST_AT_ONCE = 2_000_000  # entries of outputs


class Prediction(NamedTuple):
    """The Lagrangian at some moves."""

    rises: Vector  # inf past another constraint
    deviations: Vector
    is_of_low: np.ndarray  # whether a deviation is mostly the cheap solver's


class Tangents:
    """A *move* has a coefficient for each direction, which is 1 at the reach.

    The first `axes` directions go both ways, and the others forward only.
    """

    def __init__(self, setting: Setting, state: State, region: ModelRegion, x: Vector) -> None:
        problem, self._setting, self._state, self._region = setting.problem, setting, state, region
        posed = replace(region.at_grid_values_of(x), metric=Metric()).posed()
        pieces = problem.pieces(x, region.surrogate(x)[0])
        self._program = program = ScaledProgram(posed, pieces, len(problem.is_equality))
        self._x, self._origin = x, np.zeros(len(program.lower))
        self._room = (np.array([posed.lower, posed.upper]) - x) / posed.widths
        self._values = program.values(self._origin)
        self._jacobian = np.nan_to_num(program.jacobian(self._origin))
        self._is_active = program.is_active(self._origin, HOLDS)
        self._weights = np.r_[1.0, -program.multipliers(self._origin, HOLDS)]
        edge, exchange = region.surrogate.edge, program.units[0] / program.units[-1]
        self.edge_price = float(-self._weights[-1] * exchange) if edge else 0.0
        self.touches_an_edge = bool(edge and self._is_active[-1])

        normals, may_leave = self._normals()
        self._inverse = np.linalg.pinv(normals, 1e-6).T
        axes, bends = self._axes(normals)
        directions = np.vstack([axes, self._inverse[may_leave]])
        sizes = np.abs(region.metric.to_z(directions[:, : program.size])).max(axis=1)
        moves = sizes > 1e-6 * np.abs(directions).max(axis=1)  # and not only the epigraphs
        self.reach = max(setting.tuning.reach / state.radius, 1.0)  # in radii
        self._directions = self.reach * directions[moves] / sizes[moves, None]
        self.count, self.axes = len(self._directions), int(moves[: len(axes)].sum())

        stiffest = float(np.abs(bends).max(initial=0.0))
        self._flattest = FLATTEST * stiffest
        softest = max(float(bends.min(initial=stiffest)), FLATTEST**0.5 * stiffest)
        self.slope = float(program.units[0] * np.linalg.norm(self._jacobian[0])) / state.radius
        self.curvature = float(program.units[0] * softest) / state.radius**2

    def _normals(self) -> tuple[Matrix, np.ndarray]:
        """Return those of the active constraints and then of the bounds, and which may be left."""
        program, rows = self._program, np.flatnonzero(self._is_active)
        at_lower, at_upper = program.lower > -(HOLDS**2), program.upper < HOLDS**2
        self._is_free = ~(at_lower | at_upper)
        if self._is_large:  # the step itself heeds exact gradients at the bounds
            return self._jacobian[1 + rows] * self._is_free, np.zeros(len(rows), dtype=bool)
        held = np.flatnonzero(~self._is_free)
        sides = np.where(at_lower, 1.0, -1.0)[held, None] * np.eye(len(self._origin))[held]
        may_leave = np.r_[~program.is_equality[rows], ~(at_lower & at_upper)[held]]
        return np.vstack([self._jacobian[1 + rows], sides]), may_leave

    @property
    def _is_large(self) -> bool:
        setting = self._setting
        return setting.truth.has_gradients and len(self._x) > setting.tuning.most_for_metric

    def _axes(self, normals: Matrix) -> tuple[Matrix, Vector]:
        """Return the axes, and the curvature along each."""
        program, gradient = self._program, self._weights @ self._jacobian
        if self._is_large:  # the runs say nothing of curvature off their span
            runs = self._region.surrogate.own.sites.u
            span = np.vstack([gradient, np.pad(runs, ((0, 0), (0, len(gradient) - len(self._x))))])
            span *= self._is_free / (np.linalg.norm(span, axis=1, keepdims=True) + 1e-300)
            basis = orth((span - span @ self._inverse.T @ normals).T, 1e-8).T
        else:
            basis = null_space(np.vstack([normals, self._origin]), rcond=1e-6).T
        slopes = [self._weights @ np.nan_to_num(program.jacobian(each / 10)) for each in basis]
        hessian = 10 * (np.reshape(slopes, basis.shape) - gradient) @ basis.T
        bends, turns = np.linalg.eigh((hessian + hessian.T) / 2)
        return turns.T @ basis, bends

    def least_tried(self) -> tuple[Vector, float]:
        """Return the move along the axes in which the runs spread least, and how far they do."""
        offsets = (self._setting.truth.points - self._x) / self._region.widths
        moves = offsets @ np.linalg.pinv(self._directions[: self.axes, : len(self._x)])
        least = np.linalg.eigh(moves.T @ moves)[1][:, 0]
        return np.pad(least, (0, self.count - self.axes)), float(np.abs(moves @ least).max())

    def within_reach(self, moves: Matrix) -> Matrix:
        moves = np.hstack([moves[:, : self.axes], np.maximum(moves[:, self.axes :], 0)])
        z = self._region.metric.to_z(moves @ self._directions[:, : len(self._x)])
        return np.asarray(moves / np.maximum(np.abs(z).max(axis=1, keepdims=True) / self.reach, 1))

    def _ends(self, moves: Matrix) -> Matrix:
        ys, size = moves @ self._directions, len(self._x)
        ys[:, :size] = np.clip(ys[:, :size], *self._room)
        return np.asarray(ys)

    def predict(self, moves: Matrix) -> Prediction:
        program, surrogate, state = self._program, self._region.surrogate, self._state
        ys = self._ends(moves)
        offsets, rises = program.offset(ys), np.full(len(ys), np.inf)
        entries = len(state.importance) * len(ys)
        for some in np.array_split(np.arange(len(ys)), min(1 + entries // MOST_AT_ONCE, len(ys))):
            for k, outputs in zip(some, surrogate.outputs(self._x + offsets[some]), strict=True):
                values = program.values_with(ys[k], outputs)
                if np.isfinite(values).all() and np.all(values[1:][~self._is_active] >= 0):
                    rises[k] = self._weights @ (values - self._values)
        # The Lagrangian forgives a constraint that is left, but the objective pays for it.
        rises -= moves @ (self._directions @ (self._weights[1:] @ self._jacobian[1:]))
        rises += self._flattest * (ys**2).sum(axis=1) / 2
        # The model's deviations are those of a change from its centre.
        own = surrogate.own.deviation_of_sum(state.centre.x + offsets, state.importance)
        low = surrogate.low_deviation(self._x + offsets, state.importance)
        tilts = self.edge_price * surrogate.edge.tilts(offsets) if surrogate.edge else 0.0
        return Prediction(program.units[0] * rises, np.hypot(own, low) + tilts, low > own)

    def design(self, move: Vector) -> Vector:
        """Return the design at a move, bent back onto the constraints that hold."""
        program, y, rows = self._program, self._ends(move[np.newaxis])[0], self._is_active
        if rows.any():
            linear = self._jacobian @ (move @ self._directions)
            misses = np.nan_to_num(program.values(y) - self._values - linear)[1:][rows]
            back = misses @ self._inverse[: len(misses)]
            y = y - back * (np.linalg.norm(back) < np.linalg.norm(y))
        return nearest_admissible(self._setting.problem, program.design(y), self._state.lengths)
