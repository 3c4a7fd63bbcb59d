"""One design's prediction, for the terminal."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from amf.report.summary import number

_MOST_ENTRIES = 8  # of a vector that is written out
_WIDEST_NAME = 40


def with_error(value: float, error: float) -> str:
    """Write the error with two digits, and the value down to the same place."""
    if not np.isfinite(value):
        return "not known"
    if not np.isfinite(error):
        return f"{number(value, 4)}, with an unknown error"
    if error <= 1e-9 * abs(value):
        return number(value, 9)
    last = math.floor(math.log10(error)) - 1
    value = round(value, -last) + 0.0
    digits = max(math.floor(math.log10(abs(value) or error)) - last + 1, 1)
    return f"{value:.{max(digits, 6)}g} \N{PLUS-MINUS SIGN} {float(f'{error:.2g}'):g}"


def lines(answer: Mapping[str, Any], truth: str, objectives: Sequence[str]) -> Iterator[str]:
    aims = zip(objectives, answer.get("objectives", [answer["objective"]]), strict=True)
    margins = [(each["constraint"], each["margin"]) for each in answer["constraints"]]
    estimated = {
        "Objective": list(aims),
        "Constraint's margin": margins,
        "Expression": list(answer["expressions"].items()),
        "Output": list(answer["outputs"].items()),
    }
    sections = {"Design": [(name, _entries(value)) for name, value in answer["design"].items()]}
    for title, rows in estimated.items():
        sections[title] = [row for name, estimate in rows for row in _rows(name, **estimate)]
    width = min(max(len(name) for rows in sections.values() for name, _ in rows), _WIDEST_NAME)
    for title, texts in sections.items():
        yield from [title] * bool(texts)
        yield from (f"  {name:{width}}  {text}" for name, text in texts)
    yield ""
    if any(np.any(each["error"]) for rows in estimated.values() for _, each in rows):
        yield (
            f"These are estimates of '{truth}'. "
            "The true value is within \N{PLUS-MINUS SIGN} of each about 19 times in 20."
        )
    else:
        yield f"'{truth}' has been run at this design, and this is its answer."
    yield from answer["notes"]


def _entries(value: Any) -> str:
    entries = np.atleast_1d(value).tolist()
    shown = ", ".join(map(number, entries[:_MOST_ENTRIES]))
    return shown + f", ... ({len(entries):,} entries)" * (len(entries) > _MOST_ENTRIES)


def _rows(name: str, value: Any, error: Any) -> list[tuple[str, str]]:
    if not np.ndim(value):
        return [(name, with_error(value, error))]
    if len(value) <= _MOST_ENTRIES:
        pairs = enumerate(zip(value.tolist(), error.tolist(), strict=True))
        return [(f"{name} (entry {k})", with_error(*pair)) for k, pair in pairs]
    least, most = (with_error(value[k], error[k]) for k in (value.argmin(), value.argmax()))
    return [(name, f"{len(value):,} entries, from {least} to {most}")]
