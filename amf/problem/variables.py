"""Design variables, and the scaling between the user's units and the strategies' unit box."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from amf.arrays import Vector
from amf.errors import InputError

MAX_ENTRIES = 100_000
_INFINITE_BOUND = 1e19  # older optimisers write 1e20 or 1e30 for "no bound"


@dataclass(frozen=True, eq=False)
class Variable:
    """A scalar or a vector, in the user's units."""

    name: str
    start: Vector
    lower: Vector
    upper: Vector
    is_scalar: bool

    def __post_init__(self) -> None:
        for index, (start, lower, upper) in enumerate(
            zip(self.start, self.lower, self.upper, strict=True)
        ):
            label, bounds = self.label(index), f"[{lower:g}, {upper:g}]"
            if not np.isfinite(start):
                raise InputError(f"the start of {label} is {start}; give a finite number")
            if not lower <= upper:
                raise InputError(f"the bounds {bounds} of {label} must be [lowest, highest]")
            if not lower <= start <= upper:
                raise InputError(
                    f"the start {start:g} of {label} is outside its bounds {bounds}; "
                    "move the start or widen the bounds"
                )

    def label(self, index: int) -> str:
        return self.name if self.is_scalar else f"{self.name}[{index}]"


class DesignSpace:
    """A *design* holds every entry in the user's units; `x` holds the free ones, scaled.

    An entry whose bounds are equal is fixed, and the strategies never see it.
    """

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = tuple(variables)
        self.slices = end_to_end({variable.name: len(variable.start) for variable in variables})
        self.start_design = np.concatenate([variable.start for variable in variables])
        if len(self.start_design) > MAX_ENTRIES:
            raise InputError(f"there are more variables than the limit of {MAX_ENTRIES:,}")
        lower = np.concatenate([variable.lower for variable in variables])
        upper = np.concatenate([variable.upper for variable in variables])
        self.free = np.flatnonzero(lower < upper)
        if not len(self.free):
            raise InputError("every variable is fixed by its bounds, so there is nothing to vary")
        self._lowest, self._highest = lower[self.free], upper[self.free]

        has_lower, has_upper = self._lowest > -_INFINITE_BOUND, self._highest < _INFINITE_BOUND
        start = self.start_design[self.free]
        self.scale: Vector = np.where(
            has_lower & has_upper, self._highest - self._lowest, np.maximum(np.abs(start), 1.0)
        )
        self.lower: Vector = np.where(has_lower, 0.0, -np.inf)
        self.upper: Vector = np.where(has_upper, 1.0, np.inf)
        origin = np.where(
            has_lower, self._lowest, np.where(has_upper, self._highest - self.scale, 0.0)
        )
        self.start: Vector = np.clip((start - origin) / self.scale, self.lower, self.upper)

    def design(self, x: Vector) -> Vector:
        """Unscale. The start and the bounds come back exactly, and no bound is ever passed."""
        free = self.start_design[self.free] + (x - self.start) * self.scale
        free = np.minimum(np.maximum(free, self._lowest), self._highest)
        np.copyto(free, self._lowest, where=x <= self.lower)
        np.copyto(free, self._highest, where=x >= self.upper)
        design = self.start_design.copy()
        design[self.free] = free
        return design + 0.0  # -0.0 and 0.0 are one design

    def named(self, design: Vector) -> dict[str, float | list[float]]:
        entries = design.tolist()
        return {
            variable.name: entries[place.start] if variable.is_scalar else entries[place]
            for variable, place in zip(self.variables, self.slices.values(), strict=True)
        }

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
