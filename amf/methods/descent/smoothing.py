"""The metric in which a gradient becomes a direction: Beux's levels, or Courty's BPX."""

from collections.abc import Callable
from functools import partial

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import InputError, suggestion
from amf.methods.descent.agglomeration import HELD, Agglomeration, chain
from amf.methods.descent.levels import most_levels, prolongation, v_cycle
from amf.methods.interface import Problem
from amf.methods.settings import MethodSettings
from amf.problem.variables import DesignSpace

Smoother = Callable[[Vector], Vector]


class Smoothing:
    """Each vector variable is smoothed by itself. Level 0 is the finest."""

    def __init__(self, problem: Problem, settings: MethodSettings, levels: int | None) -> None:
        self._places = problem.variable_slices
        sizes = {name: place.stop - place.start for name, place in self._places.items()}
        is_held = settings.ends == "held"
        chains = {
            name: most_levels(size)
            for name, size in sizes.items()
            if name not in settings.neighbours and settings.regularity is None
        }
        count = min(levels or 99, max(chains.values(), default=1))
        self.cycle = v_cycle(count)
        self._smoothers: list[dict[str, Smoother]] = [{} for _ in range(count)]
        for name, most in chains.items():
            for level in range(1, count if most > 1 else 1):
                coarsening = min(level, most - 1)
                moves = prolongation(
                    settings.prolongation, sizes[name], coarsening, are_ends_held=is_held
                )
                self._smoothers[level][name] = partial(_through, moves)
        if settings.regularity is not None:
            for name, size in sizes.items():
                pairs = settings.neighbours.get(name) or chain(size, are_ends_held=is_held)
                self._smoothers[0][name] = Agglomeration(size, pairs, settings.regularity)

    def __call__(self, level: int, gradient: Vector) -> Vector:
        smoothed = gradient.copy()
        for name, smoother in self._smoothers[level].items():
            smoothed[self._places[name]] = smoother(gradient[self._places[name]])
        return smoothed


def _through(moves: Matrix, gradient: Vector) -> Vector:
    return moves @ (gradient @ moves)


def check_neighbours(space: DesignSpace, settings: MethodSettings, place: str) -> None:
    sizes = {name: entries.stop - entries.start for name, entries in space.slices.items()}
    for name, pairs in settings.neighbours.items():
        if name not in sizes:
            raise InputError(f"{place}: there is no variable '{name}'. {suggestion(name, sizes)}")
        if not np.isin(np.r_[space.slices[name]], space.free).all():
            raise InputError(f"{place}.{name}: an entry is fixed by its bounds; take it out")
        for pair in pairs:
            is_valid = len(pair) == 2 and min(pair) >= HELD and 0 <= max(pair) < sizes[name]
            if not is_valid:
                raise InputError(
                    f"{place}.{name}: {pair} is not a pair of entries from 0 to {sizes[name] - 1}, "
                    f"or of one and {HELD} for a fixed point"
                )
