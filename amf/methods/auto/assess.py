"""What to do next. It is a function of its arguments, and changes nothing."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import TypeAlias

from amf.arrays import Matrix, Vector
from amf.methods.auto import noise
from amf.methods.auto.propose import Proposal
from amf.methods.auto.state import Setting, State
from amf.methods.checks.gradients import suspect
from amf.methods.checks.hidden_constraint import AGAINST_FAILURES
from amf.methods.interface import Sample, Stop


@dataclass(frozen=True)
class GoOn:
    """Run the step. Idle workers may run the companions."""

    companions: Sequence[Vector] = ()


@dataclass(frozen=True)
class Check:
    """Run these designs, the most useful first, to lower the gap."""

    designs: Sequence[Vector]


@dataclass(frozen=True)
class Measure:
    """Run all these designs, which show the noise."""

    line: Matrix


@dataclass(frozen=True)
class Audit:
    """Hold the truth's gradients against its values, at this run."""

    suspect: Sample


@dataclass(frozen=True)
class Restart:
    """Go on from this run, with what was learned of the problem's shape forgotten."""

    centre: Sample
    keeps_low_fidelity: bool = True


Verdict: TypeAlias = GoOn | Check | Measure | Audit | Restart | Stop

SPENT = Stop("limit", "The runs for this part of the search are spent.")
# The caller turns this one to `infeasible`.
LEAST_MISS = Stop("converged", "No step reduces the violation of the constraints.")
STALLED = (
    "The search has stalled, and more may be left to gain: the solver may jump or have a kink "
    "here. Give the pieces of a max or an abs as outputs, or set limits.gain above the gap."
)


def gap(setting: Setting, state: State, proposal: Proposal) -> float | None:
    """Return an upper estimate of what is left to gain near the best run, if that is feasible."""
    standings, confidence = setting.standings, proposal.confidence
    if not standings.is_feasible(standings.best().values) or not _is_poised(setting):
        return None
    hidden = setting.tuning.optimism * confidence.thresholds.noise
    left = _lag(setting, state) + proposal.predicted_reduction + confidence.further_gain + hidden
    return max(left, confidence.thresholds.negligible)  # no run has looked for less


def assess(setting: Setting, state: State, proposal: Proposal, workers: int = 1) -> Verdict:
    truth, confidence, standings = setting.truth, proposal.confidence, setting.standings
    if setting.most_runs is not None and truth.made >= setting.most_runs:
        return SPENT
    may_audit = truth.has_gradients and not state.is_audited and setting.most_runs is None
    if may_audit and (run := suspect(truth.samples, state.lengths, state.importance)):
        return Audit(run)
    limits = confidence.thresholds
    enough, gain = limits.enough, proposal.predicted_reduction + _lag(setting, state)
    if not standings.is_feasible(standings.best().values):  # a gain counts against what is missed
        missed = state.penalty(state.centre.values) - state.centre.values[0]
        enough = 1e-3 * missed if proposal.predicted_reduction < missed / 10 else 0.0
    further = confidence.further_gain if setting.most_runs is None else 0.0
    if gain + further <= max(enough, limits.drowned) and _is_poised(setting):
        return _settled(setting, state, proposal)
    is_held_up = gain <= limits.drowned and limits.stagnant_runs >= 3 * setting.unknowns
    if is_held_up and (verdict := _about_noise(setting, state, proposal)):
        return verdict
    since = len(truth.samples) - state.restart[0] if state.restart else truth.made
    if min(limits.stagnant_runs, since) > setting.tuning.stall * setting.unknowns:
        return _stalled(setting, state, proposal)

    step, companions = proposal.step, _companions(setting, state, proposal)
    is_useful = standings.is_feasible(step.after) or proposal.predicted_reduction > 0.01 * gain
    if gain > enough and not is_useful:  # the model sees no way back to the feasible runs
        return _stalled(setting, state, proposal)
    is_bettered = any(
        infill.predicted_reduction > max(gain, enough) for infill in confidence.infills
    )
    # An edge's tilt must be settled as fast as its place.
    at_stake = max(enough, confidence.infills[0].gain * confidence.is_at_an_edge)
    least = max(setting.tuning.slight * at_stake, limits.drowned / 2 * limits.is_noise_sure)
    if gain > least and is_useful and truth.is_new(step.x) and not is_bettered:
        return GoOn(_fresh(setting, companions, workers - 1))
    if designs := _fresh(
        setting, chain((infill.x for infill in confidence.infills), companions), workers
    ):
        return Check(designs)
    return (_settled if setting.is_all_discrete else _stalled)(setting, state, proposal)


