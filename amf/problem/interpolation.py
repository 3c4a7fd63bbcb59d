"""`interp(x, grid, values)`: straight lines between a grid's points, and nothing beyond its ends.

The grid may rise or fall. Where it repeats a point, the values jump there.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amf.arrays import Matrix, Vector
from amf.errors import InputError

# How far beyond an end still counts as that end: a rounding of it to five digits, or of zero in a
# sum, but never much of the grid.
_OF_END, _OF_SPAN, _MOST_OF_SPAN = 1e-4, 1e-12, 1e-3


class _Intervals(NamedTuple):
    """For each x, the grid's points below and above it."""

    below: NDArray[np.intp]
    above: NDArray[np.intp]
    weight: Vector  # of the point above
    per_width: Vector  # d weight / d x


def interpolate(x: Vector, grid: Vector, values: Vector) -> Vector:
    """Give NaN where there is a `fault`. Axes after the first are a batch, and are broadcast."""
    if len(grid) != len(values):
        raise InputError(f"interp has a grid of {len(grid)} entries, and {len(values)} values")
    operands = (x, grid, values)
    if (axes := max(operand.ndim for operand in operands)) > 1:
        padded = [each.reshape(each.shape + (1,) * (axes - each.ndim)) for each in operands]
        batch = np.broadcast_shapes(*(each.shape[1:] for each in padded))
        spread = [np.broadcast_to(each, (len(each), *batch)) for each in padded]
        result = np.empty((len(x), *batch))
        for member in np.ndindex(batch):
            result[:, *member] = interpolate(*(each[:, *member] for each in spread))
        return result
    if _turn(grid) is not None:
        return np.full(len(x), np.nan)
    below, above, weight, _ = _intervals(x, grid)
    between = (1 - weight) * values[below] + weight * values[above]
    return np.where(_is_beyond(x, grid), np.nan, between)


def pull_back(
    k: int, seed: Matrix, _result: Vector, x: Vector, grid: Vector, values: Vector
) -> Matrix:
    below, above, weight, per_width = _intervals(x, grid)
    slope = (values[above] - values[below]) * per_width
    if k == 0:
        return seed * slope
    shared = seed * -slope if k == 1 else seed
    pulled = np.zeros((len(grid), len(seed)))
    np.add.at(pulled, below, (shared * (1 - weight)).T)
    np.add.at(pulled, above, (shared * weight).T)
    return pulled.T


def fault(x: Vector, grid: Vector) -> str | None:
    """Say why the result is undefined, if it is."""
    if (turn := _turn(grid)) is not None:
        return (
            "interp needs a grid, its second argument, that only rises or only falls; this one "
            f"turns back from {grid[turn]:.7g} to {grid[turn + 1]:.7g} at index {turn + 1}"
        )
    if _is_beyond(x, grid).any():
        return (
            f"interp is asked for {np.nanmin(x):.7g} to {np.nanmax(x):.7g}, but its grid covers "
            f"only {grid.min():.7g} to {grid.max():.7g}, and it does not extrapolate"
        )
    return None


def _turn(grid: Vector) -> int | None:
    """Return the first step that goes against those before it."""
    signs = np.sign(np.diff(grid))
    moves = np.flatnonzero(signs)
    against = moves[signs[moves] != signs[moves[:1]]]
    return int(against[0]) if len(against) else None


def _is_beyond(x: Vector, grid: Vector) -> NDArray[np.bool_]:
    ends = np.sort(grid[[0, -1]])
    span = ends[1] - ends[0]
    slack = np.minimum(_OF_END * np.abs(ends) + _OF_SPAN * span, _MOST_OF_SPAN * span)
    return np.asarray((x < ends[0] - slack[0]) | (x > ends[1] + slack[1]))


def _intervals(x: Vector, grid: Vector) -> _Intervals:
    order = np.arange(len(grid))[:: 1 if grid[0] <= grid[-1] else -1]
    rising = grid[order]
    within = np.clip(x, rising[0], rising[-1])
    upper = np.minimum(np.searchsorted(rising, within, side="right"), len(grid) - 1)
    lower = np.maximum(upper - 1, 0)
    width = rising[upper] - rising[lower]
    divisor = np.where(width > 0, width, np.inf)
    weight = 1 - (rising[upper] - within) / divisor
    return _Intervals(order[lower], order[upper], weight, (within == x) / divisor)
