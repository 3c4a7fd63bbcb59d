"""Fit, step, assess, run. Nothing else runs the truth."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from amf.arrays import Vector
from amf.methods.auto import opening
from amf.methods.auto.state import Learned, Setting, State
from amf.methods.auto.step.propose import Proposal, propose
from amf.methods.auto.step.region import resized
from amf.methods.auto.surrogate.fit import fit
from amf.methods.auto.surrogate.surrogate import weighted
from amf.methods.auto.termination import noise
from amf.methods.auto.termination.assess import GoOn, Measure, Restart, Run, assess, gap
from amf.methods.auto.workers import Batches
from amf.methods.interface import Iteration, Sample, Stop
from amf.methods.subproblem.admissible import is_admissible, nearest_admissible


def run(
    setting: Setting, state: State, workers: Batches, report: Callable[[Iteration], None]
) -> Stop:
    state, steps = _opened(setting, state), dict[bytes, tuple[State, Proposal]]()
    has_recentred = False
    while True:
        state, surrogate = fit(setting, state)
        state, proposal = propose(setting, state, surrogate)
        setting.standings.estimate_tolerance(proposal.region.taylor.slope[1:], _noise(setting, state, proposal), state.centre.values[1:])
        # New weights, or a run that a tighter constraint just excludes, may give a better centre.
        best = min(setting.standings.samples, key=lambda run: state.penalty(run.values))
        lead = state.penalty(state.centre.values) - state.penalty(best.values)
        is_usable = any(np.array_equal(best.x, x) for x in setting.truth.points) and is_admissible(setting.problem, best.x)
        if lead > proposal.promise and is_usable and not has_recentred:
            state, has_recentred = replace(state, centre=setting.truth.answer(best.x)), True
            continue
        has_recentred = False
        region, left = proposal.region, gap(setting, state, proposal)
        apart = 0.1 * (region.distance(proposal.step.x) or region.radius) * state.lengths
        landed, note = [], ""
        match verdict := assess(setting, state, proposal, workers.width):
            case Stop() if not (landed := workers.finish()):
                return verdict
            case GoOn(companions):
                steps[proposal.step.x.tobytes()] = state, proposal
                landed = workers.run([proposal.step.x, *companions], apart)
            case Run(designs, note):
                landed = workers.run(designs, 0 * apart)
            case Measure(line):
                landed, note = workers.finish(), "noise"
                setting.truth.evaluate(line)
                state = replace(state, noise_line=line, ratio=0.5)
                landed += list(line)
            case Restart(centre):
                state, note = _restarted(setting, state, centre), "restart"
        former, line = state.centre, Iteration(state.centre.x, 0.0, 0.0, note=note)
        for x in landed:
            state = _told(setting, state, proposal, x)
            if taken := steps.pop(x.tobytes(), None):
                state, line = _judged(setting, state, *taken)
        centre = state.centre
        report(
            replace(
                line,
                x=centre.x,
                objective=float(centre.values[0]),
                infeasibility=setting.standings.infeasibility(centre.values),
                radius=state.radius * float(state.lengths.max()),
                accepted=centre is not former,
                promised=proposal.promise,
                gap=left,
            )
        )


def _opened(setting: Setting, state: State) -> State:
    """Give the centre what a model needs, and the first model its slopes."""
    problem, truth, centre = setting.problem, setting.truth, state.centre
    if not is_admissible(problem, centre.x):  # only the start may break a known constraint
        centre = truth.evaluate([nearest_admissible(problem, centre.x, state.lengths)])[0] or centre
    elif truth.has_gradients and centre.output_jacobian is None:  # as an imported run
        centre = truth.solver.evaluate([centre.x], gradients=True)[0] or centre
        truth.file(centre.x, centre)
    state, guide = replace(state, centre=centre), state.learned.guide
    runs = guide.runs if guide and guide.evaluate([centre.x])[0] else truth
    while True:
        opened, designs = opening.opened(runs, setting, state)
        if not designs:
            return opened
        runs.evaluate(designs)


def _noise(setting: Setting, state: State, proposal: Proposal) -> Vector | float:
    """Return the constraints' noise, as far as it is rounding or was measured."""
    found, own = noise.measured(setting, state), proposal.region.surrogate.own
    is_known = not own.is_noisy or (found and found.is_noise.any())
    return 2 * proposal.noise[1:] * np.where(setting.problem.is_equality, 1.0, 1.0) if is_known else 0.0


def _told(setting: Setting, state: State, proposal: Proposal, x: Vector) -> State:
    """Take note of how well a run was predicted, and move there if it is better."""
    if (sample := setting.truth.answer(x)) is None or sample is state.centre:
        return state
    if not any(sample is each for each in setting.truth.samples):
        return state
    surrogate, importance = proposal.region.surrogate, state.importance
    outputs, own, cheap = surrogate.posterior(x[None])
    expected = float(weighted(np.hypot(np.hypot(own, cheap)[0], 2 * surrogate.own.noise), importance))
    error = float(weighted(sample.outputs - outputs[0], importance))
    if 0 < expected < 1e50:
        errors = (*state.errors, error / max(expected, proposal.outlook.thresholds.negligible / 10))
        state = replace(state, errors=errors[-setting.unknowns - 2 :])
    if state.penalty(sample.values) < state.penalty(state.centre.values):
        radius = max(state.radius, min(proposal.region.distance(x) / 2, setting.tuning.reach))
        return replace(state, centre=sample, radius=radius)
    return state


def _judged(setting: Setting, state: State, then: State, proposal: Proposal) -> tuple[State, Iteration]:
    """Hold a step that has landed against its promise."""
    step, penalty = proposal.step, then.penalty
    sample, predicted = setting.truth.answer(step.x), step.promise(penalty)
    line, ratio = Iteration(step.x, 0.0, 0.0, predicted=predicted, note="failed run"), -np.inf
    length = proposal.region.distance(step.x)
    if sample and any(sample is each for each in setting.truth.samples):
        actual = penalty(then.centre.values) - penalty(sample.values)
        # A difference within the noise is no evidence against the model.
        allowance = 2 * proposal.outlook.thresholds.noise
        ratio = (actual + allowance) / (predicted + allowance) if predicted + allowance > 0 else 0.5
        line = replace(line, actual=actual, ratio=ratio, note="")
    elif proposal.region.surrogate.edge:  # the failure has moved the edge, and that is enough
        return replace(state, radius=min(then.radius, max(4 * length, then.radius / 2)), ratio=0.5), line
    radius = resized(then.radius, length, ratio, setting.tuning)
    return replace(state, radius=radius, ratio=ratio), line


def _restarted(setting: Setting, state: State, centre: Sample) -> State:
    learned = state.learned
    guides = (*learned.rivals, *filter(None, [learned.guide]))
    return replace(
        state,
        centre=setting.truth.answer(centre.x) or centre,
        radius=setting.tuning.first_radius / 10,
        learned=Learned(None, guides),
        ratio=0.5,
        restart=(len(setting.truth.samples), float(centre.values[0])),
    )
