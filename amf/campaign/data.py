"""The arrays that `[data]` names."""

import re
from pathlib import Path

import numpy as np

from amf.arrays import Vector
from amf.campaign.schema import DataTable
from amf.errors import InputError, RunError
from amf.evaluation.answer import as_value
from amf.evaluation.formats.extraction import Extraction
from amf.evaluation.formats.table import rows_of
from amf.evaluation.rendering import Text
from amf.text import read_text


def read_data(name: str, table: DataTable, here: Path, place: str) -> Vector:
    path = here / Text(table.file, place).render({"here": str(here)})
    try:
        text = read_text(path)
        if table.column is None and table.path is None and not text.lstrip().startswith("["):
            return np.array(as_value(_only_row_or_column(text), f"an entry of {path}"))
        way = {"json": table.path or "$"} if table.column is None else {"column": table.column}
        extraction = Extraction.model_validate({"file": str(path), "vector": True, **way})
        return np.atleast_1d(extraction.read(name, here))
    except (RunError, ValueError) as error:
        raise InputError(f"{place}: {re.sub(r'^output ', '', str(error))}") from None


def _only_row_or_column(text: str) -> list[str]:
    lines = text.split("\n")
    rows = rows_of(lines)
    if len(rows) > 1 and max(map(len, rows)) > 1:
        raise ValueError('its file has several columns; write { file = "...", column = "NAME" }')
    if len(rows) > 1:
        # In a single column nothing else tells a mistyped number from a remark.
        entries = [line.split("#")[0].strip() for line in lines]
        entries = [entry for entry in entries if entry]
        first = next(k for k, entry in enumerate(entries) if rows_of([entry]))
        return [entry.strip("\"',;") for entry in entries[first:]]
    return rows[0] if rows else []
