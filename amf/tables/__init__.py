"""A column of a table, among whatever else a solver prints.

There is one rule: find where the table begins and ends, and then read every row that is asked
for, or fail and name the line.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from amf.errors import suggestion
from amf.tables.abridged import Abridged
from amf.tables.alignment import names_over
from amf.tables.block import MAX_ROWS, SAMPLED_ROWS, Block
from amf.tables.cells import Line, is_comment, is_missing
from amf.tables.dialects import plain_numbered_lines
from amf.tables.extent import Bounds, Scan
from amf.tables.false_numbers import check_not_cut, check_not_lost
from amf.tables.gaps import title_of
from amf.tables.headers import is_sentence, places_of, readings
from amf.tables.summaries import drop_summaries

__all__ = [
    "MAX_ROWS",
    "Abridged",
    "Block",
    "Bounds",
    "Column",
    "Line",
    "column_in",
    "column_of",
    "find_table",
    "numbers_in",
]

_UNBOUNDED = Bounds()
_MISTYPED = re.compile(r"\W?(?:\d+|\w*[.,]\d+)\W?")  # l.5, (0.25), ~3


@dataclass(frozen=True)
class Column:
    values: list[float]
    first: Line
    last: Line
    header: Line | None
    summaries: list[Line]
    warning: str = ""


def column_of(
    source: Iterable[str] | Abridged,
    column: str | int,
    *,
    last_only: bool,
    bounds: Bounds = _UNBOUNDED,
) -> Column:
    """Read a column by its name, or by its number from 1. Any fault is a `ValueError`."""
    if isinstance(source, Abridged) and any(map(source.hides, bounds)):
        source = source.texts
    unended: list[int] = []  # the last line, if it has no line end

    def numbered() -> Iterator[tuple[int, str]]:
        line = 0, ""
        for line in source.numbered() if isinstance(source, Abridged) else enumerate(source, 1):
            yield line
        if line[1][-1:].strip():
            unended.append(line[0])

    lines = plain_numbered_lines(numbered(), column, may_choose=bool(bounds.after))
    table, others = find_table(lines, column, last_only=last_only, bounds=bounds)
    rows = [table.rows[-1]] if last_only else list(table.rows)
    values = column_in(table, column, last_only=last_only)
    if rows[-1].number in unended:
        _check_last_cell(table)
    if isinstance(source, Abridged) and not last_only:
        place = _place(table, column)
        for k in reversed([k for k, row in enumerate(rows) if row.number in source.middles]):
            middle = source.middles[rows[k].number]
            if not middle.suits(table, rows[k]) or len(values) + len(middle.texts) > MAX_ROWS:
                return column_of(source.texts, column, last_only=False, bounds=bounds)
            values[k + 1 : k + 1] = middle.values[:, place].tolist()
    warning = ""
    if others:
        warning = (
            f"the table at line {others[-1].first.number} also has this column. "
            "The last was read; after = '...' chooses another"
        )
    if f"{column}_y" in table.names or f"{column}_yy" in table.names:
        warning = (
            f"'{column}' has several entries, and the first was read. Name one, as in '{column}_x'"
        )
    header = table.header.line if table.header else None
    return Column(values, rows[0], rows[-1], header, table.summaries, warning)


def column_in(table: Block, column: str | int, *, last_only: bool = False) -> list[float]:
    rows = [table.rows[-1]] if last_only else table.rows
    is_whole = bool(table.header) and not last_only
    return numbers_in(table, rows, [_place(table, column)], is_whole=is_whole)


def _check_last_cell(table: Block) -> None:
    last, *above = islice(reversed(table.rows), SAMPLED_ROWS)
    cells = [(table.cells(row) or [""])[-1] for row in reversed(above)]
    blanks = {*re.findall(" +", last.plain)}
    is_padded = len({len(row.plain) for row in above}) == 1 and (
        len(blanks) > 1 or last.plain[0] == " "
    )
    try:
        check_not_cut(table.cells(last)[-1], cells, is_padded=is_padded)
    except ValueError as error:
        raise ValueError(f"{last}: {error}") from None


def _check_first_entry(table: Block) -> None:
    """In a lone column, a mistyped first entry looks like one more line of the heading."""
    texts = [line for line in table.heading if not is_comment(line.plain)]
    if len(table.names) > 1 or not texts or texts[-1].number != table.first.number - 1:
        return
    line, words = texts[-1], texts[-1].plain.split()
    is_under_text = len(texts) > 1 and not is_sentence(line.plain)
    is_like_a_number = any(_MISTYPED.fullmatch(word) for word in words)
    if is_missing(line.plain.strip()) or (is_like_a_number and (is_under_text or len(words) == 1)):
        raise ValueError(f"{line}: it stands where the first number should")


def numbers_in(
    table: Block, rows: Iterable[Line], places: Sequence[int], *, is_whole: bool
) -> list[float]:
    if is_whole:
        _check_first_entry(table)
    values = []
    for line in rows:
        try:
            numbers = table.numbers(line, places)
            check_not_lost(numbers)
            values += numbers
        except ValueError as error:
            raise ValueError(f"{line}: {error}") from None
    return values


def find_table(
    lines: Iterable[Line],
    column: str | int,
    *,
    last_only: bool = False,
    bounds: Bounds = _UNBOUNDED,
) -> tuple[Block, list[Block]]:
    """Return the table to read, and the earlier ones that also have the column."""
    after, until = bounds
    scan = Scan(column, bounds, 2 * SAMPLED_ROWS if last_only else MAX_ROWS + 1)
    scan.read(lines)
    if after and not scan.match:
        raise ValueError(f"no line matches after = {after.pattern!r}")
    tables = [scan.chosen] if scan.chosen else [] if after else list(scan.tables)
    if isinstance(column, int):
        tables = _wide_enough(tables, column)
        _check_alike(tables, last_only=last_only)
    elif not scan.chosen:
        _check_header_has_rows(scan, tables)
    if not tables:
        raise ValueError(_why_none(scan, column))
    *others, table = tables
    if until and not scan.end:
        raise ValueError(f"no line below {table.first} matches until = {until.pattern!r}")
    if table.doubtful_title:
        raise ValueError(
            f"{table.doubtful_title} may be a remark in the table, or the title of another. "
            "Say where the table begins with after = '...', or where it ends with until = '...'"
        )
    table.summaries = drop_summaries(table, is_bounded=bool(until), last_only=last_only)
    table.settle()
    return table, others


def _wide_enough(tables: list[Block], column: int) -> list[Block]:
    tables = [table for table in tables if not table.is_doubtful] or tables
    return [table for table in tables if len(table.names) >= column] or tables[-1:]


def _check_alike(tables: list[Block], *, last_only: bool) -> None:
    """A column's number means one thing only among tables of one kind."""
    for table in tables[:-1]:
        last = tables[-1]
        is_alike = len(table.names) == len(last.names) and bool(last.header or not table.header)
        is_alike &= table.shape[0] == last.shape[0]
        if not is_alike or not (last_only or title_of(table.heading) == title_of(last.heading)):
            raise ValueError(
                f"different tables have that column, at {table.first} and {last.first}. "
                "Choose one with after = '...', a pattern of the text above it"
            )


