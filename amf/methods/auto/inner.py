"""The subproblem: the same loop on a cheaper solver, corrected, within a budget of runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amf.arrays import Vector
from amf.methods.auto import tuning
from amf.methods.auto.level import Level
from amf.methods.auto.merit import ExactPenalty
from amf.methods.auto.search import Search
from amf.methods.interface import Stop
from amf.methods.trust_region import Region, Step, Trial, TrustRegion
from amf.models.gaussian_process import Effort

_DONE = Stop("converged", "")


def solve_below(outer: Search, region: Region, guide: Level) -> Step:
    inner = InnerSearch(guide, outer, region)
    step = inner.step()
    outer.importance = inner.importance
    return step


class InnerSearch(Search):
    def __init__(self, level: Level, outer: Search, region: Region) -> None:
        merit = ExactPenalty(outer.standings, outer.merit.weights.copy())
        merit.multipliers = outer.merit.multipliers
        super().__init__(outer.problem, level, outer.standings, merit, outer.below(region))
        self._outer, self._outer_region = outer, region
        self.importance = outer.importance
        dimension = len(region.centre.x)
        above = len(outer.level.samples)
        # Surveys and shifts are paid for by the later searches.
        in_all = level.allowance * max(above, tuning.LENT_RUNS * (dimension + 2)) - level.plain.runs
        earned = min(level.allowance * above - level.spent, in_all)
        # The first search must learn a gradient, whatever that costs; later ones repay it.
        least = 0 if level.source.has_gradients else dimension + 4 - len(level.samples)
        self._last_run = level.runs + max(min(earned, 2 * dimension + 20), least, 2)
        self._iterations = 0

    @property
    def _runs_left(self) -> int:
        return self._last_run - self.level.runs

    def step(self) -> Step:
        outer, level, first_run = self._outer_region, self.level, self.level.runs
        (origin,) = self.evaluate([outer.centre.x])
        if origin is None:
            return Step(outer.centre.x, outer.centre.values, outer.centre.values)
        self._origin = origin
        radius = float(np.clip(4 * level.radius, outer.radius / 4, outer.radius))
        loop = TrustRegion(self, self.standings, lambda _: None, self, self.solve, self.merit, self)
        loop.run(Region(origin, radius, level.metric))
        end, last = self._end
        self.refit(end, Effort.KEEP)
        level.spent += level.runs - first_run
        return replace(last, x=end.centre.x, before=origin.values, after=end.centre.values)

    def solve_below(self, region: Region, guide: Level) -> Step:
        return solve_below(self, region, guide)

    def fit(self, region: Region) -> Stop | None:
        # Looking for noise costs several fits, and a solver does not turn noisy from run to run.
        upper, is_first = self._outer.level, self._iterations == 0
        is_due = is_first and (upper.is_noisy or upper.runs % 3 == 2)
        if is_due and self.level.model:
            self.level.learn_metric(self.importance)
        self.refit(region, Effort.SEEK_NOISE if is_due else Effort.KEEP)
        self._iterations += 1
        return None

    def _gain(self, region: Region) -> float:
        return self.merit(self._origin.values) - self.merit(region.centre.values)

    def _scale(self, region: Region, length: float) -> float:
        """The distance at which gradients matter: that of the whole step so far, or the radius."""
        travelled = region.distance(self._outer_region.centre.x) + length
        return min(region.radius, max(0.3 * travelled, 0.1 * region.radius))

    def _meaningless(self, x: Vector) -> float:
        """Return a gain that the uncertainty of the level above would drown."""
        if len(self._outer.level.samples) <= max(len(x) / 2, 1):
            return 0.0
        uncertainty = float(self._outer.uncertainty(x[np.newaxis])[0])
        return tuning.UPPER_UNCERTAINTY_SHARE * uncertainty if uncertainty < 1e50 else 0.0

    def is_worth_running(self, region: Region, step: Step, predicted: float) -> bool:
        if self.is_blind(region) or not predicted > 1e-14 * abs(step.before[0]):
            return False
        return self._iterations == 1 or not self.level.has_run(step.x)

    def geometry_steps(self, region: Region, trial: Trial) -> Sequence[Vector]:
        gain = self._gain(region) + max(trial.actual, 0.0)
        is_small = trial.predicted <= tuning.SMALL_GAIN * gain
        if (trial.ratio >= tuning.POOR_RATIO and not is_small) or self._runs_left < 2:
            return ()
        scale = self._scale(region, trial.length)
        points, uncertainty = self.gaps(region, scale, self._runs_left - 1)
        if self.is_blind(region):
            return points
        at_stake = max(gain * is_small, trial.predicted, self._meaningless(region.centre.x))
        if uncertainty <= tuning.INNER_UNCERTAINTY_SHARE * at_stake:
            return ()
        return points[: max(1 + len(trial.step.x) // 3, self.batch_size)]

    def companions(self, region: Region, step: Step, count: int) -> Sequence[Vector]:
        return super().companions(region, step, max(min(count, self._runs_left - 3), 0))

    def stop(self, region: Region, trial: Trial) -> Stop | None:
        self._end = region, trial.step
        self.level.radius = max(region.radius, self._outer_region.distance(region.centre.x) / 2)
        if self._runs_left <= 0 or self._iterations > tuning.MOST_INNER_ITERATIONS:
            return _DONE
        if trial.geometry_steps:
            return None
        small = tuning.SMALL_GAIN * self._gain(region)
        is_small = trial.predicted <= max(
            small, self.merit.noise(), self._meaningless(region.centre.x)
        )
        is_inside = trial.length < 0.45 * region.radius
        is_tiny = region.radius < 1e-4 * self._outer_region.radius
        return _DONE if not trial.was_run or (is_small and is_inside) or is_tiny else None
