"""The one design that a command is about: the best so far, with the changes of `--at`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from amf import layout
from amf.arrays import Vector
from amf.errors import InputError, blame
from amf.problem.formulation import Formulation
from amf.problem.given import carried_over, designs_with
from amf.report.history import History, NoSearch
from amf.text import parse_number

_FORMS = "write NAME=VALUE, as in alpha=2.4, 'upper[2]=0.1' or, for a whole vector, upper=0.2,0.1"


def parse_at(words: Sequence[str]) -> dict[str, Any]:
    """Return each name's number, or its list of numbers."""
    given: dict[str, Any] = {}
    for word in words:
        name, _, text = (part.strip() for part in word.partition("="))
        with blame(f"--at {word}"):
            if not (name and text):
                raise InputError(_FORMS)
            if name in given:
                raise InputError(f"{name} is given twice")
            entries = text[1:-1] if text[0] + text[-1] == "[]" else text
            try:
                values = list(map(parse_number, entries.split(",")))
            except ValueError as error:
                raise InputError(f"{error}; {_FORMS}") from None
        given[name] = values if len(values) > 1 else values[0]
    return given


def chosen_design(formulation: Formulation, root: Path, at: Mapping[str, Any]) -> Vector:
    """Change the best design of the folder's last search, or the start, by `at`.

    The design may be outside the bounds, or off the grids.
    """
    space = formulation.space
    base = space.start_design
    with suppress(NoSearch):
        if (root / layout.LEDGER).is_file() and (best := History(root).best):
            base = carried_over(space, best.variables)
    for name, value in at.items():
        with blame("--at"):
            if designs_with(space, base, {name: value}).ndim > 1:
                raise InputError(f"{name} takes one number, with a point for its decimals")
    with blame("--at"):
        return designs_with(space, base, at)