def _check_header_has_rows(scan: Scan, tables: list[Block]) -> None:
    """A solver that died under a new header must not be answered from the table before."""
    for header in scan.gap.headers_naming():
        known = [table.header.readings for table in tables if table.header]
        is_new_table = header.readings in known and len(scan.gap.texts) > 1
        if is_new_table or not (tables or is_sentence(header.line.plain)):
            raise ValueError(f"the table under {header.line} has no rows")


def _why_none(scan: Scan, column: str | int) -> str:
    below = f" below {scan.match}" if scan.match else ""
    if isinstance(column, int):
        return f"there is no table of numbers{below}"
    lines = [scan.foreign.line] if scan.foreign else scan.gap.texts[:1]
    names = next((each for line in lines for each in readings(line.plain)), [])
    names = scan.foreign.readings[0] if scan.foreign else names
    return (
        f"no header{below} names the column '{column}'. {suggestion(column, filter(None, names))}"
    )


def _check_lone_row(table: Block) -> None:
    """With no other row to compare, only the header can show that a cell was left blank."""
    above = table.heading[-1]
    for names in readings(above.plain)[:1]:
        is_title = is_sentence(above.plain) or all(len(n) > 3 and n.isalpha() for n in names)
        if len(names) == len(table.names) + 1 and not is_title:
            raise ValueError(f"{table.first} has one cell less than the header, {above}")


def _place(table: Block, column: str | int) -> int:
    if isinstance(column, int):
        if column > len(table.names):
            raise ValueError(
                f"the table at {table.first} has {len(table.names)} columns, so no column {column}"
            )
        if len(table.rows) == 1 and not table.header and table.heading:
            _check_lone_row(table)
        return column - 1
    first, *more = places_of(column, table.names)
    for line in table.heading if table.header else ():
        is_stacked = table.header and 0 < table.header.line.number - line.number <= 2
        names = names_over(line.plain, table.first.plain) if is_stacked else None
        if names and len(names) == len(table.names) and sum(len(name) > 1 for name in names) > 1:
            more += [place for place, name in enumerate(names) if name == column and place != first]
    if more:
        raise ValueError(f"two columns are named '{column}'; give the column's number instead")
    return first
