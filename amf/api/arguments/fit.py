"""The keywords `fit` and `data`."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from amf.api.callables.answers import PLAIN_OUTPUT, VARIABLE
from amf.arrays import Vector
from amf.errors import InputError


def aim(objective: Any, fit: Any) -> dict[str, Any]:
    """Return the key of a campaign's `[problem]` that they stand for."""
    if fit is None or fit is False:
        return {"minimize": objective}
    if not (isinstance(objective, str) and objective == PLAIN_OUTPUT):
        raise InputError("give either objective or fit: a fit's objective is its chi-square")
    texts = [fit] if isinstance(fit, str) else [PLAIN_OUTPUT] if fit is True else fit
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(
            "fit must be True if fun returns the residuals, or else an expression for them, such "
            "as 'f - y' with data={'y': ...}, or a list of expressions"
        )
    return {"fit": list(texts) if len(texts) != 1 else texts[0]}


def data_arrays(data: Any) -> dict[str, Vector]:
    """Return each as a vector, with NaN where it is masked."""
    if data is None:
        return {}
    if not (isinstance(data, Mapping) or hasattr(data, "columns")):
        raise InputError(f"data must be a dict of arrays, not {type(data).__name__}")
    for name in data:
        if not (isinstance(name, str) and re.fullmatch(r"[^\W\d]\w*", name)):
            raise InputError(f"data: {name!r} is no name; a name has only letters, digits and _")
        if name in (VARIABLE, "start"):
            raise InputError(f"data: expressions already give '{name}' a meaning; rename it")
    return {name: _array(f"data['{name}']", data[name]) for name in data}


def _array(place: str, given: Any) -> Vector:
    try:
        entries: Any = np.ma.atleast_1d(np.ma.array(given, dtype=float).squeeze())
    except (TypeError, ValueError):
        raise InputError(f"{place} must be a number or a list of numbers") from None
    if entries.ndim > 1:
        raise InputError(f"{place} has the shape {entries.shape}; flatten it")
    if not entries.count():
        raise InputError(f"{place} has no numbers")
    if not (is_finite := np.isfinite(entries.filled(0.0))).all():
        raise InputError(
            f"{place} has no finite number at index {is_finite.argmin()}. To leave such points "
            "out of a fit, pass numpy.ma.masked_invalid(...)"
        )
    return np.array(entries.filled(np.nan))
