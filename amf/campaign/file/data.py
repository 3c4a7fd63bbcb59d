"""The arrays that `[data]` names, and the graphs that `method.neighbours` does."""

import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from amf.arrays import Vector
from amf.campaign.file.schema import DataTable
from amf.errors import InputError, RunError, blame
from amf.evaluation.answer import as_value
from amf.evaluation.external.outputs import Extraction, follow_path, read_json
from amf.evaluation.templating.rendering import Text
from amf.methods.settings import Neighbours
from amf.strict import validate
from amf.tables import column_of, find_table
from amf.tables.arrays import read_array
from amf.tables.cells import cells_of, is_comment, is_missing, is_number
from amf.tables.dialects import plain_lines
from amf.text import read_text


def read_data(name: str, table: DataTable, here: Path, place: str) -> Vector:
    """A gap is NaN, if the table allows gaps."""
    path = here / Text(table.file, place).render({"here": str(here)})
    try:
        entries = _array(name, table, path, with_gaps=table.gaps == "omit")
    except (RunError, ValueError) as error:
        why = re.sub(r"^output ", "", str(error))
        with suppress(RunError, ValueError):
            _array(name, table, path, with_gaps=True)
            why += '. To leave such points out of a fit, add gaps = "omit"'
        raise InputError(f"{place}: {why}") from None
    if np.isnan(entries).all():
        raise InputError(f"{place}: {path} has only gaps there")
    return entries


def _array(name: str, table: DataTable, path: Path, *, with_gaps: bool) -> Vector:
    text = read_text(path)
    is_json = table.path is not None or (table.column is None and text.lstrip()[:1] == "[")
    way = {"json": "$"} if is_json else {"column": 1}
    given = table.model_dump(by_alias=True, exclude_none=True, exclude={"gaps"})
    extraction = validate(Extraction, {**way, **given, "file": str(path), "vector": True})
    if is_json and not with_gaps:
        return np.atleast_1d(extraction.read(name, path.parent))
    try:
        if is_json:
            return _with_gaps(follow_path(read_json(path.parent, path.name), table.path or "$"))
        return np.array(
            read_array(text, table.column, extraction.bounds, may_lack_numbers=with_gaps)
        )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _with_gaps(found: object) -> Vector:
    entries = found if isinstance(found, list) else [found]
    is_gap = np.array([each is None or is_missing(str(each).strip()) for each in entries], bool)
    numbers = [0.0 if gap else each for each, gap in zip(entries, is_gap, strict=True)]
    return np.where(is_gap, np.nan, as_value(numbers, "an entry"))


def read_neighbours(file: str, here: Path, place: str) -> Neighbours:
    """Read JSON with `pairs` and perhaps `normals`, or a table whose two columns are the pairs."""
    path = here / Text(file, place).render({"here": str(here)})
    with blame(place):
        text = read_text(path)
    try:
        if path.suffix.lower() != ".json" and not text.lstrip().startswith(("{", "[")):
            return Neighbours(pairs=_pairs_in(text.split("\n")))
        graph = json.loads(text, parse_float=_whole_if_it_can)
        return validate(Neighbours, graph if isinstance(graph, dict) else {"pairs": graph})
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place}: {path}: {error}") from None


def _whole_if_it_can(word: str) -> float:
    """NumPy and MATLAB may write an index as 3.0."""
    return int(value) if (value := float(word)).is_integer() else value


def _pairs_in(lines: list[str]) -> list[list[int]]:
    first, second = (column_of(lines, k, last_only=False) for k in (1, 2))
    table, _ = find_table(plain_lines(lines, 1), 1)
    pairs = list(zip(first.values, second.values, strict=True))
    # A table of triangles would otherwise lose a third of its links.
    is_wider = len(table.names) > 2 and any(is_number(table.whole_row(r)[2]) for r in table.rows)
    if is_wider or not all(end.is_integer() for pair in pairs for end in pair):
        raise ValueError("it must have two columns of whole numbers")
    # The table's reader takes a mistyped row at either end for a remark.
    for number in (first.first.number - 1, first.last.number + 1):
        line = lines[number - 1].strip() if 0 < number <= len(lines) else ""
        cells = cells_of(line, table.mark)
        if len(cells) == 2 and any(map(is_number, cells)) and not is_comment(line):
            raise ValueError(f"line {number} ({line}) is not a pair; a remark begins with #")
    return [[int(a), int(b)] for a, b in pairs]
