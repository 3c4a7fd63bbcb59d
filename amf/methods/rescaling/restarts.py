"""Run a strategy in working lengths, and again from the best run whenever those prove wrong."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from amf.arrays import Vector
from amf.methods.checks.optimality import magnitude
from amf.methods.interface import Iteration, Problem, Stop, Task
from amf.methods.lengths import SPAN, TOO_LONG, TOO_SHORT, least_lengths, lengths_at, revised
from amf.methods.rescaling.probing import FAINT, probed
from amf.methods.rescaling.view import rescaled
from amf.methods.settings import MethodSettings

MOST_SEARCHES = 40
FINEST = 1e5 * np.finfo(float).eps  # of a scaled coordinate: a shorter length has too few digits
HUGE = 1e5  # of the user's units: a search in such a length does not resolve one of them well
FINAL_RADII = 100.0  # in the shortest length, so that the first step is well above the last
SHORT_RADIUS = 0.02  # a first step that the user gave below this also holds for later searches
LONGEST_LIST = 8  # to a strategy that smooths, a longer vector is a shape, and has one length

UNSETTLED = Stop(
    "limit",
    "The sizes of the variables were still changing; the objective may have no minimum.",
)
TOO_WIDE = Stop(
    "failed",
    "The bounds are so wide that designs near the best cannot be told apart within them. "
    'Narrow them, leave them out, or give scale = "log".',
)


class _Outgrown(Exception):
    """The best run has left the sizes for which the lengths were chosen."""


def search_in_lengths(
    task: Task,
    settings: MethodSettings,
    search: Callable[[Task, MethodSettings], Stop],
    *,
    smooths: bool,
) -> tuple[Stop, Vector]:
    """Return how the last search stopped, and its lengths."""
    problem, origin = task.problem, task.origin
    ruler = _Ruler(problem, settings, smooths=smooths)
    lengths = np.ones(len(origin.x))
    if settings.radius is None:
        lengths = ruler.revised(lengths, origin.x)
    tried = set()  # probes may send a length to and fro, and a search is not worth repeating
    for count in range(MOST_SEARCHES):
        tried.add((origin.run, lengths.tobytes()))
        # A radius is in shares of the ranges, so the first search keeps to those if one is given.
        watched = _watched(task, ruler, lengths) if count or not settings.radius else task
        view = rescaled(watched, lengths, origin)
        try:
            stop = search(view, _in_lengths(settings, lengths, is_first=not count))
        except _Outgrown:
            origin = task.standings.best()
            lengths = ruler.revised(lengths, origin.x)
            continue
        if stop.status == "limit" and task.truth.runs_left <= 1:
            return stop, lengths
        answer = task.standings.best()
        ruler.forget_start()
        guess = ruler.revised(lengths, answer.x)
        ruler.learn(guess, found := probed(task, guess, ruler.groups))
        origin = task.standings.best()
        wanted = np.where(np.isclose(found, guess, atol=0), guess, ruler.at(origin.x))
        is_refuted = abs(origin.values[0] - answer.values[0]) > max(
            task.least_gain or 0.0, FAINT * magnitude(task.standings.samples, answer)
        )
        is_settled = np.array_equal(wanted, lengths) and not is_refuted
        if is_settled or (origin.run, wanted.tobytes()) in tried:
            is_blurred = stop.status in ("converged", "noise") and ruler.is_blurred(origin.x)
            return TOO_WIDE if is_blurred else stop, lengths
        lengths = wanted
    return UNSETTLED, lengths


class _Ruler:
    """The lengths at any design: they follow its size, down to least ones that probes revise."""

    def __init__(self, problem: Problem, settings: MethodSettings, *, smooths: bool) -> None:
        self._problem, self._least = problem, least_lengths(problem)
        self._is_probed = np.zeros(len(self._least), dtype=bool)
        self._shortest = min(1.0, FINAL_RADII * (settings.final_radius or 0.0))
        entries = [np.arange(at.start, at.stop) for at in problem.variable_slices.values()]
        self._shapes = [each for each in entries if smooths and _is_shape(problem, each)]
        is_alone = np.ones(len(self._least), dtype=bool)
        for shape in self._shapes:
            is_alone[shape] = False
        self.groups = [*self._shapes, *np.flatnonzero(is_alone)[:, np.newaxis]]

    def at(self, x: Vector) -> Vector:
        return self._shared(np.maximum(self._wanted(x), self._finest(x)))

    def revised(self, lengths: Vector, x: Vector) -> Vector:
        """A variable that may change sign is often small by chance, so its size counts for less."""
        too_long = self._shared(np.where(self._problem.keeps_sign, TOO_LONG, TOO_SHORT))
        return revised(lengths, self.at(x), too_long)

    def is_blurred(self, x: Vector) -> bool:
        return bool((TOO_LONG * self._shared(self._wanted(x)) < self._finest(x)).any())

    def forget_start(self) -> None:
        """A huge start, or a range to match, says little of an answer near zero."""
        unit = 1 / self._problem.scale
        is_huge = (self._least > HUGE * unit) & ~self._is_probed
        self._least = np.where(is_huge, SPAN * unit, self._least)

    def learn(self, guess: Vector, found: Vector) -> None:
        self._least = np.where(found == guess, self._least, found)
        self._is_probed |= found != guess

    def _wanted(self, x: Vector) -> Vector:
        return lengths_at(self._problem, x, np.maximum(self._least, self._shortest))

    def _finest(self, x: Vector) -> Vector:
        return np.asarray(FINEST * np.maximum(np.abs(x), np.abs(self._problem.start)))

    def _shared(self, lengths: Vector) -> Vector:
        for shape in self._shapes:
            lengths[shape] = lengths[shape].max()
        return lengths


def _is_shape(problem: Problem, entries: np.ndarray) -> bool:
    if len(entries) <= LONGEST_LIST:
        return False
    ranges = (problem.upper - problem.lower)[entries]
    return bool((ranges == ranges[0]).all())


def _watched(task: Task, ruler: _Ruler, lengths: Vector) -> Task:
    def is_outgrown(x: Vector) -> bool:
        return not np.array_equal(revised(lengths, ruler.at(x), TOO_SHORT), lengths)

    def report(iteration: Iteration) -> None:
        task.report(iteration)
        if is_outgrown(iteration.x) and is_outgrown(task.standings.best().x):
            raise _Outgrown

    return replace(task, report=report)


def _in_lengths(settings: MethodSettings, lengths: Vector, *, is_first: bool) -> MethodSettings:
    """Convert shares of the ranges, so that no variable's step is longer than was asked."""
    longest = float(lengths.max())
    radius = settings.radius and settings.radius / longest
    if radius and not is_first and (radius > SHORT_RADIUS or longest > 1):
        radius = None
    final_radius = settings.final_radius and settings.final_radius / longest
    return settings.model_copy(update={"radius": radius, "final_radius": final_radius})
