"""Design variables, and the scaling between the user's units and the strategies' unit box."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from amf.arrays import Mask, Matrix, Vector
from amf.errors import InputError
from amf.problem.grids import nearest

MAX_ENTRIES = 100_000
INFINITE_BOUND = 1e19  # older optimisers write 1e20 or 1e30 for "no bound"
_ROUNDING = 1e-12  # a scaled value this near to a grid value or a bound is on it


@dataclass(frozen=True, eq=False)
class Variable:
    """A scalar or a vector, in the user's units."""

    name: str
    start: Vector
    lower: Vector
    upper: Vector
    is_scalar: bool
    is_log: bool | Mask = False  # for all entries, or for each
    grids: Sequence[Vector] = ()  # each entry's values, `lower` to `upper`; none if continuous
    is_whole: bool = False  # solvers are given its values as integers

    def __post_init__(self) -> None:
        for index, (lower, upper) in enumerate(zip(self.lower, self.upper, strict=True)):
            bounds = f"the bounds [{lower:g}, {upper:g}] of {self.label(index)}"
            if not lower <= upper:
                raise InputError(f"{bounds} must be [lowest, highest]")
            if self.has_log(index) and not 0 < lower <= upper < np.inf:
                raise InputError(f'{bounds} must be positive and finite for scale = "log"')
        for index, start in enumerate(self.start):
            if not np.isfinite(start):
                raise InputError(
                    f"the start of {self.label(index)} is {start}; give a finite number"
                )
            if why := self.fault(index, start):
                raise InputError(f"the start {why}")

    def has_log(self, index: int) -> bool:
        return bool(self.is_log if isinstance(self.is_log, bool) else self.is_log[index])

    def label(self, index: int) -> str:
        return self.name if self.is_scalar else f"{self.name}[{index}]"

    def fault(self, index: int, value: float) -> str | None:
        """Say why an entry cannot take this value, if it cannot."""
        lower, upper, label = self.lower[index], self.upper[index], self.label(index)
        if not lower <= value <= upper:
            return (
                f"{value:g} of {label} is outside its bounds [{lower:g}, {upper:g}]; "
                "move it or widen the bounds"
            )
        if self.grids and len(allowed := self.grids[index]) and value not in allowed:
            above = np.searchsorted(allowed, value)
            return (
                f"{value:.15g} of {label} is not one of its values; "
                f"the nearest are {allowed[above - 1]:.15g} and {allowed[above]:.15g}"
            )
        return None


