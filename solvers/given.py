"""Checks on the named values that a bundled solver is given. It imports no NumPy, to start fast."""

import math
from collections.abc import Mapping
from typing import Any

from amf.errors import InputError, suggestion


def checked_choice(
    given: Mapping[str, Any], name: str, choices: tuple[str, ...], default: str
) -> str:
    value = str(given.get(name, default))
    if value not in choices:
        raise InputError(f"{name} = '{value}' is not known. {suggestion(value, choices)}")
    return value


def checked_flag(given: Mapping[str, Any], name: str) -> bool:
    value = given.get(name, False)
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return value


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


def checked_number(given: Mapping[str, Any], name: str, default: float | None = None) -> float:
    value = default if given.get(name) is None else given[name]
    if value is None:
        raise InputError(f"{name} is missing")
    if not is_number(value):
        raise InputError(f"{name} must be one finite number, not {value!r}")
    return float(value)


def checked_range(
    given: Mapping[str, Any], name: str, limits: tuple[float, float], default: float
) -> float:
    value = checked_number(given, name, default)
    if not limits[0] <= value <= limits[1]:
        raise InputError(f"{name} = {value:.10g} is outside its range, {limits[0]} to {limits[1]}")
    return value


def checked_count(
    given: Mapping[str, Any], name: str, limits: tuple[int, int], default: int
) -> int:
    value = checked_range(given, name, limits, default)
    if not value.is_integer():
        raise InputError(f"{name} must be a whole number, not {value:g}")
    return int(value)


def checked_threads(given: Mapping[str, Any]) -> int:
    return checked_count(given, "threads", (1, 1024), 1)


def checked_vector(
    given: Mapping[str, Any],
    name: str,
    sizes: tuple[int, int],
    limits: tuple[float, float] = (-math.inf, math.inf),
) -> list[float]:
    value = given.get(name)
    if not (isinstance(value, list) and all(map(is_number, value))) or not (
        sizes[0] <= len(value) <= sizes[1]
    ):
        count = f"{sizes[0]} to {sizes[1]}" if sizes[0] < sizes[1] else sizes[0]
        raise InputError(f"{name} must be a list of {count} finite numbers")
    if min(value) < limits[0] or max(value) > limits[1]:
        raise InputError(f"the entries of {name} must lie between {limits[0]} and {limits[1]}")
    return [float(entry) for entry in value]
