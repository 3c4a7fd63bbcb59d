"""One column of a table, among whatever titles, rules and remarks a solver prints around it."""

import csv
import re
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from amf.errors import suggestion
from amf.text import split_fields

MAX_ROWS = 10**6
_KEPT_LINES = 1000  # the last row is sought among this many lines from the end

_HEADER_PREFIX = re.compile(r"\s*(?:[#%!]+|//|variables\s*=)?", re.IGNORECASE)
_COMMENT = re.compile(r"#|!|//|^\s*%")
_LIKE_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(\.?\d|nan|inf(inity)?$)|\*+$", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eEdD][-+]?\d+)?")


@dataclass(frozen=True)
class _Header:
    line: str
    readings: list[list[str]]  # its names under each way of splitting it that finds the column


def column_of(lines: Iterable[str], column: str | int, *, last_only: bool) -> list[str]:
    """Return the cells under the last header that names `column`; a number counts from 1."""
    header: _Header | None = None
    first_line = ""
    body: deque[str] = deque(maxlen=_KEPT_LINES if last_only else None)
    for line in lines:
        first_line = first_line or line.strip()
        if isinstance(column, str) and column in line and (found := _as_header(line, column)):
            # A header that is only repeated every so many rows does not begin a new table.
            if header is None or header.line != line:
                body.clear()
            header = found
        elif line.strip():
            body.append(line)
            if len(body) > MAX_ROWS:
                raise ValueError(f"the table has more than the limit of {MAX_ROWS:,} rows")
    if isinstance(column, str) and header is None:
        names = _cells(_HEADER_PREFIX.sub("", first_line, count=1))
        raise ValueError(f"no header names the column '{column}'. {suggestion(column, names)}")
    rows = rows_of(body, header)
    if not rows:
        raise ValueError("the table has no rows")
    index, width = _locate(column, header, rows[0])
    for row in rows[-1:] if last_only else rows:
        if len(row) != width:
            raise ValueError(f"a row has {len(row)} of {width} columns: {' '.join(row)[:60]!r}")
    return [row[index] for row in (rows[-1:] if last_only else rows)]


def _cells(line: str) -> list[str]:
    line = line.strip(" ")
    unquoted = re.sub(r'"[^"]*"', "", line)
    delimiter = next((mark for mark in ";|\t," if mark in unquoted.strip()), None)
    if delimiter == "," and "." not in line and re.search(r"\d,\d+\s+[-+]?\d+,\d", line):
        delimiter = None  # blanks between decimal commas
    if delimiter is None:
        quoted = re.findall(r'"([^"]*)"|\'([^\']*)\'|(\S+)', line)
        cells = [cell for a, b, bare in quoted for cell in (split_fields(bare) or [a or b])]
    else:
        if delimiter == "\t":
            line = re.sub(r"\t+", "\t", line.strip())
        reader = csv.reader([line.strip("|")], delimiter=delimiter, skipinitialspace=True)
        cells = [cell.strip().strip("\"'").strip() for cell in next(reader)]
        if cells and not cells[-1]:
            cells.pop()
    return [cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell for cell in cells]


def _as_header(line: str, column: str) -> _Header | None:
    text = _HEADER_PREFIX.sub("", line, count=1)
    cells = _cells(text)
    if any(_LIKE_NUMBER.match(cell) and not re.search("[a-zA-Z_]{2}", cell) for cell in cells):
        return None  # a remark that quotes the column's value
    readings = [cells, re.split(r"\s{2,}", text.strip())]
    readings = [names for names in readings if column in names]
    return _Header(line, readings) if readings else None


def rows_of(lines: Iterable[str], header: _Header | None = None) -> list[list[str]]:
    """Keep the lines that are rows, whole or damaged. Remarks hold more words than numbers."""
    widths = {len(names) for names in header.readings} if header else set()
    rows: list[list[str]] = []
    shape: list[bool] = []
    for line in lines:
        cells = _cells(_COMMENT.split(line)[0])
        numeric = [bool(_LIKE_NUMBER.match(cell)) for cell in cells]
        if not any(numeric):
            continue
        if rows:
            is_row = numeric == shape or (numeric[0] == shape[0] and 2 * sum(numeric) >= len(cells))
        else:
            is_row = all(numeric) or len(cells) in widths
        if is_row or all(numeric):
            shape = shape or numeric
            rows.append(cells)
    return rows


def _locate(column: str | int, header: _Header | None, first_row: list[str]) -> tuple[int, int]:
    width = len(first_row)
    if isinstance(column, int):
        if column > width:
            raise ValueError(f"the table has {width} columns, so no column {column}")
        return column - 1, width
    assert header is not None
    names = min(header.readings, key=lambda names: abs(len(names) - width))
    if names.count(column) > 1:
        raise ValueError(f"two columns are named '{column}'; give the column's number instead")
    return names.index(column), len(names)
