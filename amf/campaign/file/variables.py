"""One entry of `[variables]`."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from amf.arrays import Vector
from amf.campaign.file.distributions import ScatterTable
from amf.errors import InputError
from amf.problem.grids import catalogued, stepped
from amf.problem.variables import INFINITE_BOUND, MAX_ENTRIES, Variable
from amf.strict import Table

Bound = Annotated[float, Field(allow_inf_nan=True)]


class VariableTable(Table):
    """A design variable: a number, or a vector of numbers."""

    start: float | list[float]
    """The value at the start; a list makes a vector."""
    size: int | None = Field(default=None, ge=1, le=MAX_ENTRIES)
    """The length of a vector whose entries all have the same start."""
    bounds: list[Bound] | list[list[Bound]] = Field(default_factory=lambda: [-np.inf, np.inf])
    """[lowest, highest], or one such pair for each entry. Equal bounds fix an entry."""
    scale: Literal["linear", "log"] = "linear"
    """With "log" the search works in the logarithm, which suits bounds that span decades."""
    step: float | None = Field(default=None, gt=0)
    """Allow only the lower bound and whole multiples of this step above it."""
    values: list[int | float] | None = Field(default=None, min_length=1)
    """Allow only these values, as from a catalogue."""
    scatter: ScatterTable | None = None
    """The manufacturing scatter about the design's value, as in { normal = 0.02 }."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        count = np.size(self.start)
        if count == 0:
            raise ValueError("start is an empty list")
        if isinstance(self.start, list) and self.size not in (None, count):
            raise ValueError(f"size is {self.size}, but start has {count} entries")
        count = self.size or count
        pairs: list[Any] = [self.bounds]
        if self.bounds and isinstance(self.bounds[0], list):
            pairs = list(self.bounds)
        if any(len(pair) != 2 for pair in pairs) or len(pairs) not in (1, count):
            each = f", or {count} such pairs" if count > 1 else ""
            raise ValueError(f"bounds must be [lowest, highest]{each}")
        if self.step and self.values:
            raise ValueError("give either step or values")
        if self.values and max(map(abs, self.values)) >= INFINITE_BOUND:
            raise ValueError(f"values must be smaller than {INFINITE_BOUND:g}")
        return self

    def variable(self, name: str) -> Variable:
        start = np.full(self.size or np.size(self.start), self.start, dtype=float)
        lower, upper = np.broadcast_to(np.array(self.bounds, dtype=float), (len(start), 2)).T
        levels = self._levels(lower, upper) if np.all(lower <= upper) else []
        if levels:
            start = np.array(list(map(_level_meant, levels, start)))
            lower, upper = np.array([(grid[0], grid[-1]) for grid in levels]).T
        if self.step:
            is_whole = self.step.is_integer() and not np.any(lower % 1)
        else:
            is_whole = bool(self.values) and all(type(value) is int for value in self.values or ())
        is_scalar = not (self.size or isinstance(self.start, list))
        return Variable(name, start, lower, upper, is_scalar, self.scale == "log", levels, is_whole)

    def _levels(self, lower: Vector, upper: Vector) -> list[Vector]:
        if self.values:
            return catalogued(lower, upper, self.values)
        if not self.step:
            return []
        if np.abs([lower, upper]).max() >= INFINITE_BOUND:
            raise InputError("step needs finite bounds, since it counts from the lower one")
        return stepped(lower, upper, self.step)


def _level_meant(levels: Vector, start: float) -> float:
    """A start that a program worked out, such as 0.30000000000000004, means the level beside it."""
    level = float(levels[np.abs(levels - start).argmin()])
    return level if abs(level - start) <= 1e-12 * abs(level) else start
