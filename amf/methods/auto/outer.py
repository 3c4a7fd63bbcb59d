"""The search on the truth: when a run is worth its cost, and when to stop."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amf.arrays import Vector
from amf.methods import progress
from amf.methods.auto import edge, inner, neighbours, stopping, subproblem, tuning
from amf.methods.auto.admissible import is_admissible
from amf.methods.auto.guidance import Guidance
from amf.methods.auto.level import Level
from amf.methods.auto.merit import ExactPenalty
from amf.methods.auto.search import Above, Search
from amf.methods.hidden_constraint import AGAINST_FAILURES
from amf.methods.interface import Sample, Stop, Task
from amf.methods.settings import MethodSettings
from amf.methods.trust_region import Region, Step, Trial
from amf.models.gaussian_process import Effort
from amf.models.metric import blended


class OuterSearch(Search):
    """With `runs`, it explores: it stops after so many, and asks for no evidence of an optimum."""

    def __init__(self, task: Task, settings: MethodSettings, runs: int | None) -> None:
        problem, level = task.problem, Level(task.problem, task.truth)
        level.file(task.origin.x, task.origin)
        if level.lacks_gradients(task.origin) and not level.evaluate([task.origin.x])[0]:
            level.evaluate([problem.start])
        merit = ExactPenalty(task.standings, np.zeros(len(problem.is_equality)))
        super().__init__(problem, level, task.standings, merit, Above())
        self.guidance = Guidance(task, level)
        by_outputs = np.nan_to_num(problem.partials(task.origin.x, task.origin.outputs)[1])
        self.importance = (
            np.abs(by_outputs[0]) if by_outputs[0].any() else np.abs(by_outputs).sum(0)
        )
        self._task, self._final_radius, self._runs = task, settings.final_radius, runs
        self._inherited = len(level.samples)
        self._record, self._record_run = task.origin, 0  # of the last gain that was enough
        self._ratios = [-np.inf]  # of the steps that were run
        self._blocked_steps = 0
        self._restorations = self._slides = 0
        self._failed_steps = 0  # in a row
        self._noises: list[float] = []  # the model's, at each iteration
        self._most_noise = np.inf
        self._moves: list[neighbours.Move] = []  # to other levels of the grids, from the centre

    # The model

    def fit(self, region: Region) -> Stop | None:
        level, centre = self.level, region.centre
        self.guidance.attend(centre)
        if not level.source.has_gradients:
            level.fit(centre, Effort.KEEP)
            if self._runs is None and not self._came_true(2):
                self.guidance.revise(centre, self.importance)
                level.fit(centre, Effort.KEEP)
            level.learn_metric(self.importance)
            if not self.guidance.has_surveyed:
                level.prior_metric = blended(level.prior_metric, level.metric, tuning.METRIC_FADE)
        seeks_noise = not self._came_true() or level.runs % 4 == 0
        self.refit(self.shaped(region), Effort.SEEK_NOISE if seeks_noise else Effort.TUNE)
        near = level.nearest(centre)
        self._noises.append(self.merit.noise())
        self._most_noise = stopping.most_noise(self._noises, [self.merit(s.values) for s in near])
        rises = [abs(run.values[0] - centre.values[0]) for run in near]
        self._rise = float(np.median(rises))
        samples = level.samples if self._final_radius is None else []
        size = abs(float(centre.values[0]))
        self._negligible = progress.negligible_gain(samples, centre) if samples else 1e-14 * size
        return None

    def _came_true(self, steps: int = 1) -> bool:
        """Whether the latest steps did as they promised."""
        return all(abs(ratio - 1) < tuning.RELIABLE_RATIO for ratio in self._ratios[-steps:])

    @property
    def thresholds(self) -> stopping.Thresholds:
        asked = self._task.least_gain or 0.0
        # A model that has lately been wrong may promise little only because it is wrong again.
        is_quiet = self._idle_runs > len(self.problem.start) or self._inherited_still_stands
        if not (self._came_true(2) or is_quiet or self._runs is not None):
            asked *= tuning.DOUBTED_GAIN
        bar = tuning.NOISE_BAR if self.level.is_noisy else tuning.ROUNDING_BAR
        noise = min(self.merit.noise(), self._most_noise)
        return stopping.Thresholds(self._negligible, asked, noise, bar * noise, self._rise)

    @property
    def _inherited_still_stands(self) -> bool:
        return self._record is self._task.origin and self._inherited > len(self.problem.start) + 1

    # The subproblem

    def solve_below(self, region: Region, guide: Level) -> Step:
        return inner.solve_below(self, region, guide)

    def solve(self, region: Region) -> Step:
        step = super().solve(region)
        self.standings.estimate_tolerance(self.taylor.slope[1:], 2 * self.merit.value_noise[1:])
        self.merit.prepare(region, step)
        is_restoring = self._misses_by_noise(region)
        step = self._restored(region) if is_restoring else self._aimed_inside(region, step)
        return self._or_another_level(region, step) if self.problem.grids else step

    def _promise(self, step: Step) -> float:
        return self.merit(step.before) - self.merit(step.after)

    def _or_another_level(self, region: Region, step: Step) -> Step:
        """Look at the neighbours on the grids once the search has slowed at these levels."""
        offset, self._moves = np.abs(step.x - region.centre.x), []
        is_slow = offset.max() < tuning.SLOW_STEP or self._is_slight(
            region, step, self._promise(step)
        )
        if not is_slow or self.is_blind(region):
            return step
        self._moves = neighbours.moves(self, region)
        best = max(self._moves, key=lambda move: move.promise, default=None)
        least = max(self._promise(step), self.thresholds.enough)
        return best.step if best and best.promise > least else step

    def _misses_by_noise(self, region: Region) -> bool:
        """The model smooths noise away, and so may not see that the centre is infeasible."""
        centre, noise = region.centre, self.merit.value_noise[1:]
        allowed = self.standings.tolerance + 2 * tuning.ROUNDING_BAR * noise
        is_slight = np.all(self.standings.violations(centre.values) <= allowed)
        return bool(is_slight) and not self._is_as_good_as_feasible(centre)

    def _restored(self, region: Region) -> Step:
        margins = ~self.problem.is_equality * tuning.NOISE_BAR * self.merit.value_noise[1:]
        answer = subproblem.solve(self.problem, replace(self.posed(region, ()), margins=margins))
        return Step(answer.x, region.centre.values, self.modelled(answer.x), answer.multipliers)

    def _aimed_inside(self, region: Region, step: Step) -> Step:
        """Only a feasible run can be the answer, so keep inside by the model's uncertainty."""
        model, gain, length = self.level.model, self._promise(step), region.distance(step.x)
        if (
            self._came_true()
            or step.multipliers is None
            or not (gain > 0 and length > 0 and len(step.multipliers))
        ):
            return step
        assert model is not None
        by_outputs = np.nan_to_num(self.problem.partials(step.x, self.surrogate(step.x)[0])[1][1:])
        deviations = np.linalg.norm(by_outputs * model.deviations(step.x[np.newaxis]), axis=1)
        multipliers = np.nan_to_num(step.multipliers)
        margins = np.maximum(tuning.MARGIN_DEVIATIONS * deviations - self.standings.tolerance, 0)
        margins[self.problem.is_equality | (multipliers <= 0) | (deviations > 1e50)] = 0.0
        if not (price := multipliers @ margins) > 0:
            return step
        margins *= min(1.0, tuning.MARGIN_SHARE * gain / price)
        end = replace(region, centre=replace(region.centre, x=step.x), radius=0.2 * length)
        x = subproblem.solve(self.problem, replace(self.posed(end, [region]), margins=margins)).x
        aimed = replace(step, x=x, after=step.after + self.modelled(x) - self.modelled(step.x))
        return aimed if self._promise(aimed) > gain / 2 and is_admissible(self.problem, x) else step

    # The rules

    def _is_as_good_as_feasible(self, centre: Sample) -> bool:
        """A centre may miss a constraint by its noise, with a feasible run just behind it."""
        standings = self.standings
        if standings.is_feasible(centre.values):
            return True
        best = standings.best().values
        lag = self.merit(best) - self.merit(centre.values)
        return standings.is_feasible(best) and lag <= 2 * self.thresholds.enough

    def _is_slight(self, region: Region, step: Step, predicted: float) -> bool:
        """Whether a step from a feasible centre promises too little, or is too short."""
        if not self._is_as_good_as_feasible(region.centre):
            return False
        if np.abs(step.x - region.centre.x).max() < 0.1 * (self._final_radius or 0.0):
            return True
        return predicted <= self.thresholds.enough

    def is_worth_running(self, region: Region, step: Step, predicted: float) -> bool:
        if self._misses_by_noise(region) and not self.level.has_run(step.x):
            return not self._is_idle(region) and is_admissible(self.problem, step.x)
        if self.is_blind(region) or not predicted > 0:
            return False
        if self.level.has_run(step.x):  # it costs nothing, and may be a better centre by now
            (known,) = self.level.evaluate([step.x])
            return bool(known and self.merit(known.values) < self.merit(region.centre.values))
        if self._is_slight(region, step, predicted):
            return self._slopes(region, predicted)
        return not self._is_a_guess(region, step, predicted)

    def _is_a_guess(self, region: Region, step: Step, predicted: float) -> bool:
        length = region.distance(step.x)
        if self._came_true() or length > tuning.SHORT_STEP * region.radius:
            return False
        if self.uncertainty(step.x[np.newaxis])[0] < tuning.GUESS * predicted:
            return False
        return bool(self.gaps(region, max(length, 0.2 * region.radius), 1)[0])

    def _slopes(self, region: Region, predicted: float) -> bool:
        """Whether a supplied gradient shows more than a quasi-Newton model promises."""
        centre, problem = region.centre, self.problem
        if not self.level.source.has_gradients or self._task.least_gain or self._final_radius:
            return False
        return predicted > 1e-13 * abs(centre.values[0]) and not progress.is_stationary(
            self.taylor,
            (problem.lower, problem.upper),
            problem.is_equality,
            self.level.samples,
            centre,
        )

    def _is_settled(self, region: Region, trial: Trial) -> bool:
        """Whether the model sees nothing more to do, so that only evidence is lacking."""
        is_slight = self._is_slight(region, trial.step, trial.predicted)
        return is_slight and not (trial.was_run or self._is_at_an_edge(trial))

    def _is_at_an_edge(self, trial: Trial) -> bool:
        """Of a region where runs fail. A small trust region may have lost sight of its plane."""
        return trial.step.is_blocked or self._failed_steps >= tuning.FAILED_STEPS

    @property
    def _idle_runs(self) -> int:
        return self.level.runs - self._record_run

    def _is_idle(self, region: Region) -> bool:
        dimension = len(region.centre.x)
        return (
            self._idle_runs >= tuning.IDLE_RUNS + (1 if self.thresholds.is_noisy else 2) * dimension
        )

    def geometry_steps(self, region: Region, trial: Trial) -> Sequence[Vector]:
        if self.is_blind(region):
            return self.gaps(region, region.radius, len(region.centre.x))[0]
        if self._is_settled(region, trial) or (self._is_idle(region) and self.thresholds.is_noisy):
            return self._lacking_evidence(region)
        if trial.ratio >= tuning.POOR_RATIO or (trial.was_run and trial.sample is None):
            return ()
        radius = max(min(trial.length, region.radius), 0.2 * region.radius)
        if (
            not trial.was_run
            and trial.predicted > 0
            and self._is_a_guess(region, trial.step, trial.predicted)
        ):
            return self.gaps(region, radius, self.batch_size)[0]
        points, uncertainty = self.gaps(
            region, radius if trial.was_run else region.radius, self.batch_size
        )
        if trial.was_run:
            return points if uncertainty >= tuning.UNCERTAINTY_SHARE * trial.predicted else ()
        is_needed = uncertainty >= 1e3 * self.thresholds.enough or self.level.runs <= len(
            trial.step.x
        )
        return points if is_needed or region.radius <= tuning.FINAL_RADIUS else ()

    def _lacking_evidence(self, region: Region) -> Sequence[Vector]:
        count, dimension = self.batch_size, len(region.centre.x)
        unsettled = neighbours.unsettled(self, self._moves, self.thresholds.hope)
        if unsettled and self._runs is None and not self._is_idle(region):
            return unsettled[:count]
        if self.level.source.has_gradients or not self.problem.output_slices:
            return ()
        if self._runs is not None:
            is_unknown = len(self.level.samples) <= dimension
            return self.gaps(region, region.radius, count)[0] if is_unknown else ()
        shortest = self._final_radius or tuning.SHORTEST_CHECK
        evidence = stopping.Evidence(self, region, self.thresholds, shortest)
        if self._is_idle(region):
            return evidence.close_pairs() if self.thresholds.is_noisy else evidence.spanning(count)
        # Another problem, release or machine fits another model to the same runs.
        stands = self._inherited_still_stands
        lenience = tuning.LENIENCE if stands else 1.0
        if stands and self.level.runs >= tuning.INHERITED_CHECKS:
            return evidence.spanning(count, lenience) or evidence.hopeful(count, tuning.GREAT_HOPE)
        return (
            evidence.hopeful(count, tuning.GREAT_HOPE)
            or evidence.spanning(count, lenience)
            or evidence.hopeful(count, lenience)
            or evidence.close_pairs()
        )

    def resize(self, region: Region, trial: Trial) -> float:
        radius, noise = super().resize(region, trial), self.merit.noise()
        if self._is_settled(region, trial):  # the model now has runs as far off as its checks
            return max([region.radius, *map(region.distance, trial.geometry_steps)])
        if trial.was_run and trial.sample is None and self._failed_steps >= tuning.FAILED_STEPS:
            return tuning.EDGE_SHRINK * min(trial.length, region.radius)
        if trial.was_run and trial.ratio < tuning.POOR_RATIO and not trial.geometry_steps:
            radius = tuning.SHRINK * np.clip(
                trial.length, tuning.KEPT_RADIUS * region.radius, region.radius
            )
        is_faint = self.thresholds.is_noisy and trial.predicted < tuning.CLEAR_OF_NOISE * noise
        if is_faint and trial.was_run:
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
        centre, thresholds, guide = region.centre, self.thresholds, self.level.guide
        enough = max(thresholds.hope, self._task.least_gain or 0.0)
        if self.merit(centre.values) < self.merit(self._record.values) - enough:
            self._record, self._record_run = centre, self.level.runs
        if self._runs is not None and self.level.runs >= self._runs:
            return Stop("limit", "The runs for this part of the search are spent.")
        self._ratios += [trial.ratio] if trial.was_run else []
        if trial.was_run:
            self._failed_steps = 0 if trial.sample else self._failed_steps + 1
        verdict = self._verdict(region, trial)
        if guide and self._is_in_the_way(guide, region, trial, verdict):
            self.guidance.give_up()
            return self._restart(region)
        if verdict and not self.standings.is_feasible(centre.values):
            return self._from_infeasible(region, verdict)
        if verdict is AGAINST_FAILURES and self._runs is None:
            return self._along_the_edge(region)
        return verdict

    def _along_the_edge(self, region: Region) -> Stop | Region:
        runs = filter(None, self.evaluate(edge.probes(self, region)))
        best = min([region.centre, *runs], key=lambda run: self.merit(run.values))
        if self.merit(region.centre.values) - self.merit(best.values) <= self.thresholds.enough:
            return AGAINST_FAILURES
        self._slides += 1
        if self._slides > tuning.MOST_SLIDES:
            return edge.UNSETTLED
        return self._restart(replace(region, centre=best))

    def _verdict(self, region: Region, trial: Trial) -> Stop | None:
        thresholds = self.thresholds
        if trial.geometry_steps:
            return None
        is_small = region.radius < tuning.FINAL_RADIUS / 5
        if self._is_settled(region, trial):
            # Only with supplied gradients has nothing looked beyond a region that has collapsed.
            is_cut_short = is_small and trial.length > 0.9 * region.radius
            is_unchecked = self.level.source.has_gradients and is_cut_short
            return stopping.KINKED if is_unchecked else thresholds.success()
        if self._is_idle(region) and (thresholds.is_noisy or thresholds.asked):
            return thresholds.success()
        if region.radius < tuning.SMALLEST_RADIUS or (is_small and not trial.was_run):
            return AGAINST_FAILURES if self._is_at_an_edge(trial) else stopping.KINKED
        return None

    def _is_in_the_way(
        self, guide: Level, region: Region, trial: Trial, verdict: Stop | None
    ) -> bool:
        """Where a cheap solver fails or is noisy, it may be all that holds the search up."""
        is_barred = trial.step.is_blocked and self.hidden_constraint(region) is None
        is_lost = self.thresholds.is_noisy and trial.predicted < 2 * self.merit.noise()
        self._blocked_steps = (self._blocked_steps + 1) * (
            is_barred or (is_lost and guide.is_noisy)
        )
        if self._blocked_steps >= tuning.BLOCKED_STEPS:
            return True
        if verdict is None or self._runs is not None:
            return False
        distances = np.abs(guide.failures - region.centre.x).max(axis=1)
        fails_here = bool(np.any(distances < tuning.RESTART_RADIUS))
        return fails_here or (verdict.status == "noise" and guide.is_noisy)

    def _restart(self, region: Region) -> Region:
        self._blocked_steps, self._failed_steps, self._record_run = 0, 0, self.level.runs
        return replace(region, radius=max(region.radius, tuning.RESTART_RADIUS))

    def _from_infeasible(self, region: Region, verdict: Stop) -> Stop | Region:
        """Go back, once, to the best feasible run. Without one, the caller says `infeasible`."""
        best = self.standings.best()
        if not self.standings.is_feasible(best.values):
            return verdict
        if self.merit(best.values) - self.merit(region.centre.values) <= 5 * self.thresholds.hope:
            return verdict
        if self._restorations:
            return stopping.STUCK
        self._restorations += 1
        self._record = best
        return self._restart(replace(region, centre=best))
