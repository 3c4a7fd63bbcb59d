"""The numbers in a coordinate file, told apart from its titles, counts and comments."""

import csv
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from amf.arrays import Matrix
from amf.errors import InputError
from amf.text import parse_number, read_text, split_fields

MAX_BYTES = 4 * 2**20
MIN_ROWS = 5

_COMMENT = re.compile(r"[#!%]|//")
_PLACEHOLDER = re.compile(r"\.+|-+|\*+|nan|n/?a|null|[+-]?inf", re.IGNORECASE)


class Line(NamedTuple):
    """A line that holds more than blanks and a comment."""

    number: int
    text: str
    fields: list[str]
    values: list[float] | None  # None unless every field is a number

    @property
    def is_row(self) -> bool:
        return self.values is not None and len(self.values) >= 2


def complaint(path: Path, line: Line, why: str) -> InputError:
    return InputError(f"{path}, line {line.number} ({line.text[:60]!r}): {why}")


def read_rows(path: Path) -> tuple[Matrix, list[Line]]:
    """Return the table of numbers, and the line that each of its rows came from."""
    texts = read_text(path, MAX_BYTES).split("\n")
    lines = [line for k, text in enumerate(texts, 1) if (line := _parse(k, text)).fields]
    lines = _without_postscript(lines)
    rows = _without_preamble(path, [line for line in lines if line.is_row])
    columns = np.bincount([len(row.fields) for row in rows]).argmax()
    for row in rows:
        if len(row.fields) != columns:
            raise complaint(path, row, f"it has {len(row.fields)} numbers; the rest have {columns}")
    table = np.array([row.values for row in rows])
    _check_other_lines(path, lines, rows, table)
    return table, rows


def _parse(number: int, text: str) -> Line:
    content = _COMMENT.split(unicodedata.normalize("NFKC", text))[0].strip()
    if re.fullmatch(r"[(\[].*[)\]],?", content):
        content = content.rstrip(",")[1:-1]
    if '"' in content:
        content = " ".join(_unquoted(content))
    blank_separated = split_fields(re.sub("[;|]", " ", content))
    with_decimal_points = [field.replace(",", ".") for field in blank_separated]
    comma_separated = split_fields(re.sub("[;|,]", " ", content))
    for fields in (with_decimal_points, comma_separated):
        if len(fields) >= 2 and (values := _numbers(fields)):
            return Line(number, text.strip(), fields, values)
    is_comma_separated = "." in content or len(blank_separated) < 2
    fields = comma_separated if is_comma_separated else with_decimal_points
    return Line(number, text.strip(), fields, _numbers(fields))


def _unquoted(content: str) -> list[str]:
    separator = next((mark for mark in ";\t" if mark in content), ",")
    try:
        cells = next(csv.reader([content], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = [content]
    return [cell.replace('"', " ") for cell in cells]


def _numbers(fields: list[str]) -> list[float] | None:
    try:
        return [parse_number(field) for field in fields]
    except ValueError:
        return None


def _without_postscript(lines: list[Line]) -> list[Line]:
    """Drop the remarks that follow the last point, with whatever numbers they hold."""
    rows = [line for line in lines if line.is_row]
    points = np.array([(row.values or [])[:2] for row in rows]).reshape(-1, 2)
    # The first rows may be counts or bounds.
    chords = np.maximum.accumulate(points[2:, 0]) - np.minimum.accumulate(points[2:, 0])
    count = 0
    for index, line in enumerate(lines):
        count += line.is_row
        if count >= 2 * MIN_ROWS - 1 and not line.is_row and _is_prose(line):
            later = rows[count : count + 2 * MIN_ROWS]
            if not _may_go_on(rows[count - 1], later, chords[count - 3]):
                return lines[:index]
    return lines


def _is_prose(line: Line) -> bool:
    """Say whether a line has a word, which a point with a mistyped digit has not."""
    text = re.sub(r"(?<=\d)%", " ", line.text)  # a percentage starts no comment
    words = re.findall(r"\b[^\W\d_]{2,}\b", _COMMENT.split(text)[0])
    return any(not _PLACEHOLDER.fullmatch(word) for word in words)


def _may_go_on(last: Line, later: list[Line], chord: float) -> bool:
    """Say whether the `later` rows may be the outline's next points, or another surface."""
    alike = [row.values for row in later if len(row.fields) == len(last.fields)]
    if not alike or len(last.fields) != 2:
        return bool(alike)
    distances = np.abs(np.subtract(np.array(alike), np.array(last.values))).max(axis=1)
    return bool(distances.min() < 0.25 * chord or np.sum(distances < 1.5 * chord) >= MIN_ROWS)


def _without_preamble(path: Path, rows: list[Line]) -> list[Line]:
    """Drop a title made of numbers, the bounds of an MSES file and Lednicer's counts."""
    while len(rows) >= MIN_ROWS and _is_preamble(path, rows):
        rows = rows[1:]
    if len(rows) < MIN_ROWS:
        raise InputError(
            f"{path} is not an airfoil's coordinate file: it needs a line with x and y for each "
            f"point, and has {len(rows)} such lines"
        )
    return rows


def _is_preamble(path: Path, rows: list[Line]) -> bool:
    first, *rest = (row.values or [] for row in rows)
    if len(rest[len(rest) // 2]) != 2:
        return False
    if len(first) in (4, 5):
        return True
    if len(first) != 2 or not all(value.is_integer() and value >= 2 for value in first):
        return False
    spans = np.array([values[:2] for values in rest])
    low, high = spans.min(axis=0), spans.max(axis=0)
    margin = 0.1 * (high[0] - low[0])
    if np.all((low - margin <= first) & (first <= high + margin)):
        return False  # a point whose coordinates happen to be whole
    if len(rest) < sum(first) - 1 and max(first) < len(rest):
        why = f"it announces {sum(first):g} points, and {len(rest)} follow. Is the file cut short?"
        raise complaint(path, rows[0], why)
    return True


def _check_other_lines(path: Path, lines: list[Line], rows: list[Line], table: Matrix) -> None:
    """Words may stand anywhere, but a damaged point must not be dropped in silence."""
    margin = 0.1 * np.ptp(table[:, 0])
    low, high = table[:, 0].min() - margin, table[:, 0].max() + margin
    for line in lines:
        if line.is_row:
            continue
        numbers = [value for field in line.fields for value in _numbers([field]) or []]
        starts_like_x = bool(_numbers(line.fields[:1])) and low <= numbers[0] <= high
        is_short = len(line.fields) <= table.shape[1]
        is_garbled = any(_PLACEHOLDER.fullmatch(field) for field in line.fields)
        if rows[0].number < line.number < rows[-1].number:
            has_decimals = any(re.search(r"\d[.,]\d", field) for field in line.fields)
            is_damaged = starts_like_x or has_decimals or (is_garbled and bool(numbers))
        else:
            has_digits = all(re.search(r"\d", field) for field in line.fields)
            is_damaged = is_short and (
                (is_garbled and bool(numbers)) or (starts_like_x and has_digits)
            )
        if is_damaged:
            why = "this is not a point. Write x and y as plain numbers, or start the line with #"
            raise complaint(path, line, why)
