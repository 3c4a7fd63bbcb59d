"""One iteration: fit, step, and run where that most lowers what the model's errors may cost.

No run can confirm a step, since a statistic is no output of a run. So the centre follows the model,
and the next model, which has one more run, judges the step and sets the radius.
"""

from dataclasses import dataclass, replace

import numpy as np

from amf.arrays import Vector
from amf.methods.feasibility import violations
from amf.methods.interface import Iteration, Stop
from amf.methods.uncertainty.propagate import run_most_telling
from amf.methods.uncertainty.robust.outlook import Outlook, Step, outlook, step_from, values_at
from amf.methods.uncertainty.robust.setting import Setting
from amf.methods.uncertainty.robust.stand_in import StandIn

# A gain within its error has a ratio that is mere chance, and must not shrink the region far.
LEAST_RADIUS, MOST_RADIUS = 0.12, 0.4
FINISHING_RADIUS = 0.015
PRECISION = 5e-3  # of the objective: the gap at which a search ends, unless limits.gain says
PATIENCE = 3  # times n + 1 runs in which the gap has not fallen by a third: then it will not
SURE = 3.0  # a gain of so many times its error is taken with no run,
MOST_FREE_STEPS = 10  # so many times in a row

SPENT = Stop(
    "limit", "The limit of runs was reached; raise limits.runs and run again to go on from here."
)
# The caller turns this one to `infeasible`.
LEAST_MISS = Stop("converged", "No step reduces the violation of the constraints.")
STALLED = Stop(
    "noise",
    "More runs no longer lower the estimates' errors: the solver may be noisy, have a kink, or "
    "fail near this design.",
)


@dataclass(frozen=True)
class State:
    x: Vector
    radius: float
    errors: Vector  # of the problem's values, at the last step
    last: tuple[Vector, Step, float] | None = None  # the last step's origin and predicted reduction
    least_gap: tuple[float, int] = (np.inf, 0)  # with the runs made by then
    free_steps: int = 0  # since the last run
    # The runs made by the end of the finish, in which they serve only to narrow the margins.
    finish: float | None = None
    leaps: frozenset[bytes] = frozenset()  # from one choice of discrete values to another


def iterate(setting: Setting, state: State) -> tuple[State, Iteration, Stop | None]:
    problem, experiments, lengths = setting.problem, setting.experiments, setting.lengths(state.x)
    model = setting.stand_in(state.x)
    radius, ratio = _resized(setting, model, state)
    radius = FINISHING_RADIUS if state.finish else radius
    step = step_from(model, problem, state.x, lengths, radius, state.errors)
    seen = outlook(model, problem, state.x, lengths, step)
    before = values_at(model, problem, state.x[None])[0]
    gain = max(step.merit(before, problem) - step.merit(step.values, problem), 0.0)
    gap = gain + seen.further + seen.price

    is_far = np.abs((step.x - state.x) / lengths).max() > 0.9 * radius
    if gap < state.least_gap[0] / 1.5 or (is_far and gain > seen.gain_error):
        is_early = experiments.made < 2 * setting.unknowns  # such a gap may be small by chance
        state = replace(state, least_gap=(np.inf if is_early else gap, experiments.made))
    stop = _stop(setting, state, step, seen, gain)
    missed = float(violations(step.values, problem.is_equality).max(initial=0.0))
    progress = Iteration(step.x, step.values[0], missed, radius, gain, None, ratio)
    if stop and stop is not SPENT and (onward := _past_grid(setting, model, state, step, gap)):
        return onward, replace(progress, gap=np.inf, guide=experiments.guide), None
    if _should_finish(setting, state, step, stop):
        state, stop = replace(state, finish=experiments.made + setting.unknowns), None
    figures = seen.figures[: len(step.values)] if state.finish else seen.figures
    is_sure = is_far and gain > SURE * seen.gain_error and (ratio is None or ratio > 0.7)
    is_free = is_sure and state.free_steps < MOST_FREE_STEPS
    if not (stop or is_free):
        width = int(min(experiments.truth.batch_size, setting.runs_left - 1))
        stop = None if run_most_telling(experiments, figures, seen.draws, width, 0) else STALLED

    free_steps, last = (state.free_steps + 1) * is_free, (state.x, step, gain)
    state = State(
        step.x, radius, seen.errors, last, state.least_gap, free_steps, state.finish, state.leaps
    )
    is_bounded = gap < 100 * (abs(step.values[0]) + seen.variation)  # or else it says nothing
    gap = gap + seen.floor if is_bounded else np.inf
    return state, replace(progress, gap=gap, guide=experiments.guide), stop


