"""Every run in the ledger as CSV."""

import csv
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TextIO

from amf.evaluation.ledger import Record
from amf.report.history import open_ledger

_FIRST = ("run", "solver", "kind", "status")
_LAST = ("seconds", "finished", "folder", "error")


def export(root: Path, stream: TextIO) -> None:
    with open_ledger(root) as ledger:
        variables: dict[str, None] = {}
        outputs: dict[str, None] = {}
        last = 0
        for record in ledger.records():
            variables |= dict.fromkeys(_flat(record.variables))
            outputs |= dict.fromkeys(_flat(record.answer.outputs))
            last = record.id
        taken = {*_FIRST, *_LAST}
        heads = [f"variables.{name}" if name in taken else name for name in variables]
        heads += [f"outputs.{name}" if name in {*taken, *heads} else name for name in outputs]
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_as_text, [*_FIRST, *heads, *_LAST]))
        for record in ledger.records():
            if record.id > last:
                break  # made since the columns were chosen
            answer = record.answer
            finished = datetime.fromtimestamp(record.finished, UTC).isoformat(timespec="seconds")
            writer.writerow(
                [
                    *(record.id, _as_text(record.solver), record.kind, _status(record)),
                    *map(_flat(record.variables).get, variables),
                    *map(_flat(answer.outputs).get, outputs),
                    *(round(answer.seconds, 4), finished, answer.folder),
                    _as_text(answer.error or ""),
                ]
            )


def _status(record: Record) -> str:
    return "failed" if record.answer.error else "ok" if record.is_current else "stale"


def _flat(values: Mapping[str, Any]) -> dict[str, float]:
    flat: dict[str, float] = {}
    for name, value in values.items():
        if isinstance(value, list):
            flat |= {f"{name}[{index}]": entry for index, entry in enumerate(value)}
        else:
            flat[name] = value
    return flat


def _as_text(text: str) -> str:
    """Keep a spreadsheet from taking text for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
