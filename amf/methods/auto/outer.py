"""The search on the truth: when a run is worth its cost, and when to stop."""

from collections.abc import Sequence

import numpy as np

from amf.arrays import Vector
from amf.methods.auto.level import Level
from amf.methods.auto.search import Search
from amf.methods.interface import Stop, Task
from amf.methods.settings import MethodSettings
from amf.methods.trust_region import Region, Step, Trial
from amf.tuning import T


class OuterSearch(Search):
    def __init__(self, task: Task, level: Level, settings: MethodSettings) -> None:
        super().__init__(task.problem, level, task.standings, np.zeros(len(task.problem.is_equality)))
        self._final_radius = settings.final_radius or T['final']
        self._negligible = 0.0 if settings.final_radius else T['negligible']
        self._start = task.standings.samples[0]
        self._is_repairing = False
        self._idle_runs = 0
        self._record = np.inf
        self._runs_at_record = 0

    def fit(self, region: Region) -> Stop | None:
        self.refit(region, is_thorough=True)
        return None

    def solve(self, region: Region) -> Step:
        step = super().solve(region)
        self.standings.estimate_tolerance(self.taylor.slope[1:], 2 * self.merit.value_noise[1:])
        return step

    def _least_gain(self, region: Region) -> float:
        values = region.centre.values
        gain = abs(self._start.values[0] - values[0]) or self.taylor.variation(0.1)[0]
        return max(self._negligible * gain, 1e-14 * abs(values[0]))

    def _is_blind(self) -> bool:
        level = self.level
        return not (level.lower or level.solver.has_gradients) and len(level.samples) <= len(self.problem.start)

    def is_worth_running(self, region: Region, step: Step, predicted: float) -> bool:
        if self.level.has_run(step.x) or (self._is_blind() and self.gaps(region.centre.x, region.radius, 1)[0]):
            return False
        if not self.standings.is_feasible(region.centre.values):
            return predicted > 0
        return predicted > self._least_gain(region)

    def repairs(self, region: Region, trial: Trial) -> Sequence[Vector]:
        self._is_repairing = False
        if trial.ratio >= T['poor'] or (trial.was_run and trial.sample is None):
            return ()
        count = len(trial.step.x) if self._is_blind() else self.solver.batch_size
        radius = region.radius if not trial.was_run else max(trial.length, 0.2 * region.radius)
        points, doubt = self.gaps(region.centre.x, radius, count)
        is_last = region.radius <= self._final_radius
        if not (self._is_blind() or is_last):
            if not trial.was_run and self.level.runs > len(trial.step.x) and doubt < 1e3 * self._least_gain(region):
                return ()
            if trial.was_run and doubt < T['doubt'] * trial.predicted:
                return ()
        self._is_repairing = bool(points)
        return points

    def resize(self, region: Region, trial: Trial) -> float:
        self._was_last = region.radius <= self._final_radius
        radius = super().resize(region, trial)
        return radius if self._was_last and trial.was_run else max(radius, self._final_radius)

    def stop(self, region: Region, trial: Trial) -> Stop | None:
        noise = self.merit.noise()
        level = self.merit(region.centre.values)
        if level < self._record - 2 * noise or trial.predicted > 5 * noise:
            self._record, self._runs_at_record = min(level, self._record), self.level.runs
        if noise > self._least_gain(region) and self.level.runs - self._runs_at_record > 2 * len(trial.step.x) + 8:
            return Stop("noise", f"No more gain can be told from the noise of about {noise:.1e}.")
        if self._is_repairing or not self._was_last:
            return None
        if not trial.was_run or region.radius < 1e-3 * self._final_radius:
            return Stop("converged", "The model, checked in every direction, promises no further gain.")
        return None
