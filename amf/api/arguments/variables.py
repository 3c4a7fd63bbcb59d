"""The vector `x`: SciPy's forms of its start, bounds and integrality, and its scales and grids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from amf.api.callables.answers import VARIABLE
from amf.arrays import Vector
from amf.campaign.file.variables import VariableTable
from amf.errors import InputError, blame, suggestion
from amf.problem.variables import INFINITE_BOUND, DesignSpace, Variable
from amf.strict import validate

_KEYS = ("scale", "step", "values", "scatter")


def design_space(x0: Any, bounds: Any) -> DesignSpace:
    """As in SciPy, a start outside the bounds is moved onto them."""
    try:
        start = np.atleast_1d(np.array(x0, dtype=float))
    except (TypeError, ValueError):
        start = np.empty(0)
    if start.ndim != 1 or not len(start):
        raise InputError("x0 must be a number or a flat sequence of numbers")
    lower, upper = _bounds(bounds, len(start))
    return DesignSpace([Variable(VARIABLE, np.clip(start, lower, upper), lower, upper, False)])


def with_scales_and_grids(space: DesignSpace, integrality: Any, variables: Any) -> DesignSpace:
    if integrality is None and variables is None:
        return space
    (whole,), size = space.variables, len(space.start_design)
    kinds = zip(tables_of(variables, size), _mask(integrality, size), strict=True)
    entries = [_entry(whole, index, *kind) for index, kind in enumerate(kinds)]
    joined = replace(
        whole,
        start=np.concatenate([entry.start for entry in entries]),
        lower=np.concatenate([entry.lower for entry in entries]),
        upper=np.concatenate([entry.upper for entry in entries]),
        is_log=np.array([entry.is_log for entry in entries]),
        grids=[entry.grids[0] if entry.grids else np.empty(0) for entry in entries],
    )
    return DesignSpace([joined])


def plain(value: Any) -> Any:
    """Return NumPy's numbers and any collection of them as a campaign file would give them."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    return list(map(plain, value)) if isinstance(value, list | tuple | range | set) else value


def _bounds(bounds: Any, size: int) -> tuple[Vector, Vector]:
    try:
        if isinstance(bounds, Bounds):
            pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        else:
            pairs = np.array([(None, None)] if bounds is None else list(bounds), dtype=float)
        lower, upper = np.broadcast_to(pairs, (size, 2)).T
    except (TypeError, ValueError):
        raise InputError(f"bounds must be Bounds, or {size} pairs (lowest, highest)") from None
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _mask(integrality: Any, size: int) -> list[bool]:
    try:
        marks = np.broadcast_to(np.array(0 if integrality is None else integrality, float), size)
    except (TypeError, ValueError):
        marks = np.full(size, np.nan)
    if not np.isin(marks, (0, 1)).all():
        raise InputError(f"integrality must be true or false for each of the {size} entries of x")
    return [bool(mark) for mark in marks]


def tables_of(variables: Any, size: int) -> Sequence[Any]:
    if variables is None or isinstance(variables, Mapping):
        return [variables] * size
    if not isinstance(variables, Sequence) or len(variables) != size:
        raise InputError(f"variables must be a dict for each of the {size} entries of x")
    return variables


def _entry(whole: Variable, index: int, keys: Any, is_integer: bool) -> Variable:
    place, keys = f"variables[{index}]", {} if keys is None else keys
    if not isinstance(keys, Mapping):
        raise InputError(f"{place} must be a dict, such as {{'scale': 'log'}}, or None")
    for key in keys.keys() - set(_KEYS):
        raise InputError(f"{place}: there is no key {key!r}. {suggestion(str(key), _KEYS)}")
    start, lower, upper = (float(side[index]) for side in (whole.start, whole.lower, whole.upper))
    if is_integer:
        if keys.keys() & {"step", "values"}:
            raise InputError(f"{place} has a grid of its own; leave it out of integrality")
        lower, upper = float(np.ceil(lower)), float(np.floor(upper))
        if not -INFINITE_BOUND < lower <= upper < INFINITE_BOUND:
            raise InputError(f"integrality: x[{index}] needs finite bounds round a whole number")
        start, keys = float(np.clip(round(start), lower, upper)), {**keys, "step": 1}
    written = {"start": start, "bounds": [lower, upper], **plain(keys), "scatter": None}
    table = validate(VariableTable, written, f"{place}: ")
    with blame(place if not is_integer else "integrality"):
        return table.variable(whole.label(index))
