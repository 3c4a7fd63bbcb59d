"""Every run in the ledger as a table."""

import csv
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TextIO

from amf import layout
from amf.evaluation.store.ledger import Ledger, Record
from amf.report.expressions import OBJECTIVE, of_folder, recorded_objectives
from amf.report.history import open_ledger
from amf.report.summary import flat
from amf.text import harmless, last_lines

_FIRST = ("run", "solver", "kind", "status")
_LAST = ("seconds", "finished", "folder", "error", "last_lines")
_FRONT = "on_front"
_LONG = 12  # a vector with more entries goes after all other columns
OWN_COLUMNS = (*_FIRST, *_LAST, _FRONT)
TEXT_COLUMNS = frozenset(OWN_COLUMNS) - {"run", "seconds"}
_COMPUTED = re.compile(r"(?:problem\.)?objective(?:s\[\d+\])?|expressions\..+")


def export(root: Path, stream: TextIO) -> None:
    with open_ledger(root) as ledger:
        table = Table(root, ledger, ledger.last_run())
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_as_text, table.heads))
        for row in table.rows():
            writer.writerow(_as_text(cell) if isinstance(cell, str) else cell for cell in row)


def is_computed(head: str, heads: Sequence[str]) -> bool:
    """Whether a table is an export, and this column of it was worked out from the others."""
    is_export = set(_FIRST) <= set(heads)
    return is_export and bool(_COMPUTED.fullmatch(head)) and f"problem.{head}" not in heads


class Table:
    """The runs up to `last`, since a later one may not fit the columns."""

    def __init__(self, root: Path, ledger: Ledger, last: int) -> None:
        self._ledger, self._last, self._front = ledger, last, _front(root)
        self._folders = _joined_folders(ledger, last)
        self._expressions = expressions = of_folder(root, ledger)
        self._recorded = {} if expressions else recorded_objectives(root)
        variables: dict[str, None] = {}
        outputs: dict[str, None] = {}
        lengths: dict[str, int] = {}  # of the named expressions that are vectors
        for record in self._records():
            variables |= dict.fromkeys(flat(record.variables))
            outputs |= dict.fromkeys(flat(record.answer.outputs))
            for name, value in expressions.named(record).items() if expressions else ():
                if isinstance(value, list):
                    lengths[name] = max(len(value), lengths.get(name, 0))
        self._variables = {f"variables.{n}" if n in OWN_COLUMNS else n: n for n in variables}
        taken = {*OWN_COLUMNS, *self._variables}
        self._outputs = {f"outputs.{n}" if n in taken else n: n for n in outputs}
        self._taken = {name.partition("[")[0] for name in (*taken, *self._outputs)}
        self._objective = f"problem.{OBJECTIVE}" if OBJECTIVE in self._taken else OBJECTIVE
        numbers = [*self._variables, *self._outputs, *[self._objective] * bool(self._recorded)]
        for head in expressions.heads(self._taken) if expressions else ():
            length = lengths.get(head.removeprefix("expressions."), 0)
            numbers += [f"{head}[{k}]" for k in range(length)] or [head]
        sizes = Counter(head.partition("[")[0] for head in numbers)
        is_long = {head: sizes[head.partition("[")[0]] > _LONG for head in numbers}
        self.heads = [
            *(*_FIRST, *(head for head in numbers if not is_long[head])),
            *(*_LAST, *[_FRONT] * (self._front is not None), *filter(is_long.get, numbers)),
        ]

    def rows(self) -> Iterator[list[Any]]:
        """A number that a run lacks is None."""
        for record in self._records():
            answer, expressions = record.answer, self._expressions
            variables, outputs = flat(record.variables), flat(answer.outputs)
            finished = datetime.fromtimestamp(record.finished, UTC).isoformat(timespec="seconds")
            first = record.id, record.solver, record.kind, _status(record)
            last = round(answer.seconds, 4), finished, answer.folder or "", answer.error or ""
            cells: dict[str, Any] = {
                self._objective: self._recorded.get(record.id),
                **(flat(expressions.columns(record, self._taken)) if expressions else {}),
                **{head: variables.get(name) for head, name in self._variables.items()},
                **{head: outputs.get(name) for head, name in self._outputs.items()},
                **dict(zip(_FIRST, first, strict=True)),
                **dict(zip(_LAST, (*last, " | ".join(last_lines(answer.log))), strict=True)),
                _FRONT: "yes" * (record.id in (self._front or ())),
            }
            yield list(map(cells.get, self.heads))

    def _records(self) -> Iterator[Record]:
        return _rows(self._ledger, self._last, self._folders)


def _front(root: Path) -> set[int] | None:
    try:
        return {point["run"] for point in json.loads((root / layout.RESULT).read_bytes())["front"]}
    except (OSError, ValueError, KeyError):
        return None


def _joined_folders(ledger: Ledger, last: int) -> dict[int, str]:
    """Return the folder of each case's run that is part of a design."""
    parts = set(ledger.case_runs())
    records = (record for record in ledger.records() if record.id <= last) if parts else ()
    return {record.id: record.answer.folder or "" for record in records if record.id in parts}


def _rows(ledger: Ledger, last: int, folders: dict[int, str]) -> Iterator[Record]:
    """With cases, a row is a design. Only a run that no design has joined stands alone."""
    for record in ledger.records():
        if record.id > last:
            return
        answer = record.answer
        if record.parts:
            own = " ".join(folders.get(run, "") for run in record.parts.values()).strip()
            yield replace(record, answer=replace(answer, folder=own))
        elif record.case and record.id not in folders:
            outputs = {f"{record.case}.{name}": value for name, value in answer.outputs.items()}
            yield replace(record, kind="case", answer=replace(answer, outputs=outputs))
        elif record.id not in folders:
            yield record


def _status(record: Record) -> str:
    return "failed" if record.answer.error else "ok" if record.is_current else "stale"


def _as_text(text: str) -> str:
    """Keep a spreadsheet from taking text for a formula, and a terminal from obeying it."""
    text = harmless(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
