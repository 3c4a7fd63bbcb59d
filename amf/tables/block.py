"""One table: the text above it, its rows, and the columns that they part into."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from amf.tables.alignment import (
    CLOCK_AND_COUNT,
    is_indented_otherwise,
    with_blank_cells,
    without_tag,
)
from amf.tables.cells import (
    BLANKS,
    Line,
    Notation,
    cells_of,
    fits,
    is_missing,
    is_value,
    mark_of,
    value_of,
    ways_to_split,
)
from amf.text import LONGEST_LINE

MAX_ROWS = 10**6
SAMPLED_ROWS = 20  # at each end; enough to tell how a table is laid out


@dataclass(frozen=True)
class Header:
    line: Line
    readings: list[list[str]]


class Block:
    """It keeps its last `kept` rows, so that a log of any length needs little memory."""

    def __init__(self, first: Line, heading: list[Line], header: Header | None, kept: int) -> None:
        self.first, self.heading, self.header = first, heading, header
        self.rows = deque([first], maxlen=kept)
        self.doubtful_rows: set[int] = set()  # the numbers of lines that may be remarks
        self.doubtful_title: Line | None = None  # a remark that may have ended the table
        self.below_rules: deque[int] = deque(maxlen=2)  # the numbers of the last such rows
        self.summaries: list[Line] = []  # rows that were taken out
        self.may_lack_numbers = False  # a cell that has none is then NaN
        self._marks = ways_to_split(mark_of(first.plain))
        self.mark, self.names = self._layout([first])
        self.shape = [is_value(cell) for cell in self.cells(first)]

    def cells(self, line: Line) -> list[str]:
        return self._split(line, self.mark)

    def _split(self, line: Line, mark: str) -> list[str]:
        cells = cells_of(line.plain, mark)
        if self.header and mark == BLANKS:
            is_short = all(len(cells) < len(names) for names in self.header.readings)
            if (
                line.plain.rstrip()[-1:].isalpha()
                and len(cells) == len(self.first.plain.split()) + 1
            ):
                cells = cells_of(without_tag(self.first.plain, line.plain), mark)
            if is_short or (":" in line.plain and CLOCK_AND_COUNT.search(line.plain)):
                return with_blank_cells(self.header.line.plain, line.plain) or cells
        return cells

    def is_other_form(self, line: Line) -> bool:
        """Tell whether a line is indented otherwise than this table's rows."""
        above = self.first.plain, self.rows[-1].plain
        if self.mark != BLANKS or not is_indented_otherwise(above, line.plain):
            return False
        if above[-1].startswith(" "):
            return True
        # Rows that are not padded tell less, so the count must not go on either.
        return line.plain.startswith("  ") and (len(self.rows) == 1 or self.step_to(line) == "back")

    def holds(self, line: Line) -> bool:
        """Tell whether a line has as many cells as this table's rows."""
        if fits(self.cells(line), self.names) or fits(self.cells(line), self.cells(self.rows[-1])):
            return True
        return self.mark.isspace() and fits(cells_of(line.plain, "\t"), self.names)

    @cached_property
    def is_doubtful(self) -> bool:
        """Tell whether its first row could as well be a remark, such as "Grid 129 65"."""
        return not self.header and (not self.shape[0] or 3 * sum(self.shape) <= 2 * len(self.shape))

    @property
    def may_be_a_remark(self) -> bool:
        return self.is_doubtful and len(self.rows) == 1

    def key(self, line: Line) -> str:
        return next(iter(self.cells(line)), "")

    def step_to(self, line: Line) -> str:
        """Say how the first column, often a counter or the time, goes on at `line`.

        It takes its "next" step, no longer than the last; goes "onward" or "back"; or is "alien"
        to a count of whole numbers. With no number to go by, it is "unknown".
        """
        keys = [self.key(row) for row in (*islice(reversed(self.rows), 3), self.first)]
        new, last = value_of(self.key(line)), value_of(keys[0])
        if new is None or last is None:
            return "unknown"
        before = (value for value in map(value_of, keys[1:]) if value not in (None, last))
        stride = 1.0 if (earlier := next(before, None)) is None else last - earlier
        if 0 < (new - last) / stride < 1.001:
            return "next"
        if all(map(str.isdecimal, keys)) and not self.key(line).isdecimal():
            return "alien"
        return "onward" if (new - last) * stride >= 0 else "back"

    def _layout(self, sample: Sequence[Line]) -> tuple[str, list[str]]:
        """Return the mark, and the reading of the header, that suit most rows of the sample."""
        layouts = []
        for mark in self._marks:
            rows = [self._split(line, mark) for line in sample]
            unnamed = [["?" * bool(cell) for cell in row] for row in rows[: max(len(rows) - 1, 1)]]
            for names in self.header.readings if self.header else unnamed:
                score = sum(fits(row, names) for row in rows)
                if self.header or mark in self._marks[: 2 if mark.strip(" ") else 1]:
                    layouts.append((score, mark, names))
        _, mark, names = max(layouts, key=lambda layout: layout[0])
        return mark, names

    def settle(self) -> None:
        """Choose the layout again, now that all the rows are known."""
        if len(self.rows) > MAX_ROWS:
            raise ValueError(f"the table has more than the limit of {MAX_ROWS:,} rows")
        sample = [
            *islice(self.rows, SAMPLED_ROWS),
            *[*islice(reversed(self.rows), SAMPLED_ROWS)][::-1],
        ]
        self.mark, self.names = self._layout(sorted(set(sample)))

    @cached_property
    def notation(self) -> Notation:
        has_commas = any("," in line.plain for line in self.rows)
        is_plain = not has_commas or (
            self.mark == "," and all('"' not in r.plain for r in self.rows)
        )
        return Notation(() if is_plain else self._all_cells(), self.mark)

    def _all_cells(self) -> Iterator[str]:
        for line in self.rows:
            yield from self.cells(line)

    def whole_row(self, line: Line) -> list[str]:
        """Return a row's cells, or raise `ValueError` if one of them could be in a wrong column."""
        if len(line.plain) > LONGEST_LINE:
            raise ValueError(f"it is longer than the limit of {LONGEST_LINE:,} characters")
        if line.number in self.doubtful_rows:
            raise ValueError("it may be a damaged row, or a remark")
        cells = self.cells(line)
        if not fits(cells, self.names):
            width = len(self.names) - (not self.names[-1])
            raise ValueError(f"the row has {len(cells)} of {width} columns")
        if self.names[-1] == "time/iter" and CLOCK_AND_COUNT.search(line.plain):
            raise ValueError("a cell of the row is blank, so its columns cannot be counted")
        return cells + [""] * (len(self.names) - len(cells))

    def numbers(self, line: Line, places: Sequence[int]) -> list[float]:
        cells = self.whole_row(line)
        if self.mark == BLANKS:
            for cell in cells[: places[-1]]:
                is_date = re.fullmatch(r"\d\d?\.\d\d?\.\d{2,4}", cell)
                is_lone_overflow = cell.startswith("**") and len(self.rows) == 1
                if is_lone_overflow or (
                    re.fullmatch(r"[-+\dEeDd]*(\.[-+\dEeDd]*){2,}", cell) and not is_date
                ):
                    raise ValueError(f"columns run together in '{cell}', so they cannot be counted")
        return [
            float("nan")
            if self.may_lack_numbers and is_missing(cell)
            else self.notation.number(cell)
            for cell in (cells[place] for place in places)
        ]
