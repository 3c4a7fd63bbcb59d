"""The levels of a discrete variable: equal steps, or a catalogue."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from amf.arrays import Vector
from amf.errors import InputError

MAX_LEVELS = 1_000_000  # of one variable, over all its entries
_ROUNDING = 1e-9  # of a step: three steps of 0.3333333333333333 reach 1


def stepped(lower: Vector, upper: Vector, step: float) -> list[Vector]:
    """Return each entry's levels, from its lower bound to the last within its upper."""
    counts = np.floor((upper - lower) / step + _ROUNDING) + 1
    if not counts.sum() <= MAX_LEVELS:
        raise InputError(
            f"a step of {step:g} gives more values than the limit of {MAX_LEVELS:,}; "
            "narrow the bounds, or leave the step out"
        )
    grids = []
    for first, last, count in zip(lower.tolist(), upper.tolist(), counts.tolist(), strict=True):
        levels = first + step * np.arange(count)
        # Levels have no more decimals than the user wrote: 0.3, not 0.30000000000000004.
        decimals = max(_decimals(first), _decimals(step))
        if np.abs(levels).max() < 10.0 ** (15 - decimals):
            levels = np.array([round(level, decimals) for level in levels.tolist()])
        if abs(levels[-1] - last) <= _ROUNDING * step:
            levels[-1] = last
        grids.append(np.unique(levels) + 0.0)
    return grids


def catalogued(lower: Vector, upper: Vector, values: Sequence[float]) -> list[Vector]:
    """Return each entry's levels: the values within its bounds, in order."""
    levels = np.unique(np.array(values, dtype=float)) + 0.0
    grids = [
        levels[np.searchsorted(levels, first) : np.searchsorted(levels, last, side="right")]
        for first, last in zip(lower, upper, strict=True)
    ]
    if not all(map(len, grids)):
        raise InputError("none of the values is within the bounds")
    if sum(map(len, grids)) > MAX_LEVELS:
        raise InputError(f"its entries have more values in all than the limit of {MAX_LEVELS:,}")
    return grids


def nearest(levels: Vector, value: float) -> int:
    """Return the index of the nearest of some sorted levels."""
    above = min(int(levels.searchsorted(value)), len(levels) - 1)
    return above - 1 if above and value - levels[above - 1] <= levels[above] - value else above


def _decimals(number: float) -> int:
    return max(-int(Decimal(repr(number)).normalize().as_tuple().exponent), 0)