def _past_grid(
    setting: Setting, model: StandIn, state: State, step: Step, gap: float
) -> State | None:
    """Return where to go on, if other discrete values are untried or the model likes them better.

    The other variables may have to go far with them, and the trust region has shrunk by now.
    """
    problem, discrete = setting.problem, list(setting.problem.grids)
    if not discrete or setting.runs_left <= setting.unknowns:
        return None
    if setting.try_neighbours(step.x):
        return State(step.x, MOST_RADIUS / 2, state.errors, leaps=state.leaps)
    far = step_from(model, problem, step.x, setting.lengths(step.x), MOST_RADIUS, state.errors)
    ends = np.array([step.x, far.x])[:, discrete]
    is_better = far.merit(far.values, problem) < step.merit(step.values, problem) - gap
    if not is_better or (ends[0] == ends[1]).all() or ends.tobytes() in state.leaps:
        return None
    return State(far.x, MOST_RADIUS / 2, state.errors, leaps=state.leaps | {ends.tobytes()})


def _should_finish(setting: Setting, state: State, step: Step, stop: Stop | None) -> bool:
    """A search that will not converge should still not pay for wide margins."""
    is_ending = setting.runs_left <= setting.unknowns < setting.experiments.made / 3
    is_due = stop is STALLED or (stop is None and is_ending)
    return bool(is_due and not state.finish and (step.multipliers * step.margins).any())


def _resized(setting: Setting, model: StandIn, state: State) -> tuple[float, float | None]:
    """Return the next radius, and the ratio of the last step's gain now to its gain then."""
    if state.last is None:
        return state.radius, None
    if not state.last[2]:  # the subproblem may have been lost where the model is wild
        return max(state.radius / 2, LEAST_RADIUS), None
    (origin, step, predicted), problem = state.last, setting.problem
    before, after = values_at(model, problem, np.array([origin, step.x]))
    ratio = (step.merit(before, problem) - step.merit(after, problem)) / predicted
    length = float(np.abs((step.x - origin) / setting.lengths(step.x)).max())
    radius = np.clip(2 * length if ratio > 0.5 else length / 2, state.radius / 2, 2 * state.radius)
    return float(np.clip(radius, LEAST_RADIUS, MOST_RADIUS)), ratio


def _stop(setting: Setting, state: State, step: Step, seen: Outlook, gain: float) -> Stop | None:
    experiments, gap = setting.experiments, gain + seen.further + seen.price
    # An objective near zero is judged by its variation, and so is one with a large offset.
    size = float(np.clip(abs(step.values[0]), seen.variation, 30 * seen.variation))
    missed = (
        replace(step, margins=0 * step.margins).merit(step.values, setting.problem) - step.values[0]
    )
    if len(experiments.samples()) >= 2 * setting.unknowns:
        if gain < missed / 100 and gap < missed / 3:
            return LEAST_MISS
        if gap <= (setting.least_gain or PRECISION * size):
            what = "less than limits.gain" if setting.least_gain else "negligible"
            return Stop("converged", f"What is left to gain is {what}.")
    if setting.runs_left <= 1:  # the last is for the best design itself
        return SPENT
    if state.finish:
        return STALLED if experiments.made >= state.finish else None
    patience = PATIENCE * setting.unknowns * experiments.truth.batch_size**0.5
    return STALLED if experiments.made - state.least_gap[1] > patience else None
