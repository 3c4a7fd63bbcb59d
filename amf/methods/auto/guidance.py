"""Which cheap solver guides the truth's model, at which shift, and in which metric."""

from dataclasses import dataclass

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.auto import costs, shift, survey, tuning
from amf.methods.auto.level import Level
from amf.methods.interface import Sample, Solver, Task
from amf.models.discrepancy import Kriging
from amf.models.gaussian_process import Effort
from amf.models.metric import from_form


@dataclass(frozen=True, eq=False)
class Guide:
    """A cheap solver: `plain` has its own runs, and `level` the same runs as seen at the shift."""

    solver: Solver
    plain: Level
    level: Level
    shift: Vector


class Guidance:
    """The last cheap solver guides at first. Any other, or a shift, must predict better."""

    def __init__(self, task: Task, truth: Level) -> None:
        self._task, self._problem, self._truth = task, task.problem, truth
        self._dimension = dimension = len(task.problem.start)
        solvers = task.solvers[:-1]
        if task.truth.has_gradients and dimension > tuning.MOST_VARIABLES_FOR_VALUES:
            solvers = [solver for solver in solvers if solver.has_gradients]
        levels = [Level(task.problem, solver) for solver in solvers]
        # The last of them is the one that guides.
        self._guides = [
            Guide(solver, level, level, np.zeros(dimension))
            for solver, level in zip(solvers, levels, strict=True)
        ]
        self._built_at: dict[str, bytes] = {}
        self._covariance: Matrix | None = None
        self._surveys: list[tuple[int, Vector]] = []  # when and where
        self._next_contest, self._pause = tuning.TIMED_RUNS, tuning.SHORTEST_PAUSE
        self._link()

    @property
    def has_surveyed(self) -> bool:
        return self._covariance is not None

    def attend(self, centre: Sample) -> None:
        """Make sure that whatever guides has an answer at the centre, and the budget it earns."""
        for guide in self._guides:
            if guide.solver.is_rebuilt:
                self._rebuild(guide, centre.x)
        while self._guides and self._guides[-1].level.evaluate([centre.x])[0] is None:
            self.give_up()
        self._link()

    def give_up(self) -> None:
        """Drop the guide's shift, or the guide if it has none."""
        guide = self._guides.pop()
        if guide.shift.any():
            self._guides.append(Guide(guide.solver, guide.plain, guide.plain, 0 * guide.shift))
        self._truth.follow(None)
        self._link()

    def revise(self, centre: Sample, importance: Vector) -> None:
        """Survey the valley, and let other guides challenge the present one, when each is due."""
        if not self._guides or not isinstance(self._truth.model, Kriging):
            return
        runs, guide = len(self._truth.samples), self._guides[-1]
        is_dear = self._is_dear(guide)
        if runs < (tuning.DEAR_WAIT * (self._dimension + 1) if is_dear else tuning.TIMED_RUNS):
            return
        is_time_to_survey = self._is_time_to_survey(centre.x, guide)
        if runs >= self._next_contest:
            has_changed = self._contest(centre, importance, may_match=is_time_to_survey)
            self._pause = tuning.SHORTEST_PAUSE if has_changed else 2 * self._pause
            affordable = min(runs, 4 * self._dimension + 10) // self._guides[-1].level.allowance
            self._next_contest = runs + max(min(self._pause, tuning.LONGEST_PAUSE), 2 * affordable)
        if is_time_to_survey:
            self._survey(centre, importance)

    def _is_dear(self, guide: Guide) -> bool:
        return costs.is_dear(
            guide.solver, guide.plain.samples, self._task.truth, self._truth.samples
        )

    def _link(self) -> None:
        """A dear guide is itself guided by a solver that is cheap beside it."""
        if not self._guides:
            return
        *others, guide = self._guides
        self._truth.guide, is_dear = guide.level, self._is_dear(guide)
        guide.level.allowance = tuning.DEAR_RUNS if is_dear else tuning.CHEAP_RUNS
        below = [
            other.plain
            for other in others
            if is_dear and not other.solver.is_rebuilt and not other.plain.failed
            if not costs.is_dear(
                other.solver, other.plain.samples, guide.solver, guide.plain.samples
            )
        ]
        if guide.level.guide is not (lower := below[-1] if below else None):
            guide.level.follow(lower)
        for level in below:
            level.guide = None

    def _rebuild(self, guide: Guide, x: Vector) -> None:
        if (former := self._built_at.get(guide.solver.name)) != x.tobytes():
            if guide.solver.rebuild(x) and former is not None:
                guide.plain.forget()
            self._built_at[guide.solver.name] = x.tobytes()

    # The metric

    def _is_time_to_survey(self, x: Vector, guide: Guide) -> bool:
        if self._problem.grids or not 1 < self._dimension <= tuning.MOST_VARIABLES_FOR_METRIC:
            return False
        if not self._surveys:
            return True
        then, there = self._surveys[-1]
        cost = survey.survey_size(self._dimension, guide.solver.has_gradients)[1]
        wait = max(tuning.SURVEY_WAIT * cost / guide.level.allowance, self._dimension + 1)
        has_moved = np.linalg.norm(x - there) > tuning.SURVEY_MOVE
        return bool(has_moved and len(self._truth.samples) >= then + wait)

    def _survey(self, centre: Sample, importance: Vector) -> None:
        level, spread = self._guides[-1].level, tuning.SURVEY_SPREAD
        if self._surveys:
            distances = np.sort(np.linalg.norm(self._truth.points - centre.x, axis=1))
            typical = np.median(distances[: 2 * self._dimension + 2]) / self._dimension**0.5
            spread = float(np.clip(typical, tuning.LEAST_SURVEY_SPREAD, spread))
        seed = len(self._surveys)
        self._surveys.append((len(self._truth.samples), centre.x))
        found = survey.gradient_covariance(self._problem, level, centre.x, spread, importance, seed)
        if found is None:
            return
        memory = 0.0 if self._covariance is None else tuning.SURVEY_MEMORY * self._covariance
        self._covariance = found + memory
        metric = from_form(self._covariance, tuning.SURVEY_POWER)
        for each in (self._truth, *(guide.level for guide in self._guides)):
            each.metric = each.prior_metric = metric

    # The choice of guide and shift

    def _contest(self, centre: Sample, importance: Vector, *, may_match: bool) -> bool:
        holder = self._guides[-1]
        for rival in self._guides[:-1]:
            self._challenge(rival, centre, importance)
        guide = self._guides[-1]
        if guide.solver.is_rebuilt or self._problem.grids or self._problem.is_known.any():
            return guide is not holder
        if (
            may_match
            and (found := shift.by_matching(self._problem, guide.plain, centre)) is not None
        ):
            self._challenge(self._shifted(guide, found, centre), centre, importance)
        elif guide.shift.any():
            plain = Guide(guide.solver, guide.plain, guide.plain, 0 * guide.shift)
            self._challenge(plain, centre, importance)
        guide, truth = self._guides[-1], self._truth
        model, lows = truth.fit(centre, Effort.KEEP), truth.paired(truth.nearest(centre))[1]
        if isinstance(model, Kriging) and lows and len(lows) > self._dimension + 2:
            shares = model.shares(importance)
            found = shift.by_regression(
                self._problem, model, guide.level, lows, guide.shift, shares
            )
            if found is not None:
                self._challenge(self._shifted(guide, found, centre), centre, importance)
        return self._guides[-1] is not holder

    def _shifted(self, guide: Guide, by: Vector, centre: Sample) -> Guide:
        (low,) = guide.level.evaluate([centre.x])
        assert low is not None
        source = shift.Shifted(self._problem, guide.plain, by, guide.level.jacobian(low))
        return Guide(guide.solver, guide.plain, Level(self._problem, source), by)

    def _challenge(self, rival: Guide, centre: Sample, importance: Vector) -> None:
        """The rival takes over if it answers wherever the guide does, and the evidence is clear."""
        truth, holder = self._truth, self._guides[-1]
        samples, lows = truth.paired(truth.nearest(centre))
        if len(samples) < 2 or rival.level.evaluate([centre.x])[0] is None:
            return
        answers = rival.level.evaluate([sample.x for sample in samples])
        both = [k for k, answer in enumerate(answers) if answer]
        if lows is None or len(both) < max(2, tuning.LEAST_ANSWERED * len(samples)):
            return
        samples = [samples[k] for k in both]
        held = truth.kriging(samples, [lows[k] for k in both], Effort.TUNE)
        offered = truth.kriging(samples, list(filter(None, answers)), Effort.TUNE)
        if offered.evidence_over(held, importance) < tuning.CLEAR_EVIDENCE:
            return
        if rival.solver is holder.solver:
            rival.level.succeed(holder.level)
        self._guides = [each for each in self._guides if each.solver is not rival.solver] + [rival]
        truth.adopt(offered)
        self._link()
