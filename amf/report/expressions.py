"""The objective and the named expressions of any run, worked out from its stored outputs."""

import json
from collections.abc import Collection, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from amf import layout
from amf.errors import InputError, StorageError
from amf.evaluation.answer import Value
from amf.evaluation.store.ledger import Ledger, Record
from amf.problem.batch import evaluate
from amf.problem.description import restore
from amf.problem.formulation import Formulation
from amf.problem.gaps import gaps_of
from amf.problem.parsing import START
from amf.problem.written import Parsed
from amf.report.history import Event, read_events

OBJECTIVE = "objective"


class Expressions:
    """`start` has the high-fidelity outputs at the start, if they are known."""

    def __init__(self, formulation: Formulation, start: Mapping[str, Value]) -> None:
        self._formulation, self._start = formulation, _arrays(start)
        self._named = {
            name: each
            for name, each in formulation.named.items()
            if formulation.is_of_one_run(each) and gaps_of(each.steps, formulation.gaps) is None
        }

    @cached_property
    def _aims(self) -> dict[str, int]:
        """The place of each column's objective. They are named as in result.json."""
        aims = self._formulation.aims
        places = {f"{OBJECTIVE}s[{k}]": k for k in range(len(aims))} if len(aims) > 1 else {}
        places = {OBJECTIVE: 0} | places
        return {head: k for head, k in places.items() if self._formulation.is_of_one_run(aims[k])}

    def named(self, record: Record) -> dict[str, Value]:
        """Those that the run does not define are left out."""
        return self._values(self._named, record)

    def heads(self, taken: Collection[str]) -> list[str]:
        """Name the columns, in a table whose variables and outputs have `taken` some names."""
        return [*self._aim_heads(taken), *self._named_heads(taken)]

    def columns(self, record: Record, taken: Collection[str]) -> dict[str, Value]:
        formulation = self._formulation
        aims = {head: formulation.aims[k] for head, k in self._aim_heads(taken).items()}
        values = self._values(aims | self._named_heads(taken), record)
        for head in aims:
            if isinstance(value := values.pop(head, None), float):
                values[head] = formulation.sign * value + 0.0
        return values

    def repeats(self, taken: Collection[str]) -> dict[str, str]:
        """Return what each objective's column may only repeat: its text, or another column."""
        texts = {
            head: self._formulation.objectives[k] for head, k in self._aim_heads(taken).items()
        }
        return texts | ({OBJECTIVE: f"{OBJECTIVE}s[0]"} if len(texts) > 1 else {})

    def _aim_heads(self, taken: Collection[str]) -> dict[str, int]:
        heads = {}
        for head, k in self._aims.items():
            name = head.partition("[")[0]
            if name not in taken and name not in self._named:
                heads[head] = k
            elif head != self._formulation.objectives[k]:
                heads[f"problem.{head}"] = k
        return heads

    def _named_heads(self, taken: Collection[str]) -> dict[str, Parsed]:
        named = self._named.items()
        return {f"expressions.{name}" if name in taken else name: each for name, each in named}

    def _values(self, posed: Mapping[str, Parsed], record: Record) -> dict[str, Value]:
        if record.answer.error or not posed:
            return {}
        design = _design(self._formulation, record)
        meanings = self._formulation.meanings(design, _arrays(record.answer.outputs), self._start)
        values: dict[str, Value] = {}
        for name, parsed in posed.items():
            try:
                value = evaluate(parsed.steps, meanings)
            except (LookupError, ValueError):  # another solver's outputs, or another problem's
                continue
            if np.isfinite(value).all():
                values[name] = value.item() if value.size == 1 else value.tolist()
        return values


def _arrays(values: Mapping[str, Value]) -> dict[str, Any]:
    return {name: np.array(value, dtype=float, ndmin=1) for name, value in values.items()}


def _design(formulation: Formulation, record: Record) -> Any:
    """A stale run may lack a variable, or have it at another length."""
    space = formulation.space
    design = np.full(len(space.start_design), np.nan)
    for name, place in space.slices.items():
        if np.size(value := record.variables.get(name, [])) == place.stop - place.start:
            design[place] = value
    return design


def save_problem(root: Path, description: Event) -> None:
    """For a command that writes no events."""
    try:
        layout.replace_file(root / layout.PROBLEM, json.dumps(description) + "\n")
    except OSError as error:
        raise StorageError(f"{root} cannot be written: {error.strerror or error}") from None


def of_folder(root: Path, ledger: Ledger) -> Expressions | None:
    """Return those of the latest search, sweep or import; older releases did not keep them."""
    for name in (layout.PROBLEM, layout.EVENTS):
        if "subject_to" in (described := next(read_events(root / name), {})):
            break
    else:
        return None
    try:
        formulation = restore(described)
    except InputError:  # a later release may have more functions
        return None
    posed = (*formulation.aims, *formulation.named.values())
    needs_start = any(name.startswith(START) for parsed in posed for name in parsed.names)
    truth = described["solvers"][-1]
    return Expressions(formulation, _start(formulation, ledger, truth) if needs_start else {})


def _start(formulation: Formulation, ledger: Ledger, truth: str) -> dict[str, Value]:
    for record in ledger.records():
        is_answer = (
            record.is_current and record.is_full and not (record.case or record.answer.error)
        )
        if is_answer and record.solver == truth:
            design = _design(formulation, record)
            if np.allclose(design, formulation.space.start_design, rtol=1e-12, atol=0):
                return record.answer.outputs
    return {}


def recorded_objectives(root: Path) -> dict[int, float]:
    """Return the objective of each run that a search ranked, as any release's events tell it."""
    events = read_events(root / layout.EVENTS)
    sign = next(events, {}).get("sign", 1.0)
    return {
        event["run"]: sign * event["values"][0] + 0.0
        for event in events
        if event["event"] == "run" and "values" in event
    }
