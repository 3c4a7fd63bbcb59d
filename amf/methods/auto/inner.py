"""The subproblem: the same loop on the next cheaper solver, corrected, within a budget of runs."""

from collections.abc import Sequence

import numpy as np

from amf.arrays import Vector
from amf.methods.auto.level import Level
from amf.methods.auto.search import POOR_RATIO, Search
from amf.methods.interface import Problem, Sample, Stop
from amf.methods.trust_region import Region, Step, Trial

RUNS_PER_HIGHER_RUN = 11  # on average; the fit adds one at each run of the level above
SMALL_GAIN = 0.02  # as a share of this search's gain so far
DOUBT_SHARE = 0.1  # of that gain: more doubt than this is worth a run
_DONE = Stop("converged", "")


class InnerSearch(Search):
    def __init__(self, problem: Problem, level: Level, outer: Search, region: Region) -> None:
        super().__init__(problem, level, outer.standings, outer.merit.weights.copy())
        self._outer, self._outer_region = outer, region
        self.merit.multipliers = outer.merit.multipliers
        (origin,) = self.solver.evaluate([problem.start])
        self._origin = origin
        dimension = len(problem.start)
        earned = RUNS_PER_HIGHER_RUN * outer.level.runs - level.runs
        # The first search must learn a slope, whatever that costs; later ones repay it.
        least = dimension + 4 - len(level.samples) if not level.solver.has_gradients else 0
        self._last_run = level.runs + max(min(earned, 2 * dimension + 20), least, 2)
        self._multipliers: Vector | None = None
        self._iterations = 0
        self._needs_geometry = False

    @property
    def _runs_left(self) -> int:
        return self._last_run - self.level.runs

    def step(self) -> Step:
        centre = self._outer_region.centre
        if self._origin is None:
            return Step(centre.x, centre.values, centre.values)
        self._centre = self._origin
        radius = np.clip(
            4 * self.level.radius, self._outer_region.radius / 4, self._outer_region.radius
        )
        self.run(Region(self._origin, radius), lambda iteration: None)
        return Step(self._centre.x, self._origin.values, self._centre.values, self._multipliers)

    def _gain(self, centre: Sample) -> float:
        assert self._origin is not None
        return self.merit(self._origin.values) - self.merit(centre.values)

    def fit(self, region: Region) -> Stop | None:
        # Looking for noise costs several fits, and a solver does not turn noisy from run to run.
        is_due = self._iterations == 0 and (
            self._outer.level.is_noisy or self._outer.level.runs % 3 == 0
        )
        self.refit(region, is_thorough=is_due)
        self._iterations += 1
        return None

    def solve(self, region: Region) -> Step:
        step = super().solve(region)
        self._multipliers = step.multipliers
        return step

    def _scale(self, region: Region, length: float) -> float:
        """The distance at which slopes matter: that of the whole step so far, or the radius."""
        travelled = self._outer_region.distance(region.centre.x) + length
        return min(region.radius, max(0.3 * travelled, 0.1 * region.radius))

    def is_worth_running(self, region: Region, step: Step, predicted: float) -> bool:
        if self.is_blind(region):
            return False
        return predicted > 1e-14 * abs(step.before[0]) and not self.level.has_run(step.x)

    def repairs(self, region: Region, trial: Trial) -> Sequence[Vector]:
        gain = self._gain(region.centre) + max(trial.actual, 0.0)
        is_small = trial.predicted <= SMALL_GAIN * gain
        self._needs_geometry = False
        if (trial.ratio >= POOR_RATIO and not is_small) or self._runs_left < 2:
            return ()
        scale = self._scale(region, trial.length)
        points, doubt = self.gaps(region.centre.x, scale, self._runs_left - 1)
        is_first = self.is_blind(region)
        if not is_first and doubt <= DOUBT_SHARE * max(gain if is_small else 0.0, trial.predicted):
            return ()
        self._needs_geometry = bool(points)
        return (
            points
            if is_first
            else points[: max(1 + len(trial.step.x) // 3, self.solver.batch_size)]
        )

    def companions(self, region: Region, step: Step, count: int) -> Sequence[Vector]:
        return super().companions(region, step, max(min(count, self._runs_left - 3), 0))

    def stop(self, region: Region, trial: Trial) -> Stop | None:
        self._centre, self.level.radius = (
            region.centre,
            max(region.radius, self._outer_region.distance(region.centre.x) / 2),
        )
        if self._runs_left <= 0 or self._iterations > 100:
            return _DONE
        if self._needs_geometry:
            return None
        is_small = trial.predicted <= max(
            SMALL_GAIN * self._gain(region.centre), self.merit.noise()
        )
        is_inside = trial.length < 0.45 * region.radius
        if (
            not trial.was_run
            or (is_small and is_inside)
            or region.radius < 1e-4 * self._outer_region.radius
        ):
            return _DONE
        return None
