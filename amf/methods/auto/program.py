"""A model in a trust region, as a smooth program whose variables and values are all of size 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.optimize import lsq_linear

from amf.arrays import Mask, Matrix, Vector
from amf.methods.auto.tuning import ACTIVE, ELASTIC_PENALTY
from amf.methods.interface import Pieces
from amf.models.metric import Metric
from amf.models.taylor import Linear

Surrogate: TypeAlias = Callable[[Vector], tuple[Vector, Matrix]]  # the outputs, and their Jacobian


@dataclass(frozen=True)
class Subproblem:
    """The box of `radius` about `centre` in the metric, cut by the bounds and by `limits >= 0`."""

    surrogate: Surrogate
    centre: Vector
    radius: float
    metric: Metric
    lower: Vector
    upper: Vector
    limits: Linear | None = None
    margins: Vector | None = None  # how far inside each of the problem's constraints to stay


class ScaledProgram:
    """Its variables y: the step in radii of the metric, then one for each kink's epigraph.

    Its rows: the objective, the constraints, the kinks' pieces and the linear limits, each in
    units of its variation over the region.
    """

    def __init__(self, posed: Subproblem, pieces: Pieces, constraints: int) -> None:
        self._posed, self._pieces, self._constraints = posed, pieces, constraints
        self.size = len(posed.centre)
        self._last: tuple[bytes, Vector, Vector, Matrix] | None = None
        outputs, jacobian = posed.surrogate(posed.centre)
        values = np.nan_to_num(pieces.values(posed.centre, outputs, pieces.start))
        by_x, by_outputs, by_t = map(
            np.nan_to_num, pieces.partials(posed.centre, outputs, pieces.start)
        )
        by_y = self._by_y(by_x + by_outputs @ jacobian)
        self._t_units = _epigraph_units(by_y[1 + constraints :], by_t[1 + constraints :])
        change = np.linalg.norm(np.hstack([by_y, by_t * self._t_units]), axis=1)
        self.units = np.where(change > 0, change, np.where(values != 0, np.abs(values), 1.0))
        self.rows = len(values)  # before the linear limits
        self._zero = np.r_[values[0], np.zeros(self.rows - 1)]
        if posed.margins is not None:
            self._zero[1 : 1 + constraints] = posed.margins

        self._limits, rows = self._linear_limits()
        self._limit_rows = np.pad(rows, ((0, 0), (0, len(pieces.start))))
        self.is_equality: Mask = np.r_[pieces.is_equality, np.zeros(len(rows), dtype=bool)]
        unbounded = np.full(len(pieces.start), np.inf)
        lower, upper = self._box()
        self.lower, self.upper = np.r_[lower, -unbounded], np.r_[upper, unbounded]

    def _by_y(self, by_x: Matrix) -> Matrix:
        return self._posed.radius * self._posed.metric.from_z(by_x)

    def _box(self) -> tuple[Vector, Vector]:
        posed = self._posed
        if posed.metric.is_oblique:
            return -np.ones(self.size), np.ones(self.size)
        reach = posed.radius * posed.metric.extents
        lower, upper = (
            np.clip((b - posed.centre) / reach, -1, 1) for b in (posed.lower, posed.upper)
        )
        return lower, upper

    def _linear_limits(self) -> tuple[Vector, Matrix]:
        """Return those that the region can reach. In an oblique one they include the bounds."""
        posed = self._posed
        values, rows = np.zeros(0), np.zeros((0, self.size))
        if posed.metric.is_oblique:
            values = np.r_[posed.centre - posed.lower, posed.upper - posed.centre]
            rows = np.vstack([np.eye(self.size), -np.eye(self.size)])
        if posed.limits:
            values = np.r_[values, posed.limits.values(posed.centre)]
            rows = np.vstack([rows, posed.limits.slope])
        rows = self._by_y(rows)
        can_bind = values < np.abs(rows).sum(axis=1)
        lengths = np.linalg.norm(rows[can_bind], axis=1)
        return np.maximum(values[can_bind], 0) / lengths, rows[can_bind] / lengths[:, None]

    def offset(self, y: Vector) -> Vector:
        return self._posed.radius * self._posed.metric.from_z(y[..., : self.size])

    def design(self, y: Vector) -> Vector:
        posed, move = self._posed, self.offset(y)
        x = np.clip(posed.centre + move, posed.lower, posed.upper)
        # Rounding must not leave a design a hair inside a bound that it has reached.
        for bound in (posed.lower, posed.upper):
            x = np.where((np.abs(x - bound) < 1e-9 * posed.radius) & (move != 0), bound, x)
        return x

    def _at(self, y: Vector) -> tuple[Vector, Vector, Vector, Matrix]:
        if self._last is None or self._last[0] != y.tobytes():
            x = self._posed.centre + self.offset(y)
            self._last = y.tobytes(), x, *self._posed.surrogate(x)
        return self._pieces.start + self._t_units * y[self.size :], *self._last[1:]

    def values(self, y: Vector) -> Vector:
        t, x, outputs, _ = self._at(y)
        values = (self._pieces.values(x, outputs, t) - self._zero) / self.units
        return np.concatenate([values, self._limits + self._limit_rows @ y])

    def jacobian(self, y: Vector) -> Matrix:
        t, x, outputs, jacobian = self._at(y)
        by_x, by_outputs, by_t = self._pieces.partials(x, outputs, t)
        by_y = np.hstack([self._by_y(by_x + by_outputs @ jacobian), by_t * self._t_units])
        return np.vstack([by_y / self.units[:, None], self._limit_rows])

    def importance(self, y: Vector, multipliers: Vector) -> Vector:
        """Return the Lagrangian's sensitivity to each output, in the problem's units."""
        t, x, outputs, _ = self._at(y)
        weights = np.r_[1.0, multipliers[: self.rows - 1]] * self.units[0] / self.units
        by_outputs = np.nan_to_num(self._pieces.partials(x, outputs, t)[1])
        return np.asarray(np.linalg.norm(weights[:, None] * by_outputs, axis=0))

    def multipliers(self, y: Vector) -> Vector:
        """Return every constraining row's multiplier, by least squares."""
        values, jacobian = self.values(y), np.nan_to_num(self.jacobian(y))
        active = np.flatnonzero(self.is_equality | (values[1:] < 100 * ACTIVE))
        is_free = (y > self.lower + ACTIVE) & (y < self.upper - ACTIVE)
        multipliers = np.zeros(len(self.is_equality))
        if len(active) and is_free.any():
            least = np.where(self.is_equality[active], -ELASTIC_PENALTY, 0.0)
            most = np.where(active < self._constraints, ELASTIC_PENALTY, np.inf)
            system = jacobian[1 + active][:, is_free].T
            fit = lsq_linear(system, jacobian[0, is_free], (least, most), method="bvls")
            multipliers[active] = np.nan_to_num(fit.x)
        return multipliers


def _epigraph_units(by_y: Matrix, by_t: Matrix) -> Vector:
    """Give each epigraph variable the variation of its pieces, which may hold others."""
    units = np.zeros(by_t.shape[1])
    for _ in range(3 if len(units) else 0):
        inherited = (-np.minimum(by_t, 0) * units).max(axis=1)
        change = np.maximum(np.linalg.norm(by_y, axis=1), inherited)
        units = (change[:, None] * (by_t != 0)).max(axis=0)
    return np.where(units > 0, units, 1.0)