def _is_poised(setting: Setting) -> bool:
    """Whether the runs are enough to give the slopes."""
    truth = setting.truth
    if truth.has_gradients or setting.is_all_discrete or not setting.problem.output_slices:
        return True
    return len(truth.samples) + len(truth.obstacles[1]) >= setting.unknowns


def _lag(setting: Setting, state: State) -> float:
    """By how much the best feasible run is worse than the centre, which may miss a constraint."""
    best = setting.standings.best().values
    lag = float(best[0]) - state.penalty(state.centre.values)
    return max(lag, 0.0) if setting.standings.is_feasible(best) else 0.0


def _companions(setting: Setting, state: State, proposal: Proposal) -> Iterator[Vector]:
    """Designs that give the slopes at the step's end, where the next step will begin."""
    region, x = proposal.region, proposal.step.x
    shorter = [region.centre + share * (x - region.centre) for share in (0.5, 0.25)]
    if setting.truth.has_gradients:
        yield from shorter
        yield from (infill.x for infill in proposal.confidence.infills)
    else:
        deviation = partial(region.surrogate.own.deviation_of_sum, importance=state.importance)
        yield from region.probes(x, 0.3 * (region.distance(x) or region.radius), deviation)[0]
        yield from shorter


def _fresh(setting: Setting, designs: Iterable[Vector], count: int) -> list[Vector]:
    return list(islice(filter(setting.truth.is_new, designs), count))


def _settled(setting: Setting, state: State, proposal: Proposal) -> Verdict:
    """The model sees no gain that is worth a run. Noise is its excuse only once it is measured."""
    limits, left = proposal.confidence.thresholds, gap(setting, state, proposal)
    if setting.most_runs is not None:
        return Stop("converged", "The model predicts no more gain.")
    is_hidden = left is None or left > max(limits.asked, limits.negligible)
    if is_hidden and (verdict := _about_noise(setting, state, proposal)):
        return verdict
    if left is None:
        return LEAST_MISS
    if left > max(limits.asked, limits.small) and limits.noise > 1e-3 * left:
        said = f"The solver has a noise of about {limits.noise:.1e}, which may hide a gain of"
        return Stop("noise", f"{said} {left:.1e}.", left)
    if proposal.confidence.touches_an_edge:
        return Stop("converged", AGAINST_FAILURES.message, left)
    if limits.asked > limits.negligible and left <= limits.asked:
        return Stop("converged", "What is left to gain is less than limits.gain.", left)
    return Stop("converged", "What is left to gain is negligible.", left)


def _about_noise(setting: Setting, state: State, proposal: Proposal) -> Verdict | None:
    """Return what must be done before the model's noise is believed to be the truth's."""
    surrogate, fitted = proposal.region.surrogate, proposal.confidence.thresholds.noise
    if proposal.confidence.thresholds.is_noise_sure:
        return None
    if surrogate.low_noise(state.importance) > fitted / 2:
        return Restart(state.centre, keeps_low_fidelity=False)
    line = noise.line(setting, state, fitted)
    return Measure(line) if _fresh(setting, line, 1) else _stalled(setting, state, proposal)


def _stalled(setting: Setting, state: State, proposal: Proposal) -> Verdict:
    """Runs neither gain nor close the gap. It restarts for as long as that pays."""
    best, limits = setting.standings.best(), proposal.confidence.thresholds
    if state.restart is None or best.values[0] < state.restart[1] - max(
        limits.small, limits.enough
    ):
        return Restart(best)
    left = gap(setting, state, proposal)
    return (
        Stop("failed", STALLED, left) if setting.standings.is_feasible(best.values) else LEAST_MISS
    )
