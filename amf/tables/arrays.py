"""An array in a file that a person keeps, where no entry may pass for a remark."""

import re

from amf.tables import Bounds, column_in, find_table, numbers_in
from amf.tables.block import Block
from amf.tables.cells import BLANKS, Line, has_words, is_comment, is_statistic, value_of
from amf.tables.dialects import plain_lines
from amf.tables.headers import is_sentence

_UNIT = re.compile(r"[(\[].*|.{0,4}|.*[/^%°*].*|(?i:units?|degrees?|seconds?|met(?:er|re)s?)")


def read_array(
    text: str, column: str | int | None, bounds: Bounds, *, may_lack_numbers: bool = False
) -> list[float]:
    """Read a column, or with None the file's only row or column."""
    if column is None:
        # A spreadsheet writes "" for the empty row between a title and the header, too.
        text = re.sub(
            r'\A((?:"?[^\W\d].*\n)*)((?:""\n)+)(?="?[^\W\d])',
            lambda m: m[1] + m[2].replace('"', ""),
            text,
        )
    lines = list(plain_lines(text.split("\n"), column or 1))
    table, _ = find_table(lines, column or 1, bounds=bounds)
    table.may_lack_numbers = may_lack_numbers
    values = _only_row_or_column(table) if column is None else column_in(table, column)
    _check_no_entry_is_left(table, lines, bounds)
    return values


def _only_row_or_column(table: Block) -> list[float]:
    width = len(table.names) - (not table.names[-1])
    if len(table.rows) > 1 and width > 1:
        advice = 'write { file = "...", column = "NAME" }'
        if all(re.fullmatch(r"\s*[-+]?\d+(,\d+)?\s*", row.plain) for row in table.rows):
            raise ValueError(
                f"{table.first} may be two columns, or one with decimal commas. "
                f"Put a name above a lone column; for one of several, {advice}"
            )
        raise ValueError(f"it has several columns; {advice}")
    return numbers_in(table, table.rows, range(width), is_whole=True)


def _check_no_entry_is_left(table: Block, lines: list[Line], bounds: Bounds) -> None:
    first = table.header.line.number if table.header else table.first.number - 1
    known = {line.number for line in (*table.rows, *table.summaries)}
    patterns = [pattern for pattern in bounds if pattern]
    for line in lines:
        is_left = first <= line.number <= table.rows[-1].number + 1 and line.number not in known
        if (
            is_left
            and _is_like_a_row(table, line)
            and not any(p.search(line.text) for p in patterns)
        ):
            raise ValueError(
                f"{line}: it may be a row, but cannot be read. A remark begins with '# '"
            )


def _is_like_a_row(table: Block, line: Line) -> bool:
    words, cells = line.plain.split(), table.cells(line)
    if not (has_words(line) and cells) or is_statistic(cells[0]):
        return False
    if len(table.names) == 1:
        is_count = re.fullmatch(r"\s*\d+ .*[a-z]{4}s\W*", line.plain)  # 12 points
        return value_of(words[0]) is not None and len(words) <= 3 and not is_count
    if not table.holds(line) or (table.header and line.plain == table.header.line.plain):
        return False
    if is_comment(line.plain):
        return not table.shape[0] and re.match(r"#\d", line.plain) is not None
    if line.number < table.first.number:
        are_units = not cells[0] or all(_UNIT.fullmatch(cell) for cell in cells[1:])
        is_stacked = table.mark == BLANKS and len(table.heading) > 2
        return bool(table.header) and not (table.shape[0] or are_units or is_stacked)
    return table.mark != BLANKS or not (table.shape[0] or is_sentence(line.plain))
