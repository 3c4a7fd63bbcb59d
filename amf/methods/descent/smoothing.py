"""The metric in which a gradient becomes a direction: Beux's levels, or Courty's BPX."""

from collections.abc import Callable, Mapping
from functools import partial

from amf.arrays import Matrix, Vector
from amf.errors import blame
from amf.methods.descent.agglomeration import Agglomeration, chain
from amf.methods.descent.graphs import graph_of
from amf.methods.descent.levels import most_levels, prolongation, v_cycle
from amf.methods.interface import Problem
from amf.methods.settings import MethodSettings

Smoother = Callable[[Vector], Vector]


class Smoothing:
    """Each vector variable is smoothed by itself. Level 0 is the finest.

    `outputs` are those of one run, in which the solver may have reported a variable's neighbours.
    """

    def __init__(
        self,
        problem: Problem,
        settings: MethodSettings,
        levels: int | None,
        outputs: Mapping[str, Vector],
    ) -> None:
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
                given = settings.neighbours.get(name) or chain(size, are_ends_held=is_held)
                with blame(f"method.neighbours.{name}"):
                    pairs, normals = graph_of(given, size, outputs)
                self._smoothers[0][name] = Agglomeration(size, pairs, settings.regularity, normals)

    def __call__(self, level: int, gradient: Vector) -> Vector:
        smoothed = gradient.copy()
        for name, smoother in self._smoothers[level].items():
            smoothed[self._places[name]] = smoother(gradient[self._places[name]])
        return smoothed


def _through(moves: Matrix, gradient: Vector) -> Vector:
    return moves @ (gradient @ moves)
