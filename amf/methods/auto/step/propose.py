"""The step, and all else that the model says at one state. It may run the cheap solvers."""

from dataclasses import dataclass, replace

import numpy as np

from amf.arrays import Vector, finite
from amf.methods.auto.state import Setting, State
from amf.methods.auto.step import cheap_search, neighbours
from amf.methods.auto.step.region import Region, Step
from amf.methods.auto.surrogate import budget
from amf.methods.auto.surrogate.surrogate import Surrogate, weighted
from amf.methods.auto.termination.outlook import Outlook, outlook_from
from amf.methods.subproblem.admissible import is_admissible
from amf.models.kriging import Effort


@dataclass(frozen=True)
class Proposal:
    region: Region
    step: Step  # to be run
    promise: float  # of the model's best design, before any margin
    outlook: Outlook
    noise: Vector  # the standard deviation of each of the problem's values, as fitted


def propose(setting: Setting, state: State, surrogate: Surrogate) -> tuple[State, Proposal]:
    problem, tuning, guide = setting.problem, setting.tuning, surrogate.guide
    region = Region(
        problem, surrogate, state.centre.x, state.lengths, state.radius, problem.lower, problem.upper
    )
    if guide:
        state, region, step = cheap_search.search(setting, state, region, guide)
    else:
        step = region.step()
    state = replace(
        state,
        penalty=region.penalty_for(step, state.penalty, tuning),
        importance=step.importance if step.importance.any() else state.importance,
    )
    promise = max(step.promise(state.penalty), 0.0)
    is_slow = problem.grids and region.distance(step.x) < tuning.reach / 10
    is_slow = is_slow or (problem.grids and np.array_equal(step.x[list(problem.grids)], region.centre[list(problem.grids)]))
    moves = neighbours.moves(region, tuning.reach) if is_slow else []
    outlook = outlook_from(setting, state, region, step, moves)
    # Where the doubt is mostly about the guide, its own runs settle it.
    while guide and outlook.is_mostly_cheap and outlook.doubt > 10 * promise and budget.spare(setting, guide.runs) > 0 and outlook.doubt > outlook.enough:
        before = guide.runs.made
        guide.evaluate([hope.x for hope in outlook.hopes if hope.is_cheap][: 1 + len(step.x) // 2])
        if guide.runs.made == before:
            break
        state, surrogate = cheap_search.with_low(setting, state, region.surrogate, step.x if guide.evaluate([step.x])[0] else region.centre, Effort.KEEP)
        region = replace(region, surrogate=surrogate)
        moves = neighbours.moves(region, tuning.reach) if is_slow else []
        outlook = outlook_from(setting, state, region, step, moves)
    by_outputs = finite(problem.partials(state.centre.x, state.centre.outputs)[1])
    noise = np.sqrt((by_outputs * by_outputs) @ surrogate.own.noise**2)
    if len(problem.is_equality) and tuning.margin_share:
        step = _aimed_inside(setting, state, region, step, noise)
    return state, Proposal(region, step, promise, outlook, noise)


def _aimed_inside(setting: Setting, state: State, region: Region, step: Step, noise: Vector) -> Step:
    """Only a feasible run can be the answer, so aim inside by the model's standard deviation."""
    problem, standings, penalty = setting.problem, setting.standings, state.penalty
    best = standings.best().values
    lag = penalty(best) - penalty(state.centre.values)
    is_urgent = not standings.is_feasible(best) or lag > step.promise(penalty)
    if state.came_true and not is_urgent:
        return step
    outputs, deviations, _ = region.surrogate.posterior(step.x[None])
    by_outputs = finite(problem.partials(step.x, outputs[0])[1])
    margins = np.sqrt((by_outputs * by_outputs) @ deviations[0] ** 2 + 4 * noise**2)[1:]
    margins = np.maximum(margins - standings.tolerance, 0)
    margins[problem.is_equality | ~(step.multipliers > 0) | (margins > 1e50)] = 0.0
    gain = step.promise(penalty) + max(lag, 0.0)
    if not (price := np.nan_to_num(step.multipliers) @ margins) > 0:
        return step
    if standings.is_feasible(best):
        margins *= min(1.0, setting.tuning.margin_share * gain / price)
    else:
        margins *= min(1.0, max(setting.tuning.margin_share * gain, 2 * np.nan_to_num(step.multipliers) @ noise[1:]) / price)
    end = region.within(step.x, max(0.2 * region.distance(step.x), 0.05 * region.radius))
    moved = end.step(margins + end.taylor.value[1:] - step.after[1:])
    aimed = replace(step, x=moved.x, after=step.after + moved.after - moved.before)
    is_sound = penalty(aimed.after) - penalty(step.after) < gain / 2 or not standings.is_feasible(best)
    return aimed if is_sound and is_admissible(problem, aimed.x) else step
