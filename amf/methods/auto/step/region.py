"""The model within a trust region: its best step, its probes, and the next radius."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from amf.arrays import Matrix, Vector, finite
from amf.methods.auto.step.merit import Penalty
from amf.methods.auto.surrogate.surrogate import Surrogate, weighted
from amf.methods.auto.tuning import Tuning
from amf.methods.interface import Problem
from amf.methods.subproblem.admissible import is_admissible, nearest_admissible, reaching_neighbours
from amf.methods.subproblem.program import Subproblem
from amf.methods.subproblem.solve import solve
from amf.methods.trust_region import LARGEST_RADIUS
from amf.models.taylor import Linear


@dataclass(frozen=True)
class Step:
    """A design, with the model's values at the centre and there."""

    x: Vector
    before: Vector
    after: Vector
    multipliers: Vector  # NaN for a constraint that is left violated
    importance: Vector

    def promise(self, penalty: Penalty) -> float:
        return penalty(self.before) - penalty(self.after)


@dataclass(frozen=True)
class Region:
    """A box of `radius` lengths about the centre, cut by the corners `lower` and `upper`."""

    problem: Problem
    surrogate: Surrogate
    centre: Vector
    lengths: Vector
    radius: float
    lower: Vector
    upper: Vector

    @cached_property
    def widths(self) -> Vector:
        return reaching_neighbours(self.problem, self.centre, self.radius * self.lengths)

    def distance(self, x: Vector) -> float:
        return float(np.abs((x - self.centre) / self.widths).max()) * self.radius

    def values(self, x: Vector) -> Vector:
        return self.problem.values(x, self.surrogate(x)[0])

    @cached_property
    def taylor(self) -> Linear:
        """Its slopes are by lengths."""
        outputs, jacobian = self.surrogate(self.centre)
        by_x, by_outputs = map(finite, self.problem.partials(self.centre, outputs))
        slope = np.nan_to_num(by_x + by_outputs @ jacobian) * self.lengths
        return Linear(self.centre, self.problem.values(self.centre, outputs), slope)

    def posed(self, margins: Vector | None = None) -> Subproblem:
        x, edge = self.centre, self.surrogate.edge
        box = np.minimum(self.lower, x), np.maximum(self.upper, x)
        return Subproblem(self.surrogate, x, self.widths, *box, edge and edge.plane, margins)

    def step(self, margins: Vector | None = None) -> Step:
        """Minimise the model. The step stays at the centre if that finds no admissible design."""
        before, count = self.taylor.value, len(self.problem.is_equality)
        if not np.isfinite(before).all():
            nothing = np.zeros(1 + count)
            return Step(self.centre, nothing, nothing, nothing[1:], np.zeros(0))
        answer = solve(self.problem, self.posed(margins))
        x = nearest_admissible(self.problem, answer.x, self.lengths)
        if not (np.isfinite(after := self.values(x)).all() and is_admissible(self.problem, x)):
            x, after = self.centre, before
        return Step(x, before, after, answer.multipliers, answer.importance)

    def penalty_for(self, step: Step, penalty: Penalty, tuning: Tuning) -> Penalty:
        units = self.taylor.variation(self.radius)
        exchange, safety = units[0] / units[1:], tuning.weight_safety
        return penalty.revised(step.before, step.after, step.multipliers, exchange, safety)

    def within(self, centre: Vector, radius: float) -> "Region":
        """Return a region about another centre that stays in this one."""
        lower = np.maximum(self.lower, self.centre - self.widths)
        upper = np.minimum(self.upper, self.centre + self.widths)
        return replace(self, centre=centre, radius=radius, lower=lower, upper=upper)

    def probes(
        self, x: Vector, distance: float, importance: Vector, *, of_guide: bool = False
    ) -> tuple[Matrix, Vector]:
        """Return designs along the metric's axes from `x`, and the doubt that each would settle.

        That is the part of the Lagrangian's deviation which a smaller region would not cure. The
        greatest comes first, and each axis has its turn before any has a second.
        """
        problem, size = self.problem, len(x)
        model = self.surrogate.low if of_guide and self.surrogate.low else self.surrogate.own
        axes = np.eye(size) if problem.grids else model.sites.metric.from_z(np.eye(size))
        offsets = reaching_neighbours(problem, x, min(distance, 0.5) * self.lengths) * axes
        ends = x + np.vstack([offsets, -offsets])
        ends = np.array([nearest_admissible(problem, end, self.lengths) for end in ends])
        near = self.centre + 0.01 * (ends - x)
        deviations = self.surrogate.posterior(np.vstack([ends, near]))[2 if of_guide else 1]
        there, by_slopes = np.split(weighted(deviations, importance), 2)
        doubts = np.minimum(there, 100 * by_slopes)
        downhill = 1 - 0.2 * np.sign((ends - x) / self.lengths @ self.taylor.slope[0])
        merits = doubts * downhill
        is_second = np.r_[merits[:size] < merits[size:], merits[:size] >= merits[size:]]
        order = np.lexsort((-merits, is_second))
        return ends[order], doubts[order]


def resized(radius: float, length: float, ratio: float, tuning: Tuning) -> float:
    """Return the radius after a step of that length; the ratio is -inf if its run failed."""
    length = min(length, radius)
    if ratio < tuning.poor_ratio:
        return max(tuning.shrink * max(length, radius / 2), 1e-14)
    if ratio > tuning.good_ratio and length > radius / 2:
        return min((4 if abs(ratio - 1) < 0.05 else 2) * length, LARGEST_RADIUS)
    return min(radius, max(4 * length, 0.3 * radius))
