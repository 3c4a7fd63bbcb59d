"""Which cheap solver guides the truth's model, at which shift, and in which metric."""

from dataclasses import dataclass

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.auto import costs, shift, survey, tuning
from amf.methods.auto.level import Level
from amf.methods.interface import Sample, Solver, Task
from amf.models.discrepancy import Kriging
from amf.models.gaussian_process import Effort
from amf.models.metric import Metric, from_form


@dataclass(eq=False)
class Guide:
    """A cheap solver: `plain` has its own runs, and `level` the same runs as seen at the shift."""

    solver: Solver
    plain: Level
    level: Level
    shift: Vector
    model: Kriging | None = None  # of the truth with this guide, when it was last compared


class Guidance:
    """The last cheap solver guides at first. Another, a shift, or none must predict better."""

    def __init__(self, task: Task, truth: Level) -> None:
        self._task, self._problem, self._truth = task, task.problem, truth
        self._dimension = dimension = len(task.problem.start)
        solvers = task.solvers[:-1]
        if task.truth.has_gradients and dimension > tuning.MOST_VARIABLES_FOR_VALUES:
            solvers = [solver for solver in solvers if solver.has_gradients]
        levels = [Level(task.problem, solver) for solver in solvers]
        self._guides = [  # the best is the last
            Guide(solver, level, level, np.zeros(dimension))
            for solver, level in zip(solvers, levels, strict=True)
        ]
        self._is_heeded = True  # whether the best guide is better than none
        self._alone: Kriging | None = None  # the truth's model with none
        self._matched: set[str] = set()  # the solvers whose outputs have been matched
        self._built_at: dict[str, bytes] = {}
        self._covariance: Matrix | None = None
        self._is_misleading = False  # whether the truth's runs have contradicted a survey
        self._surveyed_shift = np.zeros(dimension)
        self._surveys: list[tuple[int, Vector]] = []  # when and where
        self._next_contest, self._pause = tuning.TIMED_RUNS, tuning.SHORTEST_PAUSE
        self._next_weighing = dimension + 3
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
        """Drop the best guide; the next best, which may be the same unshifted, takes over."""
        self._guides.pop()
        self._truth.follow(None)
        self._link()

    def revise(self, centre: Sample, importance: Vector) -> None:
        """Hold a contest of guides, survey the valley, and try doing without, when each is due."""
        if not self._guides or not isinstance(self._truth.model, Kriging):
            return
        runs, guide = len(self._truth.samples), self._guides[-1]
        if self._is_heeded:
            guide.model = self._truth.model
        else:
            self._alone = self._truth.model
        wait = tuning.DEAR_WAIT * (self._dimension + 1) if self._is_dear(guide) else 0
        cost = min(runs, 4 * self._dimension + 10)
        if runs >= max(self._next_contest, wait) and (not self._surveys or self._affords(cost)):
            self._contest(centre, importance)
            self._pause = 2 * self._pause if self._guides[-1] is guide else tuning.SHORTEST_PAUSE
            self._next_contest = runs + max(
                min(self._pause, tuning.LONGEST_PAUSE), 2 * cost // guide.level.allowance
            )
        if runs >= max(tuning.TIMED_RUNS, wait) and self._is_time_to_survey(centre.x):
            self._survey(centre, importance)
        if runs >= self._next_weighing and not self._guides[-1].solver.is_rebuilt:
            self._weigh(centre, importance)
            self._test_survey(centre, importance)
            self._next_weighing = runs + 2
        self._link()
        if model := self._guides[-1].model if self._is_heeded else self._alone:
            self._truth.adopt(model)

    def _affords(self, cost: int) -> bool:
        """Whether all the guide's runs would stay within its budget. Early ones are lent."""
        guide, runs = self._guides[-1], max(len(self._truth.samples), 2 * self._dimension + 4)
        return guide.plain.runs + cost <= guide.level.allowance * runs

    def _is_dear(self, guide: Guide) -> bool:
        return costs.is_dear(
            guide.solver, guide.plain.samples, self._task.truth, self._truth.samples
        )

    def _link(self) -> None:
        """A dear guide is itself guided by a solver that is cheap beside it."""
        if not self._guides:
            return
        *others, guide = self._guides
        self._truth.guide, is_dear = guide.level if self._is_heeded else None, self._is_dear(guide)
        guide.level.allowance = tuning.DEAR_RUNS if is_dear else tuning.CHEAP_RUNS
        below = [
            other.plain
            for other in others
            if is_dear and other.solver is not guide.solver
            if not (other.solver.is_rebuilt or other.plain.failed)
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

    def _is_time_to_survey(self, x: Vector) -> bool:
        guide = self._guides[-1]
        if self._problem.grids or not 1 < self._dimension <= tuning.MOST_VARIABLES_FOR_METRIC:
            return False
        if not self._surveys or self._is_misleading:
            return not self._is_misleading
        then, there = self._surveys[-1]
        if (
            np.linalg.norm(guide.shift - self._surveyed_shift) > tuning.SURVEY_MOVE
            and self._is_early
        ):
            return True
        cost = survey.survey_size(self._dimension, guide.solver.has_gradients)[1]
        wait = max(tuning.SURVEY_WAIT * cost / guide.level.allowance, self._dimension + 1)
        has_moved = np.linalg.norm(x - there) > tuning.SURVEY_MOVE
        return bool(has_moved and len(self._truth.samples) >= then + wait and self._affords(cost))

    def _survey(self, centre: Sample, importance: Vector) -> None:
        level, spread = self._guides[-1].level, tuning.SURVEY_SPREAD
        if self._surveys:
            distances = np.sort(np.linalg.norm(self._truth.points - centre.x, axis=1))
            typical = np.median(distances[: 2 * self._dimension + 2]) / self._dimension**0.5
            spread = float(np.clip(typical, tuning.LEAST_SURVEY_SPREAD, spread))
        seed, self._surveyed_shift = len(self._surveys), self._guides[-1].shift
        self._surveys.append((len(self._truth.samples), centre.x))
        found = survey.gradient_covariance(self._problem, level, centre.x, spread, importance, seed)
        if found is None:
            return
        memory = 0.0 if self._covariance is None else tuning.SURVEY_MEMORY * self._covariance
        self._covariance = found + memory
        metric = from_form(self._covariance, tuning.SURVEY_POWER)
        for each in (self._truth, *(guide.level for guide in self._guides)):
            each.metric, each.prior_metric = (
                metric if self._is_early or not seed else each.metric,
                metric,
            )

    def _test_survey(self, centre: Sample, importance: Vector) -> None:
        """A survey whose metric does no better than none is dropped, and not made again."""
        truth, guide = self._truth, self._guides[-1]
        samples, (lows,) = self._answered(centre, guide)
        model = guide.model if self._is_heeded else self._alone
        if self._covariance is None or model is None or len(samples) != len(model.sites.z) + 1:
            return
        if len(samples) < 2 * self._dimension + 4:  # too few to say
            return
        metric, truth.metric = truth.metric, Metric()
        plain = truth.kriging(samples, lows if self._is_heeded else None, Effort.TUNE, model)
        if plain.evidence_over(model, importance) > -tuning.CLEAR_EVIDENCE:
            self._covariance, truth.prior_metric, self._is_misleading = None, Metric(), True
        else:
            truth.metric = metric

    # The choice of guide and shift

    def _contest(self, centre: Sample, importance: Vector) -> None:
        for rival in self._guides[:-1]:
            self._challenge(rival, centre, importance)
        guide, problem = self._guides[-1], self._problem
        if guide.solver.is_rebuilt or problem.grids or problem.is_known.any():
            return
        if guide.solver.name not in self._matched and sum(map(len, centre.named.values())) > 1:
            self._matched.add(guide.solver.name)
            for match in shift.by_matching(problem, guide.plain, centre):
                self._challenge(self._shifted(guide, match, centre), centre, importance)
        guide = self._guides[-1]
        samples, (lows,) = self._answered(centre, guide)
        if len(lows) > self._dimension + 2:
            model = self._model(guide, samples, lows)
            shares = model.shares(importance)
            found = shift.by_regression(problem, model, guide.level, lows, guide.shift, shares)
            if found is not None:
                self._challenge(self._shifted(guide, found, centre), centre, importance)

    def _shifted(self, guide: Guide, by: Vector, centre: Sample) -> Guide:
        (low,) = guide.level.evaluate([centre.x])
        assert low is not None
        source = shift.Shifted(self._problem, guide.plain, by, guide.level.jacobian(low))
        return Guide(
            guide.solver, guide.plain, Level(self._problem, source, guide.plain), by, guide.model
        )

    def _challenge(self, rival: Guide, centre: Sample, importance: Vector) -> None:
        """The rival takes over on clear evidence. A shift that clearly loses is not tried again."""
        holder, evidence = self._guides[-1], -np.inf
        if rival.level.evaluate([centre.x])[0]:
            samples, (held, offered) = self._answered(centre, holder, rival)
            if len(samples) >= max(
                2, tuning.LEAST_ANSWERED * len(self._answered(centre, holder)[0])
            ):
                former = self._model(holder, samples, held)
                evidence = self._model(rival, samples, offered).evidence_over(former, importance)
                if self._is_early and rival.solver is holder.solver:
                    evidence = shift.evidence_of_changes(samples, offered, held)
        self._guides = [guide for guide in self._guides if guide is not rival]
        if evidence > tuning.CLEAR_EVIDENCE:
            if rival.solver is holder.solver:
                rival.level.succeed(holder.level)
            self._guides.append(rival)
        elif not rival.shift.any() or (evidence > -tuning.LOST_EVIDENCE and self._is_early):
            self._guides.insert(-1, rival)

    @property
    def _is_early(self) -> bool:
        """Whether the truth's runs are still too few to say anything of curvature."""
        return len(self._truth.samples) <= self._dimension + 2

    def _weigh(self, centre: Sample, importance: Vector) -> None:
        """Set aside a guide that predicts clearly worse than none, until it is clearly better."""
        samples, (lows,) = self._answered(centre, guide := self._guides[-1])
        if len(samples) > self._dimension + 2:
            self._alone = self._truth.kriging(samples, None, Effort.TUNE, self._alone)
            evidence = self._model(guide, samples, lows).evidence_over(self._alone, importance)
            self._is_heeded = evidence > tuning.CLEAR_EVIDENCE * (-1 if self._is_heeded else 1)

    def _answered(self, centre: Sample, *guides: Guide) -> tuple[list[Sample], list[list[Sample]]]:
        """Return the truth's nearest runs at which all these guides answer, and their answers."""
        samples = self._truth.nearest(centre)
        answers = [guide.level.evaluate([sample.x for sample in samples]) for guide in guides]
        rows = [row for row in zip(samples, *answers, strict=True) if all(row)]
        samples, *lows = (list(column) for column in zip(*rows, strict=True))
        return samples, lows

    def _model(self, guide: Guide, samples: list[Sample], lows: list[Sample]) -> Kriging:
        guide.model = self._truth.kriging(samples, lows, Effort.TUNE, guide.model)
        return guide.model
