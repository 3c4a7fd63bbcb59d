"""The arrays that `[data]` names, and the graphs that `method.neighbours` does."""

import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from amf.arrays import Vector
from amf.campaign.schema import DataTable
from amf.errors import InputError, RunError, blame
from amf.evaluation.formats.extraction import Extraction, compile_pattern
from amf.evaluation.formats.table import only_row_or_column
from amf.evaluation.rendering import Text
from amf.methods.settings import Neighbours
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


def read_neighbours(file: str, here: Path, place: str) -> Neighbours:
    """Read JSON with `pairs` and perhaps `normals`, or a table whose two columns are the pairs."""
    path = here / Text(file, place).render({"here": str(here)})
    with blame(place):
        text = read_text(path).lstrip()
    if not text.startswith(("{", "[")):
        columns = [read_data(file, DataTable(file=file, column=k), here, place) for k in (1, 2)]
        with suppress(InputError):  # a table of triangles would otherwise lose a third of its links
            columns.append(read_data(file, DataTable(file=file, column=3), here, place))
        if len(columns) > 2 or np.any(np.array(columns) % 1):
            raise InputError(f"{place}: {path} must have two columns of whole numbers")
        return Neighbours(pairs=np.transpose(columns).astype(int).tolist())
    try:
        graph = json.loads(text)
        return validate(Neighbours, graph if isinstance(graph, dict) else {"pairs": graph})
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place}: {path}: {error}") from None