class DesignSpace:
    """A *design* holds every entry in the user's units; `x` holds the free ones, scaled.

    An entry whose bounds are equal is fixed, and the strategies never see it. `x` is linear in an
    entry, or in its logarithm.
    """

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = tuple(variables)
        self.slices = end_to_end({variable.name: len(variable.start) for variable in variables})
        self.start_design = np.concatenate([variable.start for variable in variables])
        if len(self.start_design) > MAX_ENTRIES:
            raise InputError(f"there are more variables than the limit of {MAX_ENTRIES:,}")
        self._bounds = lower, upper = (
            np.concatenate([variable.lower for variable in variables]),
            np.concatenate([variable.upper for variable in variables]),
        )
        self.free = np.flatnonzero(lower < upper)
        if not len(self.free):
            raise InputError("every variable is fixed by its bounds, so there is nothing to vary")
        self._lowest, self._highest = lower[self.free], upper[self.free]
        entries = [(each, index) for each in variables for index in range(len(each.start))]
        entries = [entries[k] for k in self.free]
        is_log = [variable.has_log(index) for variable, index in entries]
        self._logs = np.flatnonzero(is_log)
        self._user_grids = {
            i: variable.grids[index]
            for i, (variable, index) in enumerate(entries)
            if variable.grids and len(variable.grids[index])
        }

        self._start = self.start_design[self.free]
        start, lowest, highest = map(self._warped, (self._start, self._lowest, self._highest))
        has_lower, has_upper = lowest > -INFINITE_BOUND, highest < INFINITE_BOUND
        # Per scaled unit: the user's units, or their natural logarithm.
        self.scale: Vector = np.where(
            has_lower & has_upper, highest - lowest, np.maximum(np.abs(start), 1.0)
        )
        self.lower: Vector = np.where(has_lower, 0.0, -np.inf)
        self.upper: Vector = np.where(has_upper, 1.0, np.inf)
        self._origin = np.where(has_lower, lowest, np.where(has_upper, highest - self.scale, 0.0))
        self.keeps_sign: Mask = (self._lowest > 0) | (self._highest < 0)
        self.start: Vector = self.scaled(self.start_design)
        self.grids: dict[int, Vector] = {
            i: ((np.log(allowed) if is_log[i] else allowed) - lowest[i]) / self.scale[i]
            for i, allowed in self._user_grids.items()
        }
        self._last_relaxed = b"", self.start_design

    def _warped(self, free: Vector) -> Vector:
        warped = free.astype(float)
        warped[..., self._logs] = np.log(np.where(free > 0, free, np.nan)[..., self._logs])
        return warped

    def scaled(self, design: Vector) -> Vector:
        """Scale, also outside the bounds, or many in rows. A value with no logarithm gives NaN."""
        free = design[..., self.free]
        x = (self._warped(free) - self._origin) / self.scale
        is_inside = (self._lowest <= free) & (free <= self._highest)
        return np.where(is_inside, np.clip(x, self.lower, self.upper), x)

    def design(self, x: Vector) -> Vector:
        """Return the design that a solver is given for `x`: within the bounds, on the grids."""
        return self.relaxed(np.clip(self.snapped(x), self.lower, self.upper))

    def relaxed(self, x: Vector) -> Vector:
        """Unscale, also between grid values and outside the bounds.

        The start, the bounds and the grids come back exactly, and rounding passes no bound.
        """
        # An optimiser asks for the values and then for the derivatives, at one point.
        x, last = np.asarray(x, dtype=float), self._last_relaxed
        if (key := x.tobytes()) != last[0]:
            self._last_relaxed = last = key, self._unscaled(x)
        return last[1].copy()

    def _unscaled(self, x: Vector) -> Vector:
        change = (x - self.start) * self.scale
        free = self._start + change
        if len(logs := self._logs):
            free[logs] = self._start[logs] * np.exp(change[logs])
        is_low = (x <= self.lower) | (free < self._lowest)
        is_high = (x >= self.upper) | (free > self._highest)
        if np.count_nonzero(is_low):
            np.copyto(free, self._lowest, where=is_low & (self.lower - x <= _ROUNDING))
        if np.count_nonzero(is_high):
            np.copyto(free, self._highest, where=is_high & (x - self.upper <= _ROUNDING))
        for i, grid in self.grids.items():
            if abs(grid[nearby := nearest(grid, x[i])] - x[i]) <= _ROUNDING:
                free[i] = self._user_grids[i][nearby]
        design = free
        if len(free) < len(self.start_design):
            design = self.start_design.copy()
            design[self.free] = free
        return design + 0.0  # -0.0 and 0.0 are one design

    def snapped(self, x: Vector) -> Vector:
        """Move each discrete entry to its nearest grid value."""
        snapped = np.array(x, dtype=float)
        for i, grid in self.grids.items():
            snapped[i] = grid[nearest(grid, x[i])]
        return snapped

    def sizes(self, x: Vector) -> Vector:
        """Return each entry's distance from the user's zero, scaled; inf on a log scale."""
        sizes = np.abs(self._start / self.scale + (x - self.start))
        sizes[self._logs] = np.inf
        return np.asarray(sizes)

    def units_at(self, design: Vector) -> Vector:
        """Return the user's units in one scaled unit of each free entry. Do not write to them."""
        units = self.scale
        if len(logs := self._logs):
            units = units.copy()
            units[logs] *= design[self.free[logs]]
        return units

    def by_x(self, by_design: Matrix, design: Vector) -> Matrix:
        """The chain rule: turn derivatives by every entry of a design into derivatives by `x`."""
        return by_design.take(self.free, axis=1) * self.units_at(design)

    def admits(self, design: Vector) -> bool:
        """Whether a design is within the bounds and on the grids."""
        lower, upper = self._bounds
        return bool(np.all((lower <= design) & (design <= upper))) and all(
            design[self.free[i]] in allowed for i, allowed in self._user_grids.items()
        )

    def first_unbounded(self) -> str | None:
        """Name a free entry that lacks a bound, if there is one."""
        lacking = self.free[np.isinf(self.upper - self.lower)]
        return self.labels()[lacking[0]] if len(lacking) else None

    def named(self, design: Vector) -> dict[str, Any]:
        """Return each variable's number or list of numbers, as solvers and users see them."""
        named = {}
        for variable, place in zip(self.variables, self.slices.values(), strict=True):
            entries = design[place].tolist()
            if variable.is_whole:
                entries = [int(entry) if entry.is_integer() else entry for entry in entries]
            named[variable.name] = entries[0] if variable.is_scalar else entries
        return named

    def labels(self) -> list[str]:
        return [
            variable.label(index)
            for variable in self.variables
            for index in range(len(variable.start))
        ]


def end_to_end(lengths: dict[str, int], offset: int = 0) -> dict[str, slice]:
    """Say where each named vector lies when they are joined in order."""
    places = {}
    for name, length in lengths.items():
        places[name] = slice(offset, offset + length)
        offset += length
    return places
