"""Moves to a neighbour on the grids, which may pay only if the continuous variables follow far.

A small trust region hides such a move, so each is solved for in a wide region of its own.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from amf.arrays import Vector
from amf.methods.auto import subproblem, tuning
from amf.methods.auto.admissible import is_admissible, nearest_admissible
from amf.methods.auto.inner import InnerSearch
from amf.methods.auto.level import Level
from amf.methods.auto.search import Search
from amf.methods.trust_region import Region, Step
from amf.models.metric import Metric, from_widths

_HELD = 1e-12  # a discrete variable's width in a region that keeps its level


@dataclass(frozen=True)
class Move:
    step: Step
    promise: float
    hope: float  # with the model's uncertainty counted in its favour


def moves(search: Search, region: Region) -> list[Move]:
    """Return the moves that the model finds feasible, the most hopeful first."""
    before = search.modelled(region.centre.x)
    steps = [_on_model(search, region, x, before) for x in _neighbours(search, region)]
    found = _ranked(search, steps)
    if guide := search.level.guide:
        # The guide's own model says little so far off, so the guide itself is asked.
        likely = [move.step for move in found[: tuning.GUIDED_MOVES]]
        steps = [_on_guide(search, region, guide, step) for step in likely]
        others = [Move(move.step, -np.inf, -np.inf) for move in found[tuning.GUIDED_MOVES :]]
        found = _ranked(search, steps) + others
    return [move for move in found if not search.level.has_run(move.step.x)]


def unsettled(search: Search, found: list[Move], least_hope: float) -> list[Vector]:
    """Return the neighbours that must be run before the centre may be called an optimum.

    Levels that were never run are among them: runs on one side say too little of the other.
    """
    if not (found and search.problem.output_slices):
        return []
    discrete = list(search.problem.grids)
    tried = np.vstack([search.level.points, search.level.failures])[:, discrete]
    return [
        move.step.x
        for move in found
        if move.hope > least_hope or np.abs(tried - move.step.x[discrete]).max(axis=1).min() > _HELD
    ]


def _neighbours(search: Search, region: Region) -> list[Vector]:
    """Return the centre with one level changed, and the model's best choice of all the levels."""
    centre, found = region.centre.x, []
    for i, grid in search.problem.grids.items():
        level = int(np.abs(grid - centre[i]).argmin())
        for other in {max(level - 1, 0), min(level + 1, len(grid) - 1)} - {level}:
            found.append(np.where(np.arange(len(centre)) == i, grid[other], centre))
    wide = search.shaped(replace(region, radius=tuning.LEVEL_RADIUS))
    best = subproblem.solve(search.problem, search.posed(wide, ())).x
    discrete = list(search.problem.grids)
    is_new = all(np.abs(best - x)[discrete].max() > _HELD for x in (centre, *found))
    return [*found, best] if is_new else found


def _at_levels(search: Search, region: Region, x: Vector) -> Region:
    widths = np.ones(len(x))
    widths[list(search.problem.grids)] = _HELD
    return Region(replace(region.centre, x=x), tuning.LEVEL_RADIUS, from_widths(widths))


def _on_model(search: Search, region: Region, x: Vector, before: Vector) -> Step:
    held = _at_levels(search, region, x)
    posed = search.posed(replace(held, metric=Metric()), [held])
    answer = subproblem.solve(search.problem, posed)
    x = nearest_admissible(search.problem, Metric(), answer.x)
    return Step(x, before, search.modelled(x), answer.multipliers, "neighbour")


def _on_guide(search: Search, region: Region, guide: Level, step: Step) -> Step:
    with _aside(guide):
        found = InnerSearch(guide, search, _at_levels(search, region, step.x)).step()
    # If the guide fails there, the search has not begun, and its values are not that design's.
    if found.multipliers is None:
        return replace(step, multipliers=None)
    return replace(found, before=region.centre.values, note=step.note)


@contextmanager
def _aside(guide: Level) -> Iterator[None]:
    """Leave the cheap levels' models where the main search has them."""
    levels = [guide]
    while lower := levels[-1].guide:
        levels.append(lower)
    kept = [(level.model, level.radius) for level in levels]
    guide.radius = np.inf
    yield
    for level, (model, radius) in zip(levels, kept, strict=True):
        level.model, level.radius = model, radius


def _ranked(search: Search, steps: list[Step]) -> list[Move]:
    """A constraint that is slack at the centre may bind here, so each move has its own weights."""
    found = []
    for step in steps:
        if step.multipliers is None or not np.isfinite(np.r_[step.multipliers, step.after]).all():
            continue
        if not is_admissible(search.problem, step.x):
            continue
        weights = np.maximum(search.merit.weights, tuning.WEIGHT_SAFETY * np.abs(step.multipliers))
        after = step.after[0] + weights @ search.standings.violations(step.after)
        promise = float(search.merit(step.before) - after)
        doubt = min(float(search.uncertainty(step.x[np.newaxis])[0]), 1e100)
        found.append(Move(step, promise, promise + tuning.OPTIMISM * doubt))
    return sorted(found, key=lambda move: -move.hope)
