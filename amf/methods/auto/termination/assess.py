"""What to do next. It is a function of its arguments, and changes nothing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import TypeAlias

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.auto.state import Setting, State
from amf.methods.auto.step.propose import Proposal
from amf.methods.auto.termination import noise
from amf.methods.interface import Sample, Stop


@dataclass(frozen=True)
class GoOn:
    """Run the step. Idle workers may run the companions."""

    companions: Sequence[Vector] = ()


@dataclass(frozen=True)
class Run:
    """Run these designs, the most useful first, for what they tell the model."""

    designs: Sequence[Vector]
    note: str


@dataclass(frozen=True)
class Measure:
    """Run all these designs, which show the noise."""

    line: Matrix


@dataclass(frozen=True)
class Restart:
    """Go on from this run, with what was learned of the problem's shape forgotten."""

    centre: Sample


Verdict: TypeAlias = GoOn | Run | Measure | Restart | Stop


def gap(setting: Setting, state: State, proposal: Proposal) -> float | None:
    """Return an upper estimate of what is left to gain near the best run, if that is feasible."""
    best, outlook = setting.standings.best().values, proposal.outlook
    if not setting.standings.is_feasible(best) or _is_blind(setting):
        return None
    hidden = setting.tuning.optimism * outlook.thresholds.noise
    return _lag(setting, state) + proposal.promise + outlook.doubt + hidden


def _is_blind(setting: Setting) -> bool:
    """Whether the runs are too few to give the slopes."""
    problem, truth = setting.problem, setting.truth
    is_all_discrete = len(problem.grids) == len(problem.start)
    needs_values = problem.output_slices and not (truth.has_gradients or is_all_discrete)
    return bool(needs_values) and len(truth.samples) + len(truth.obstacles[1]) < setting.unknowns


def _lag(setting: Setting, state: State) -> float:
    """By how much the best feasible run is worse than the centre, which may miss a constraint."""
    best = setting.standings.best().values
    lag = float(best[0]) - state.penalty(state.centre.values)
    return max(lag, 0.0) if setting.standings.is_feasible(best) else 0.0


def assess(setting: Setting, state: State, proposal: Proposal, workers: int = 1) -> Verdict:
    limits, step, standings = proposal.outlook.thresholds, proposal.step, setting.standings
    if setting.most_runs is not None and setting.truth.made >= setting.most_runs:
        return Stop("limit", "The runs for this part of the search are spent.")
    is_feasible = standings.is_feasible(standings.best().values)
    enough, gain = limits.enough, proposal.promise + _lag(setting, state)
    if not is_feasible:  # then a gain counts against what is missed
        missed = state.penalty(state.centre.values) - state.centre.values[0]
        enough = 1e-3 * missed if proposal.promise < missed / 10 else 0.0
    doubt = 0.0 if setting.most_runs is not None else proposal.outlook.doubt
    if gain + doubt <= enough and not _is_blind(setting):
        return _settled(setting, state, proposal)
    patience = setting.tuning.stall * setting.unknowns
    since = len(setting.truth.samples) - state.restart[0] if state.restart else np.inf
    if min(limits.fruitless, since, setting.truth.made) > patience:
        return _stalled(setting, state, proposal)

    is_worth_it = gain > enough / 2 and setting.truth.is_new(step.x)
    if is_worth_it and proposal.promise <= 0 and not standings.is_feasible(step.after):
        is_worth_it = False
    region = proposal.region
    if is_worth_it and state.ratio < setting.tuning.poor_ratio and not setting.truth.has_gradients:
        distance = max(region.distance(step.x), 0.2 * region.radius) * setting.tuning.probe_share
        probes, doubts = region.probes(region.centre, distance, state.importance)
        if designs := _fresh(setting, probes[doubts > setting.tuning.guess * gain], workers):
            return Run([*designs, step.x], "probe")
    hopes = [hope.x for hope in proposal.outlook.hopes if hope.gain > gain]
    is_slight = gain < setting.tuning.extra["slight"] * proposal.outlook.doubt and not state.came_true
    if is_worth_it and not (is_slight and state.ratio < 0.1 and _fresh(setting, hopes, 1)):
        return GoOn(_fresh(setting, _companions(setting, state, proposal), workers - 1))
    hopes = (hope.x for hope in proposal.outlook.hopes)
    if designs := _fresh(setting, chain(hopes, _companions(setting, state, proposal)), workers):
        return Run(designs, "check")
    return _stalled(setting, state, proposal) if len(setting.problem.grids) < len(step.x) else _settled(setting, state, proposal)


def _companions(setting: Setting, state: State, proposal: Proposal) -> Iterable[Vector]:
    """Designs that give the slopes at the step's end, where the next step will begin."""
    region, x = proposal.region, proposal.step.x
    shorter = [region.centre + share * (x - region.centre) for share in (0.5, 0.25)]
    if setting.truth.has_gradients:
        yield from shorter
    if len(x) <= 1000:
        yield from region.probes(x, 0.3 * (region.distance(x) or region.radius), state.importance)[0]
    yield from shorter


def _fresh(setting: Setting, designs: Iterable[Vector], count: int) -> list[Vector]:
    return list(islice(filter(setting.truth.is_new, designs), count))


def _settled(setting: Setting, state: State, proposal: Proposal) -> Verdict:
    """The model sees no gain that is worth a run."""
    limits, left = proposal.outlook.thresholds, gap(setting, state, proposal)
    if setting.most_runs is not None:
        return Stop("converged", "The model promises no more gain.")
    is_hidden = left is None or left > max(limits.asked, limits.negligible)
    if is_hidden and proposal.region.surrogate.own.is_noisy and (line := _line(setting, state)):
        return line
    if left is None:
        return Stop("converged", "No step lessens what is missed.")
    if left > max(limits.asked, limits.small) and limits.noise > 1e-3 * left:
        return _noisy(limits.noise, left)
    if proposal.outlook.is_at_an_edge:
        return Stop("converged", "The best design lies against a region where the runs fail.", left)
    if limits.asked > limits.negligible:
        return Stop("converged", "What is left to gain is less than limits.gain.", left)
    return Stop("converged", "What is left to gain is negligible.", left)


def _line(setting: Setting, state: State) -> Measure | None:
    """Return the runs that would measure the noise, unless it has been seen already."""
    found = noise.measured(setting, state)
    if found and found.is_noise.any():
        return None
    line = noise.line(setting, state)
    return Measure(line) if _fresh(setting, line, 1) else None


def _noisy(deviation: float, left: float | None) -> Stop:
    hidden = f", which may hide a gain of {left:.1e}" if left is not None else ""
    return Stop("noise", f"The solver has a noise of about {deviation:.1e}{hidden}.", left)


def _stalled(setting: Setting, state: State, proposal: Proposal) -> Verdict:
    """Many runs have neither gained nor settled the model's doubts."""
    best, limits = setting.standings.best(), proposal.outlook.thresholds
    if state.restart is None or best.values[0] < state.restart[1] - max(limits.small, limits.enough):
        return Restart(best)
    left = gap(setting, state, proposal)
    if left is None:
        return Stop("converged", "No step lessens what is missed.")
    return Stop(
        "failed",
        "The search has stalled, and more may be left to gain: the solver may jump or have a kink "
        "here. Give the pieces of a max or abs as outputs, or set limits.gain above the gap.",
        left,
    )
