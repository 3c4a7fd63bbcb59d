"""Fit, step, and run where that most lowers what the model's errors may cost.

No run can confirm a step, since a statistic is no output of a run. So the centre follows the model,
and the next model, which has one more run, judges the step and sets the radius.
"""

from dataclasses import dataclass, replace

import numpy as np

from amf.analysis.estimate import about
from amf.analysis.frames import frame_at
from amf.arrays import Vector
from amf.methods.feasibility import violations
from amf.methods.interface import Iteration, Stop, Task
from amf.methods.lengths import least_lengths, lengths_at
from amf.methods.settings import MethodSettings
from amf.methods.subproblem.admissible import nearest_admissible
from amf.methods.uncertain_problem import Estimated
from amf.methods.uncertainty.experiments import FEWEST_RUNS, Experiments, check_entries
from amf.methods.uncertainty.propagate import POINTS, run_most_telling
from amf.methods.uncertainty.robust.outlook import (
    Outlook,
    Step,
    linearised,
    outlook,
    step_from,
    values_at,
)
from amf.methods.uncertainty.robust.stand_in import StandIn, measures_for
from amf.problem.tolerance import default_tolerance, total_variation

FIRST_RADIUS, LEAST_RADIUS, MOST_RADIUS = 0.15, 0.02, 0.4
PRECISION = 5e-3  # of the objective: the gap at which a search ends, unless limits.gain says
PATIENCE = 3  # times n + 1 runs in which the gap has not fallen by a third: then it will not
SURE = 3.0  # a gain of so many times its error is taken with no run
CONFIRMING = 4  # runs of the best design, at the most
MOST_FREE_STEPS = 10
MOST_REFUTATIONS = 6  # of a stop, by the run of its design
PLANNED = 3  # times n + 1 runs of the truth lend the cheap solvers their first ones

SPENT = "The limit of runs was reached; raise limits.runs and run again to go on from here."
TOO_FEW = "Too few of the runs round the start succeeded for any statistic to be estimated."
REFUTED = (
    "Each design that the model took for the best failed, or broke a constraint, when it was run. "
    "The solver may be noisy or have jumps here: widen the tolerance."
)
STALLED = (
    "More runs no longer lower the estimates' errors: the solver may be noisy, have a kink, or "
    "fail near this design."
)


@dataclass(frozen=True)
class State:
    x: Vector
    radius: float
    errors: Vector  # of the problem's values, at the last step
    last: tuple[Vector, Step, float] | None = None  # the last step's origin and predicted reduction
    least_gap: tuple[float, int] = (np.inf, 0)  # with the runs made by then
    shown_at: int = 0  # the runs made when a design was last run and estimated
    free_steps: int = 0  # since the last run


def optimize(task: Task, settings: MethodSettings) -> Stop:
    assert task.uncertain is not None
    check_entries(task.uncertain.joint.output_lengths)
    return RobustSearch(task).run(settings.radius or FIRST_RADIUS)


