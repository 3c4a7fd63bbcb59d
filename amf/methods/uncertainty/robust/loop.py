"""Iterate until the model sees no gain, and the best design's own runs bear it out."""

from dataclasses import replace
from itertools import count

import numpy as np

from amf.methods.interface import Iteration, Stop, Task
from amf.methods.settings import MethodSettings
from amf.methods.uncertain_problem import Estimated
from amf.methods.uncertainty.robust.iteration import LEAST_MISS, SPENT, STALLED, State, iterate
from amf.methods.uncertainty.robust.setting import Setting
from amf.methods.uncertainty.robust.verification import better, confirm, estimated, excess

FIRST_RADIUS = 0.15
SHOWING = 2  # times n + 1 runs: so often the design is run, in case the search is cut short
MOST_REFUTATIONS = 6  # of a stop; a stall counts for three

TOO_FEW = Stop("failed", "Too few runs round the start succeeded to estimate any statistic.")
UNSHOWN = Stop("failed", "The solver failed at each design that the model predicted to be best.")


def optimize(task: Task, settings: MethodSettings) -> Stop:
    setting, radius = Setting(task), settings.radius or FIRST_RADIUS
    problem, experiments = setting.problem, setting.experiments
    x = setting.nearest_design(experiments.space.design(task.origin.x))
    setting.begin(x, radius)
    if not experiments.can_estimate:
        return SPENT if setting.runs_left <= 1 else TOO_FEW
    setting.survey(x, radius)
    state = State(x, radius, np.zeros(1 + len(problem.is_equality)))
    start, best = estimated(setting, problem.start), None
    shown_at = refutations = 0
    numbers = count(1)
    while True:
        is_last = next(numbers) == settings.iterations
        is_news, shown = state.last is None, None
        state, progress, stop = iterate(setting, state)
        if stop and stop is not SPENT:
            confirm(setting, state.x)
        is_due = experiments.made >= shown_at + SHOWING * setting.unknowns
        if stop or is_last or (is_due and setting.runs_left > 2):
            shown, shown_at, is_news = estimated(setting, state.x), experiments.made, True
            best = better(setting, best, shown)
        if stop and stop is not SPENT and not _stands(setting, stop, shown, progress):
            refutations += 3 if stop is STALLED else 1
            state, stop = _refuted(setting, state, shown), _instead(setting, best, refutations)
        if stop:
            start = _at_start(setting, start, was_searched=np.allclose(x, problem.start))
        answer = better(setting, start, best)
        known = [*filter(None, [start, answer])] if is_news else []
        gap = progress.gap if stop and answer is shown else _gap_of(answer, progress)
        task.report(replace(progress, estimated=known, gap=gap))
        if stop:
            return stop if answer is shown else replace(stop, gap=np.inf)
        setting.survey(state.x, state.radius)


def _gap_of(shown: Estimated | None, progress: Iteration) -> float:
    """The result is the design that was last run, and the model may have gone on from there."""
    lag = max(shown.values[0] - progress.objective, 0.0) if shown else 0.0
    return float((progress.gap or 0.0) + lag)


def _at_start(setting: Setting, first: Estimated | None, *, was_searched: bool) -> Estimated | None:
    """The last model may know the start better than the first did, or have left it far behind."""
    if not was_searched:  # no run has varied the inputs there
        confirm(setting, setting.problem.start)
    last = estimated(setting, setting.problem.start)
    both = filter(None, [last, first if was_searched or not last else None])
    return min(both, key=lambda each: each.errors[0], default=None)


def _stands(setting: Setting, stop: Stop, shown: Estimated | None, progress: Iteration) -> bool:
    if shown is None or shown.values[0] > progress.objective + (progress.gap or 0.0):
        return False
    return bool(excess(setting, shown).any()) == (stop is LEAST_MISS)


def _refuted(setting: Setting, state: State, shown: Estimated | None) -> State:
    """Aim further inside what was missed. The gap was too small, and must fall anew."""
    missed = np.r_[0.0, excess(setting, shown)] if shown else 0.0
    return replace(state, errors=state.errors + 2 * missed, least_gap=(np.inf, 0))


def _instead(setting: Setting, best: Estimated | None, refutations: int) -> Stop | None:
    """Return the stop that takes the place of a refuted one, if the search cannot go on."""
    if refutations >= MOST_REFUTATIONS:
        return STALLED if best else UNSHOWN
    return SPENT if setting.runs_left <= 1 else None
