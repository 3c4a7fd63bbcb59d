"""The search on the truth: when a run is worth its cost, and when to stop."""

from collections.abc import Sequence

import numpy as np

from amf.arrays import Vector
from amf.methods.auto import finish
from amf.methods.auto.level import Level
from amf.methods.auto.search import POOR_RATIO, Search
from amf.methods.interface import Stop, Task
from amf.methods.settings import MethodSettings
from amf.methods.trust_region import Region, Step, Trial

FINAL_RADIUS = 1e-4
NEGLIGIBLE_GAIN = 1e-7  # as a share of the gain so far; unused when the final radius is given
DOUBT_SHARE = 0.3  # of a failed step's promise: less doubt than this blames the radius
CLEAR_OF_NOISE = 10  # standard deviations that the region must span
BLOCKED_STEPS = (
    3  # a cheap solver whose failures or noise spoil this many steps in a row is given up
)
RESTART_RADIUS = 0.01
STALL_WINDOW, SHORTEST_WINDOW = 2, 16  # in gradients' worth of runs, and in runs
STALL_SHARE = 0.03  # of the gain so far: less within the window is a stall
FAINT_NOISE = 1e-3  # of the gain so far: a model outgrows less by itself


class OuterSearch(Search):
    def __init__(self, task: Task, level: Level, settings: MethodSettings) -> None:
        weights = np.zeros(len(task.problem.is_equality))
        super().__init__(task.problem, level, task.standings, weights)
        self._final_radius = settings.final_radius or FINAL_RADIUS
        self._negligible = 0.0 if settings.final_radius else NEGLIGIBLE_GAIN
        self._start = task.standings.samples[0]
        self._is_repairing = self._was_final = self._restarts = False
        self._record, self._idle, self._blocked = np.inf, 0, 0
        self._centres: dict[int, Vector] = {}  # their values, by the number of runs made
        self._task, self._settings = task, settings
        self._doubts_noise = settings.finish and not task.truth.has_gradients

    def fit(self, region: Region) -> Stop | None:
        self.refit(region, is_thorough=True)
        return None

    def solve(self, region: Region) -> Step:
        step = super().solve(region)
        self.standings.estimate_tolerance(self.taylor.slope[1:], 2 * self.merit.value_noise[1:])
        return step

    def _least_gain(self, region: Region) -> float:
        cost = region.centre.values[0]
        gain = abs(self._start.values[0] - cost) or self.taylor.variation(0.1)[0]
        return float(max(self._negligible * gain, 1e-14 * abs(cost)))

    def _is_noisy(self, region: Region) -> bool:
        return self.merit.noise() > self._least_gain(region)

    def _is_lost_in_noise(self, region: Region, trial: Trial) -> bool:
        return self._is_noisy(region) and trial.predicted < 2 * self.merit.noise()

    def is_worth_running(self, region: Region, step: Step, predicted: float) -> bool:
        if self.level.has_run(step.x) or self.is_blind(region):
            return False
        is_feasible = self.standings.is_feasible(region.centre.values)
        return predicted > (self._least_gain(region) if is_feasible else 0.0)

    def repairs(self, region: Region, trial: Trial) -> Sequence[Vector]:
        points = self._repairs(region, trial)
        self._is_repairing = bool(points)
        return points

    def _repairs(self, region: Region, trial: Trial) -> Sequence[Vector]:
        x, count = region.centre.x, self.solver.batch_size
        if self.is_blind(region):
            return self.gaps(x, region.radius, len(x))[0]
        if self._is_lost_in_noise(region, trial) and not self.level.solver.has_gradients:
            # Only runs farther out can still sharpen the slopes: widen the region, or probe it.
            distance = self._noise_radius(region)
            if trial.length > region.radius / 2 or region.radius < distance / 2:
                return ()
            probes, doubts = self.probes(x, min(region.radius, 2 * distance))
            return [probes[k] for k in np.argsort(-doubts)[:count] if doubts[k] >= 0]
        if trial.ratio >= POOR_RATIO or (trial.was_run and trial.sample is None):
            return ()
        radius = max(trial.length, 0.2 * region.radius) if trial.was_run else region.radius
        points, doubt = self.gaps(x, radius, count)
        if trial.was_run:
            is_needed = doubt >= DOUBT_SHARE * trial.predicted
        else:
            is_needed = self.level.runs <= len(x) or doubt >= 1e3 * self._least_gain(region)
        return points if is_needed or region.radius <= self._final_radius else ()

    def _noise_radius(self, region: Region) -> float:
        """Return the distance to the nearest run that stands clear of the centre's noise."""
        changes = [
            self.merit(s.values) - self.merit(region.centre.values) for s in self.level.samples
        ]
        distances = np.abs(self.level.points - region.centre.x).max(axis=1)
        clear = distances[np.abs(changes) > CLEAR_OF_NOISE * self.merit.noise()]
        return float(clear.min(initial=max(distances.max(), region.radius)))

    def resize(self, region: Region, trial: Trial) -> float:
        radius = super().resize(region, trial)
        self._was_final = region.radius <= self._final_radius
        if self._restarts:
            self._restarts = self._was_final = False
            return max(radius, RESTART_RADIUS)
        if self._is_noisy(region) and trial.predicted < CLEAR_OF_NOISE * self.merit.noise():
            radius = max(radius, min(self._noise_radius(region), 4 * region.radius))
            if self._is_lost_in_noise(region, trial) and trial.ratio > 0:
                radius = max(radius, 2 * trial.length)
        return radius if self._was_final and trial.was_run else max(radius, self._final_radius)

    def _has_stalled(self, region: Region) -> bool:
        runs, window = (
            self.level.runs,
            max(STALL_WINDOW * (len(region.centre.x) + 1), SHORTEST_WINDOW),
        )
        self._centres[runs] = region.centre.values
        former = [values for then, values in self._centres.items() if then <= runs - window]
        merit = self.merit(region.centre.values)
        gain = self.merit(self._start.values) - merit
        is_loud = self.merit.noise() > FAINT_NOISE * gain
        return is_loud and bool(former) and self.merit(former[-1]) - merit <= STALL_SHARE * gain

    def _is_misled_by_roughness(self, region: Region) -> bool:
        """Test the model's noise, once."""
        if not (self._doubts_noise and self.level.is_noisy and self._is_noisy(region)):
            return False
        self._doubts_noise = False
        return finish.is_smooth(self._task, self.level, region.centre, self.merit.value_noise)

    def stop(self, region: Region, trial: Trial) -> Stop | None:
        stop, lower = self._verdict(region, trial), self.level.lower
        is_stuck = self._has_stalled(region) or (stop is not None and stop.status == "noise")
        if is_stuck and self._is_misled_by_roughness(region):
            finished = finish.finish_by_differences(self._task, region.centre, self._settings)
            if finished.status != "noise":  # or else it was ripples, smooth only from close by
                return finished
        is_barred = self.is_fenced and self.fence(region) is None
        is_drowned = lower is not None and lower.is_noisy and self._is_lost_in_noise(region, trial)
        self._blocked = (self._blocked + 1) * (is_barred or is_drowned)
        if lower is None:
            return stop
        # Where the cheap solver fails or is noisy, it may be all that stands in the way.
        fails_here = np.any(np.abs(lower.failures - region.centre.x).max(axis=1) < RESTART_RADIUS)
        is_suspect = stop and (fails_here or (stop.status == "noise" and lower.is_rough))
        if is_suspect or self._blocked >= BLOCKED_STEPS:
            self.give_up_lower()
            self._restarts, self._idle, self._blocked = True, 0, 0
            return None
        return stop

    def _verdict(self, region: Region, trial: Trial) -> Stop | None:
        noise, merit = self.merit.noise(), self.merit(region.centre.values)
        self._idle += 1
        if merit < self._record - 2 * noise or not self._is_noisy(region):
            self._record, self._idle = merit, 0
        by_noise = f"No more gain can be told from the solver's noise of about {noise:.1e}."
        if self._idle > len(region.centre.x) + 10:
            return Stop("noise", by_noise)
        if self._is_repairing or not self._was_final:
            return None
        if self.is_fenced and (not trial.was_run or region.radius < 1e-3 * self._final_radius):
            return Stop("converged", "The best design lies against a region where the runs fail.")
        if not trial.was_run:
            if self._is_noisy(region):
                return None
            return Stop(
                "converged", "The model, checked in every direction, promises no more gain."
            )
        if region.radius < 1e-3 * self._final_radius:
            return Stop(
                "noise", "Even the shortest steps fail: the solver is noisy or kinked here."
            )
        return None