class RobustSearch:
    """It holds what does not change. Designs are scaled as the problem's, without the inputs."""

    def __init__(self, task: Task) -> None:
        assert task.uncertain is not None
        self._task, self._formulation = task, task.uncertain.formulation
        self._problem = self._formulation.bind(task.uncertain.start_outputs)
        self._experiments = Experiments(task.uncertain, task.solvers, self._admitted)
        self._unknowns = self._experiments.size + 1

    def run(self, radius: float) -> Stop:
        problem, experiments = self._problem, self._experiments
        x = problem.space.scaled(experiments.space.design(self._task.origin.x))
        x = nearest_admissible(problem, x, self._lengths(x))
        experiments.run(problem.space.start_design[None])
        first = experiments.first_inputs(problem.space.design(x), self._widths(x, radius / 2))
        experiments.run(first[: int(min(len(first), max(self._runs_left - 1, 0)))])
        if len(experiments.samples()) < FEWEST_RUNS - experiments.truth.has_gradients:
            return Stop("limit", SPENT) if self._runs_left <= 1 else Stop("failed", TOO_FEW)
        self._survey(x, radius)
        state = State(x, radius, np.zeros(1 + len(problem.is_equality)))
        start, best, refutations = self._estimated(problem.start), None, 0
        while True:
            is_first = state.last is None
            state, progress, stop = self._iterate(state)
            # A search that is cut short must have a design to show, which has been run.
            is_due = experiments.made >= state.shown_at + 2 * self._unknowns and self._runs_left > 2
            if stop and stop.status != "limit":
                self._confirm(state)
            shown = self._estimated(state.x) if stop or is_due else None
            if stop or is_due:
                state, best = replace(state, shown_at=experiments.made), self._better(best, shown)
            if stop and stop.status != "limit" and not self._stands(shown, progress):
                state, refutations = self._refuted(state, shown), refutations + 1
                stop = None if self._runs_left > 1 else Stop("limit", SPENT)
                if refutations > MOST_REFUTATIONS:
                    is_feasible = best and not self._excess(best).any()
                    stop = Stop("noise", STALLED) if is_feasible else Stop("failed", REFUTED)
            if stop:
                start = self._estimated(problem.start)
            if is_first or shown or stop:
                progress = replace(progress, estimated=[*filter(None, [start, best])])
            self._task.report(progress)
            if stop:
                return stop if best is shown else replace(stop, gap=np.inf)
            self._survey(state.x, state.radius)

    def _survey(self, x: Vector, radius: float) -> None:
        design, planned = self._problem.space.design(x), PLANNED * self._unknowns
        self._experiments.survey(design, self._widths(x, radius), planned)

    def _iterate(self, state: State) -> tuple[State, Iteration, Stop | None]:
        problem, experiments, lengths = self._problem, self._experiments, self._lengths(state.x)
        propagation = experiments.propagation(problem.space.design(state.x))
        model = StandIn(propagation, problem, state.x, lengths)
        radius, ratio = self._judged(model, state, lengths)
        step = step_from(model, problem, state.x, lengths, radius, state.errors)
        seen = outlook(model, problem, state.x, lengths, step)
        before = values_at(model, problem, state.x[None])[0]
        gain = max(step.merit(before, problem) - step.merit(step.values, problem), 0.0)
        gap = gain + seen.further + seen.price
        missed = float(violations(step.values, problem.is_equality).max(initial=0.0))
        progress = Iteration(
            step.x, step.values[0], missed, radius, gain, None, ratio, gap=gap + seen.floor
        )
        progress = replace(progress, guide=experiments.guide)
        is_far = np.abs((step.x - state.x) / lengths).max() > 0.9 * radius
        least = state.least_gap
        if gap < least[0] / 1.5 or (is_far and gain > seen.gain_error):
            least = gap, experiments.made
        is_free = state.free_steps < MOST_FREE_STEPS
        state = State(
            step.x,
            radius,
            seen.errors,
            (state.x, step, gain),
            least,
            state.shown_at,
            state.free_steps + 1,
        )
        stop = self._stop(state, step, seen, gain, gap)
        is_sure = is_far and gain > SURE * seen.gain_error and (ratio is None or ratio > 0.7)
        if not (stop or (is_sure and is_free)):
            width = int(min(experiments.truth.batch_size, self._runs_left - 1))
            if not run_most_telling(experiments, seen.figures, seen.draws, width, 0):
                stop = Stop("noise", STALLED)
            state = replace(state, free_steps=0)
        return state, progress, stop

    def _judged(self, model: StandIn, state: State, lengths: Vector) -> tuple[float, float | None]:
        """Return the next radius, and the ratio of the last step's gain now to its gain then."""
        if state.last is None or not state.last[2]:
            return state.radius, None
        origin, step, predicted = state.last
        before, after = values_at(model, self._problem, np.array([origin, step.x]))
        ratio = (step.merit(before, self._problem) - step.merit(after, self._problem)) / predicted
        length = float(np.abs((step.x - origin) / lengths).max())
        wanted = 2 * length if ratio > 0.5 else length / 2
        radius = np.clip(wanted, state.radius / 2, 2 * state.radius)
        return float(np.clip(radius, LEAST_RADIUS, MOST_RADIUS)), ratio

    def _stop(
        self, state: State, step: Step, seen: Outlook, gain: float, gap: float
    ) -> Stop | None:
        experiments, size = self._experiments, abs(float(step.values[0]))
        # An objective near zero is judged by its variation, and so is one with a large offset.
        size = float(np.clip(size, seen.variation, 30 * seen.variation))
        enough = self._task.least_gain or PRECISION * size
        missed = step.merit(step.values, self._problem) - step.values[0]
        is_hopeless = gain < missed / 100 and gap < missed / 3
        if (gap <= enough or is_hopeless) and len(experiments.samples()) >= 2 * self._unknowns:
            what = "less than limits.gain" if self._task.least_gain else "negligible"
            return Stop("converged", f"What is left to gain is {what}.")
        if self._runs_left <= 1:  # the last is for the best design itself
            return Stop("limit", SPENT)
        if (
            experiments.made - state.least_gap[1]
            > PATIENCE * self._unknowns * experiments.truth.batch_size**0.5
        ):
            return Stop("noise", STALLED)
        return None

    def _excess(self, shown: Estimated) -> Vector:
        return np.maximum(violations(shown.values, self._problem.is_equality) - shown.tolerance, 0)

    def _better(self, best: Estimated | None, shown: Estimated | None) -> Estimated | None:
        """The latest stands on the most runs, but a feasible design is not given up for it."""
        is_worse = shown and best and self._excess(shown).any() and not self._excess(best).any()
        return best if is_worse or shown is None else shown

    def _stands(self, shown: Estimated | None, progress: Iteration) -> bool:
        """Whether the design's own runs have borne out what the model said of it."""
        if shown is None or shown.values[0] > progress.objective + (progress.gap or 0.0):
            return False
        return bool(self._excess(shown).max(initial=0.0) <= 2 * progress.infeasibility)

    def _confirm(self, state: State) -> None:
        """Run the design at a few values of the inputs: a search finds where a model flatters."""
        problem, experiments = self._problem, self._experiments
        count = min(len(self._formulation.uncertainty.sources) + 1, CONFIRMING, self._runs_left - 1)
        propagation, design = (
            experiments.propagation(problem.space.design(state.x)),
            problem.space.design(state.x),
        )
        measures = measures_for(problem, propagation)
        sampled = [each for each in propagation.sampled(measures, design) if each.sampler.size]
        draws = propagation.draws(sampled, design[None], POINTS)
        figures = np.vstack([each[..., 0] for each in draws.figures])
        figures /= figures.std(axis=1)[:, None] + 1e-300
        run_most_telling(experiments, figures, draws, int(max(count, 0)), 0)

    def _refuted(self, state: State, shown: Estimated | None) -> State:
        """Aim further inside what was missed. The gap was too small, and must fall anew."""
        missed = np.r_[0.0, self._excess(shown)] if shown else 0.0
        return replace(state, errors=state.errors + 2 * missed, least_gap=(np.inf, 0))

    def _estimated(self, x: Vector) -> Estimated | None:
        """Run the design itself, and estimate the problem's values there."""
        problem, experiments, design = (
            self._problem,
            self._experiments,
            self._problem.space.design(x),
        )
        if not self._runs_left and experiments.is_new(design):
            return None
        if (sample := experiments.run(design[None])[0]) is None:
            return None
        propagation = experiments.propagation(design)
        measures, found = measures_for(problem, propagation), {}
        each = propagation.possibilities(measures, design)
        for name, (value, draws) in zip(problem.output_lengths, each, strict=True):
            exact = sample.named.get(name)
            found[name] = (value, draws) if exact is None else (exact, exact[:, None] + 0 * draws)
        outputs, draws = (np.concatenate(part) for part in zip(*found.values(), strict=True))
        values, errors = about(
            problem.values(x, outputs), np.array([problem.values(x, y) for y in draws.T])
        )
        statistics = {
            name: about(*found[name], axis=1).plain() for name in self._formulation.statistics
        }
        return Estimated(sample.run, values, errors, self._tolerance(x, errors), statistics)

    def _tolerance(self, x: Vector, errors: Vector) -> Vector:
        problem, lengths = self._problem, self._lengths(x)
        tolerance = problem.tolerance
        if tolerance is None:
            model = StandIn(
                self._experiments.propagation(problem.space.design(x)), problem, x, lengths
            )
            variation = total_variation(linearised(model, problem, x, lengths)[1][1:])
            tolerance = default_tolerance(
                problem.limits, variation * np.where(problem.is_equality, 100, 1)
            )
        # An estimate cannot be held to a value more closely than it is known.
        return np.where(problem.is_equality, np.maximum(tolerance, errors[1:]), tolerance)

    @property
    def _runs_left(self) -> float:
        return self._experiments.truth.runs_left

    def _lengths(self, x: Vector) -> Vector:
        return lengths_at(self._problem, x, least_lengths(self._problem))

    def _widths(self, x: Vector, radius: float) -> Vector:
        """Return the trust region's in the joint space, where an uncertain input has none."""
        joint, space = self._experiments.space, self._problem.space
        lengths = frame_at(
            self._formulation.uncertainty, joint, joint.scaled(space.design(x))
        ).lengths
        return np.asarray(radius * lengths * np.isin(joint.free, space.free))

    def _admitted(self, inputs: Vector) -> Vector:
        problem = self._problem
        if not problem.is_known.any():
            return inputs
        x, mended = np.nan_to_num(problem.space.scaled(inputs)), inputs.copy()
        design = problem.space.design(nearest_admissible(problem, x, self._lengths(x)))
        mended[problem.space.free] = design[problem.space.free]
        return mended
