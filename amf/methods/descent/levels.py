"""Beux's nested levels: each is a matrix whose columns span the moves that it allows."""

import numpy as np
from scipy.interpolate import BPoly, CubicHermiteSpline

from amf.arrays import Matrix

FEWEST_POINTS = 3


def most_levels(size: int) -> int:
    """Each level has half the points of the next: 63, 31, 15, 7, 3."""
    return max(1, ((size + 1) // (FEWEST_POINTS + 1)).bit_length())


def prolongation(kind: str, size: int, level: int, *, are_ends_held: bool) -> Matrix:
    """Return a chain's moves `level` halvings below the finest. Held ends lie one place beyond."""
    first, last = (-1, size) if are_ends_held else (0, size - 1)
    intervals = 2 ** max(round(np.log2(last - first)) - level, 1)
    places = (np.arange(size) - first) / (last - first)
    units = np.eye(intervals + 1)
    if kind == "bezier":  # raising the degree keeps a curve, so these levels are nested too
        moves = BPoly(units[:, None, :], [0, 1])(places)
    else:
        knots = np.linspace(0, 1, intervals + 1)
        moves = CubicHermiteSpline(knots, units, np.gradient(units, knots, axis=0))(places)
    return np.asarray(moves[:, 1:-1] if are_ends_held else moves)


def v_cycle(levels: int) -> list[int]:
    """From the coarsest level up to the finest, 0, and back."""
    return [*range(levels - 1, -1, -1), *range(1, levels - 1)]
