"""The search on the truth: its model, its step, and when a run is worth its cost."""

from collections.abc import Sequence

import numpy as np

from amf.arrays import Vector
from amf.methods import progress
from amf.methods.auto import evidence, inner, margins, neighbours, tuning
from amf.methods.auto.admissible import is_admissible
from amf.methods.auto.ending import Ending
from amf.methods.auto.guidance import Guidance
from amf.methods.auto.level import Level
from amf.methods.auto.merit import ExactPenalty
from amf.methods.auto.search import Above, Search
from amf.methods.auto.track import Thresholds, Track
from amf.methods.interface import Sample, Stop, Task
from amf.methods.settings import MethodSettings
from amf.methods.trust_region import Region, Step, Trial
from amf.models.gaussian_process import Effort
from amf.models.metric import blended


class OuterSearch(Search):
    def __init__(self, task: Task, settings: MethodSettings, runs: int | None) -> None:
        problem, level = task.problem, Level(task.problem, task.truth)
        level.file(task.origin.x, task.origin)
        if level.lacks_gradients(task.origin) and not level.evaluate([task.origin.x])[0]:
            level.evaluate([problem.start])
        merit = ExactPenalty(task.standings, np.zeros(len(problem.is_equality)))
        super().__init__(problem, level, task.standings, merit, Above())
        by_outputs = np.abs(np.nan_to_num(problem.partials(task.origin.x, task.origin.outputs)[1]))
        self.importance = by_outputs[0] if by_outputs[0].any() else by_outputs.sum(axis=0)
        self.guidance = Guidance(task, level)
        self._track = Track(task, level, merit, settings.final_radius, runs)
        self._ending = Ending(self, self._track, self.guidance)
        self._moves: list[neighbours.Move] = []  # to other levels of the grids, from the centre

    @property
    def thresholds(self) -> Thresholds:
        return self._track.thresholds

    # The model

    def fit(self, region: Region) -> Stop | None:
        level, centre, track = self.level, region.centre, self._track
        self.guidance.attend(centre)
        if not level.source.has_gradients:
            level.fit(centre, Effort.KEEP)
            if not (track.explores or track.came_true(2)):
                self.guidance.revise(centre, self.importance)
                level.fit(centre, Effort.KEEP)
            level.learn_metric(self.importance)
            if not self.guidance.has_surveyed:
                level.prior_metric = blended(level.prior_metric, level.metric, tuning.METRIC_FADE)
        is_due = not track.came_true() or level.runs % 4 == 0
        seeks_noise = is_due and evidence.can_show_noise(self.problem)
        self.refit(self.shaped(region), Effort.SEEK_NOISE if seeks_noise else Effort.TUNE)
        track.recentre(centre)
        return None

    # The subproblem

    def solve_below(self, region: Region, guide: Level) -> Step:
        return inner.solve_below(self, region, guide)

    def solve(self, region: Region) -> Step:
        step = super().solve(region)
        noise = 0.0 if evidence.close_pairs(self, region) else 2 * self.merit.value_noise[1:]
        self.standings.estimate_tolerance(self.taylor.slope[1:], noise)
        self.merit.prepare(region, step)
        if self._misses_by_noise(region.centre):
            step = margins.inside_by_noise(self, region)
        elif len(self.problem.is_equality) and not self._track.came_true():
            step = margins.inside_by_uncertainty(self, region, step)
        return self._or_another_level(region, step) if self.problem.grids else step

    def _or_another_level(self, region: Region, step: Step) -> Step:
        """Look at the neighbours on the grids once the search has slowed at these levels."""
        self._moves = []
        is_slow = np.abs(step.x - region.centre.x).max() < tuning.SLOW_STEP
        if not (is_slow or self._is_slight(region, step)) or self.is_blind(region):
            return step
        self._moves = neighbours.moves(self, region)
        best = max(self._moves, key=lambda move: move.promise, default=None)
        least = max(self.promise(step), self.thresholds.enough)
        return best.step if best and best.promise > least else step

    # Whether a step is worth a run

    def is_worth_running(self, region: Region, step: Step, predicted: float) -> bool:
        if self._misses_by_noise(region.centre) and not self.level.has_run(step.x):
            return not self._track.is_idle and is_admissible(self.problem, step.x)
        if self.is_blind(region) or not predicted > 0:
            return False
        if self.level.has_run(step.x):  # it costs nothing, and may be a better centre by now
            (known,) = self.level.evaluate([step.x])
            return bool(known and self.merit(known.values) < self.merit(region.centre.values))
        if self._is_slight(region, step):
            return self._still_slopes(region.centre, predicted)
        return not self._is_a_guess(region, step)

    def _is_as_good_as_feasible(self, centre: Sample) -> bool:
        """A centre may miss a constraint by a hair, with a feasible run just behind it."""
        if self.standings.is_feasible(centre.values):
            return True
        best = self.standings.best().values
        lag = self.merit(best) - self.merit(centre.values)
        return self.standings.is_feasible(best) and lag <= 2 * self.thresholds.enough

    def _misses_by_noise(self, centre: Sample) -> bool:
        allowed = self.standings.tolerance + 2 * tuning.ROUNDING_BAR * self.merit.value_noise[1:]
        is_near = np.all(self.standings.violations(centre.values) <= allowed)
        return bool(is_near) and not self._is_as_good_as_feasible(centre)

    def _is_slight(self, region: Region, step: Step) -> bool:
        """Whether a step from a feasible centre promises too little, or is too short."""
        shortest = 0.1 * (self._track.final_radius or 0.0)
        is_short = np.abs(step.x - region.centre.x).max() < shortest
        is_slight = bool(is_short) or self.promise(step) <= self.thresholds.enough
        return is_slight and self._is_as_good_as_feasible(region.centre)

    def _is_a_guess(self, region: Region, step: Step) -> bool:
        """Whether a short step should wait for the runs that fix the gradient."""
        length, promise = region.distance(step.x), self.promise(step)
        if self._track.came_true() or length > tuning.SHORT_STEP * region.radius:
            return False
        if not 0 < tuning.GUESS * promise <= self.uncertainty(step.x[np.newaxis])[0]:
            return False
        return bool(self.gaps(region, max(length, 0.2 * region.radius), 1)[0])

    def _still_slopes(self, centre: Sample, predicted: float) -> bool:
        """Whether a supplied gradient shows more than a quasi-Newton model promises."""
        problem, is_content = self.problem, self.thresholds.asked or self._track.final_radius
        if not self.level.source.has_gradients or is_content:
            return False
        bounds = problem.lower, problem.upper
        return predicted > 1e-13 * abs(centre.values[0]) and not progress.is_stationary(
            self.taylor, bounds, problem.is_equality, self.level.samples, centre
        )

    def _is_settled(self, region: Region, trial: Trial) -> bool:
        """Whether the model sees nothing more to do, so that only evidence is lacking."""
        is_at_an_edge = trial.step.is_blocked or self._track.keeps_failing
        return not (trial.was_run or is_at_an_edge) and self._is_slight(region, trial.step)

    # The runs that follow a trial

    def geometry_steps(self, region: Region, trial: Trial) -> Sequence[Vector]:
        count, dimension, gains = self.batch_size, len(region.centre.x), self.thresholds
        if self.is_blind(region):
            return self.gaps(region, region.radius, dimension)[0]
        is_ending = self._is_settled(region, trial) or (self._track.is_idle and gains.is_noisy)
        is_up_to_noise = (is_ending and gains.is_noisy) or self._misses_by_noise(region.centre)
        if is_up_to_noise and (pairs := evidence.close_pairs(self, region)):
            return pairs
        if is_ending:
            return self._lacking_evidence(region)
        if trial.ratio >= tuning.POOR_RATIO or (trial.was_run and trial.sample is None):
            return ()
        radius = max(min(trial.length, region.radius), 0.2 * region.radius)
        if trial.was_run:
            points, uncertainty = self.gaps(region, radius, count)
            return points if uncertainty >= tuning.UNCERTAINTY_SHARE * trial.predicted else ()
        if self._is_a_guess(region, trial.step):
            return self.gaps(region, radius, count)[0]
        points, uncertainty = self.gaps(region, region.radius, count)
        is_needed = uncertainty >= 1e3 * gains.enough or self.level.runs <= dimension
        return points if is_needed or region.radius <= tuning.FINAL_RADIUS else ()

    def _lacking_evidence(self, region: Region) -> Sequence[Vector]:
        track, count = self._track, self.batch_size
        unsettled = neighbours.unsettled(self, self._moves, self.thresholds.hope)
        if unsettled and not (track.explores or track.is_idle):
            return unsettled[:count]
        if self.level.source.has_gradients or not self.problem.output_slices:
            return ()
        if track.explores:
            is_unknown = len(self.level.samples) <= len(region.centre.x)
            return self.gaps(region, region.radius, count)[0] if is_unknown else ()
        return evidence.Evidence(self, region, track).lacking(count)

    # The next region

    def resize(self, region: Region, trial: Trial) -> float:
        radius, length = super().resize(region, trial), min(trial.length, region.radius)
        if self._is_settled(region, trial):  # the model now has runs as far off as its checks
            return max([region.radius, *map(region.distance, trial.geometry_steps)])
        if not trial.was_run:
            return radius
        if trial.sample is None and self._track.keeps_failing:
            return tuning.EDGE_SHRINK * length
        if trial.ratio < tuning.POOR_RATIO and not trial.geometry_steps:
            radius = tuning.SHRINK * max(length, tuning.KEPT_RADIUS * region.radius)
        if (
            self.thresholds.is_noisy
            and trial.predicted < tuning.CLEAR_OF_NOISE * self.merit.noise()
        ):
            return max(radius, min(self._noise_radius(region), 4 * region.radius))
        return radius

    def _noise_radius(self, region: Region) -> float:
        """Return the distance to the nearest run that stands clear of the centre's noise."""
        centre, samples = region.centre, self.level.nearest(region.centre)
        changes = np.array([self.merit(s.values) - self.merit(centre.values) for s in samples])
        distances = region.metric.length(np.array([sample.x for sample in samples]) - centre.x)
        clear = distances[np.abs(changes) > tuning.CLEAR_OF_NOISE * self.merit.noise()]
        return float(clear.min(initial=max(distances.max(), region.radius)))

    def stop(self, region: Region, trial: Trial) -> Stop | Region | None:
        self._track.note(region.centre, trial)
        return self._ending.verdict(region, trial, self._is_settled(region, trial))
