"""The arrays that `[data]` names."""

import re
from pathlib import Path

import numpy as np

from amf.arrays import Vector
from amf.campaign.schema import DataTable
from amf.errors import InputError, RunError
from amf.evaluation.formats.extraction import Extraction, compile_pattern
from amf.evaluation.formats.table import only_row_or_column
from amf.evaluation.rendering import Text
from amf.strict import validate
from amf.text import read_text


def read_data(name: str, table: DataTable, here: Path, place: str) -> Vector:
    path = here / Text(table.file, place).render({"here": str(here)})
    try:
        text = read_text(path)
        if table.column is None and table.path is None and not text.lstrip().startswith("["):
            return np.array(_whole_file(text, table, path))
        way = {"json": "$"} if table.column is None and table.path is None else {}
        given = table.model_dump(by_alias=True, exclude_none=True)
        extraction = validate(Extraction, {**given, **way, "file": str(path), "vector": True})
        return np.atleast_1d(extraction.read(name, here))
    except (RunError, ValueError) as error:
        raise InputError(f"{place}: {re.sub(r'^output ', '', str(error))}") from None


def _whole_file(text: str, table: DataTable, path: Path) -> list[float]:
    after = compile_pattern(table.after) if table.after else None
    try:
        return only_row_or_column(text.split("\n"), after)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
