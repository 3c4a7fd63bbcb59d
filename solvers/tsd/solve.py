"""Converge the small-disturbance equations from a warm start, or up from coarse grids."""

from collections.abc import Callable
from contextlib import suppress

from amf.arrays import Vector
from amf.errors import RunError
from amf.solvers.tsd.equations import Equations

CELLS = {"coarse": 32, "medium": 48, "fine": 96}  # along the chord
TOLERANCE = 1e-11
_SEQUENCE_TOLERANCE = 1e-3
_FEWEST_CELLS = 14
_WARM_STEPS, _COLD_STEPS = 25, 150


def solve(
    on_grid: Callable[[int], Equations], cells: int, warm: Vector | None
) -> tuple[Equations, Vector]:
    equations = on_grid(cells)
    if warm is not None and warm.shape == equations.first_guess().shape:
        with suppress(RunError):
            return equations, equations.converge(warm, TOLERANCE, _WARM_STEPS)
    return equations, _from_coarser(on_grid, equations, cells, TOLERANCE)


def _from_coarser(
    on_grid: Callable[[int], Equations], equations: Equations, cells: int, tolerance: float
) -> Vector:
    if cells >= 2 * _FEWEST_CELLS:
        with suppress(RunError):
            coarse = on_grid(cells // 2)
            state = _from_coarser(on_grid, coarse, cells // 2, _SEQUENCE_TOLERANCE)
            return equations.converge(equations.interpolated(coarse, state), tolerance, _COLD_STEPS)
    return equations.converge(equations.first_guess(), tolerance, _COLD_STEPS)
