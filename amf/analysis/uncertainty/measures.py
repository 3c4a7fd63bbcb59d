"""The statistics of a weighted sample. Its points are the last axis."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from amf.arrays import Vector
from amf.problem import statistics
from amf.problem.batch import Batch, evaluate
from amf.problem.formulation import Formulation
from amf.problem.operations import NEGATE
from amf.problem.parsing import Call, Step


@dataclass(frozen=True, eq=False)
class Measure:
    """A statistic, turned so that its tail is the lower one, and its event a failure.

    If it `is_turned`, the user's quantile is minus this one, and the user's chance 1 less this.
    A chance has a `level` if a constraint holds it to one. The kind "nominal" is no statistic, but
    the value with no scatter and every uncertain input at its mean.
    """

    kind: str
    steps: list[Step]
    level: float | None = None
    is_strict: bool = True
    is_turned: bool = False

    @property
    def is_of_tail(self) -> bool:
        return self.kind in ("quantile", "probability")

    def turned(self) -> "Measure":
        steps = [*self.steps, Call(NEGATE, (len(self.steps) - 1,))]
        level = None if self.level is None else 1 - self.level
        return Measure(self.kind, steps, level, not self.is_strict, not self.is_turned)

    def as_asked(self, value: Batch) -> Batch:
        return float(self.kind == "probability") - value if self.is_turned else value

    def of(self, values: Batch, weights: Vector, unsolved: Batch | float, blur: float) -> Batch:
        """`unsolved` is the chance that the solver fails at each point, which counts in a tail.

        A quantile is averaged over levels that differ by the share `blur`.
        """
        if self.kind == "probability":
            fails = ~(values >= 0) if self.is_strict else ~(values > 0)
            events = unsolved + (1 - unsolved) * fails
            # The rarer side is the one that was sampled well.
            chance = events @ weights
            return np.where(chance < 0.5, chance, 1 - np.minimum((1 - events) @ weights, 0.5))
        if self.kind == "quantile":
            assert self.level is not None
            return quantile(values, weights, unsolved, self.level, blur)
        is_defined = np.isfinite(values)
        values, total = np.where(is_defined, values, 0.0), is_defined @ weights
        with np.errstate(all="ignore"):
            mean = values @ weights / total
            if self.kind != "std":
                return np.asarray(mean)
            return np.asarray(
                np.sqrt((is_defined * (values - mean[..., None]) ** 2) @ weights / total)
            )


def quantile(
    values: Batch, weights: Vector, unsolved: Batch | float, level: float, blur: float
) -> Batch:
    """It changes continuously with the values, also where two of them change places."""
    unsolved = np.where(np.isfinite(values), unsolved, 1.0)
    values, order = np.where(np.isfinite(values), values, 0.0), np.argsort(values, axis=-1)
    below = np.cumsum(np.take_along_axis(weights * (1 - unsolved), order, axis=-1), axis=-1)
    left = np.maximum(level - unsolved @ weights, level / 10)[..., None]
    shares = ndtr(np.log(below / left + 1e-300) / blur)
    shares[..., -1] = 1.0
    ordered = np.take_along_axis(values, order, axis=-1)
    return np.asarray((np.diff(shares, axis=-1, prepend=0.0) * ordered).sum(axis=-1))


def measures_of(formulation: Formulation) -> dict[str, Measure]:
    """Return the statistics of the problem and of the named expressions, by their texts."""
    found = {}
    for name, statistic in formulation.all_statistics.items():
        measure = Measure(statistic.kind, statistic.steps, is_strict=statistic.is_strict)
        if statistic.kind == "quantile":
            level = statistics.level(statistic, formulation.constants)
            measure = replace(measure, level=level)
            measure = measure.turned() if level > 0.5 else measure
        elif statistic.kind == "probability":
            is_wanted, limit = _use_of(name, formulation)
            measure = replace(measure, level=limit)
            measure = measure.turned() if is_wanted else measure
        found[name] = measure
    return found


def _use_of(name: str, formulation: Formulation) -> tuple[bool, float | None]:
    """Return whether more of a chance is better, and its limit if that is its only use."""
    uses = [each for each in (*formulation.aims, *formulation.comparisons) if name in each.names]
    if not uses or not set(uses[0].names) <= {name, *formulation.constants}:
        return False, None
    trials = {**formulation.constants, name: np.array([[0.25, 0.5, 0.75]])}
    low, middle, high = evaluate(uses[0].steps, trials)[0].tolist()
    if any(uses[0] is aim for aim in formulation.aims):
        return high < low, None
    is_linear = high != low and abs(low + high - 2 * middle) < 1e-9 * abs(high - low)
    if len(uses) > 1 or uses[0].is_equality or not is_linear:
        return high > low, None
    limit = float(evaluate(uses[0].steps, {**trials, name: np.zeros(1)})[0]) / (2 * (low - high))
    return high > low, limit
