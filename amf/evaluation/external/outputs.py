"""Pick one output from a solver's own file: by regular expression, table column or JSON path."""

import json
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import dropwhile, islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from amf.errors import InputError, RunError
from amf.evaluation.answer import Value, as_value
from amf.evaluation.external.wildcards import latest
from amf.evaluation.processes.job import STDERR, STDOUT
from amf.evaluation.streams import Found, lines_of, located
from amf.strict import Table
from amf.tables import MAX_ROWS, Abridged, Bounds, Line, column_of
from amf.tables.false_numbers import check_not_cut, check_not_lost
from amf.text import parse_number, read_chunks, read_text, split_fields

STREAMS = {"stdout": STDOUT, "stderr": STDERR}
_HELD_BYTES = 32 * 2**20  # a longer file is read in pieces, for each output anew
_COMPARED_MATCHES = 20
_SHOWN_CHARACTERS = 50  # before a number
_REST_OF_NUMBER = re.compile(r"(?<=[\d.])(?:[eEdD][-+]\d+|#[A-Z]+)")


def checked_pattern(pattern: str) -> str:
    compile_pattern(pattern)
    return pattern


def compile_pattern(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"it is not a valid regular expression: {error}") from None


class Reading(NamedTuple):
    value: Value
    notes: list[str]  # where it stood in the file, and any doubt about it


class OutputFile:
    """A solver's file, read once for all the outputs that stand in it."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, STREAMS.get(name, name)
        self.path = folder / self._name

    @cached_property
    def _text(self) -> str | None:
        is_short = self.path.stat().st_size <= _HELD_BYTES
        return "".join(read_chunks(self.path)).removesuffix("\x1a") if is_short else None

    @cached_property
    def _abridged(self) -> Abridged | None:
        return None if self._text is None else Abridged(self._text)

    @cached_property
    def document(self) -> Any:
        return read_json(self._folder, self._name)

    def lines(self) -> Iterable[str] | Abridged:
        return self._abridged or lines_of(self.path)

    def matches(self, pattern: str) -> Iterator[Found]:
        chunks = read_chunks(self.path) if self._text is None else [self._text]
        return located(chunks, compile_pattern(pattern))


class Extraction(Table):
    """Where an output stands in a file that the solver writes."""

    file: str = Field(
        min_length=1,
        description="A file in the run's folder, stdout or stderr. "
        "`*` stands for any text; if it matches several times or steps, the latest is read.",
    )
    regex: str | None = Field(
        default=None, description="A regular expression, with parentheses around the number."
    )
    column: str | int | None = Field(
        default=None, description="A table's column, by its name or by its number from 1."
    )
    path: str | None = Field(
        default=None, alias="json", description="A path in a JSON file, such as history[-1].cd."
    )
    after: str | None = Field(
        default=None,
        min_length=1,
        description="A regular expression: read the first table or match below its last match.",
    )
    until: str | None = Field(
        default=None,
        min_length=1,
        description="A regular expression: reading stops at its first match below `after`.",
    )
    vector: bool = Field(
        default=False, description="Read every row or match, instead of the last one."
    )

    @field_validator("regex")
    @classmethod
    def _has_one_group(cls, regex: str) -> str:
        if compile_pattern(regex).groups > 1:
            raise ValueError("put brackets round the number alone, and write others as (?:...)")
        return regex

    @field_validator("after", "until")
    @classmethod
    def _is_a_pattern(cls, pattern: str) -> str:
        return checked_pattern(pattern)

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        if [self.regex, self.column, self.path].count(None) != 2:
            raise ValueError("give exactly one of regex, column and json")
        if isinstance(self.column, int) and self.column < 1:
            raise ValueError("columns are numbered from 1")
        if (self.after or self.until) and self.path is not None:
            key = "after" if self.after else "until"
            raise ValueError(f"{key} goes with column or regex, not with json")
        return self

    @property
    def bounds(self) -> Bounds:
        return Bounds(*(compile_pattern(p) if p else None for p in (self.after, self.until)))

    def within(self, folder: Path) -> Self:
        """Return it with the name of the file that a `*` stands for."""
        file = latest(folder, self.file)
        return self if file == self.file else self.model_copy(update={"file": file})

    def read(self, name: str, folder: Path) -> Value:
        return self.trace(name, folder).value

    def trace(self, name: str, folder: Path) -> Reading:
        how = self.within(folder)
        return how.trace_in(name, OutputFile(folder, how.file))

    def trace_in(self, name: str, file: OutputFile) -> Reading:
        what = f"output '{name}' in {self.file}"
        if not file.path.is_file():
            raise RunError(f"{what}: there is no such file")
        try:
            if self.path is not None:
                value = as_value(follow_path(file.document, self.path), what)
                return Reading(value, [f"from {self.file}, at {self.path}"])
            values, notes = (self._search if self.column is None else self._column)(file)
        except (ValueError, OSError) as error:
            raise RunError(f"{what}: {error}") from None
        # Each is a finite number already, but a pattern may have matched none.
        return Reading((values or as_value([], what)) if self.vector else values[0], notes)

    def _column(self, file: OutputFile) -> tuple[list[float], list[str]]:
        assert self.column is not None
        column = column_of(file.lines(), self.column, last_only=not self.vector, bounds=self.bounds)
        notes = self._source(column.first, column.last, len(column.values))
        notes += [f"under {column.header}"] if column.header else []
        notes += [f"without {line}, which sums the table up" for line in column.summaries[:3]]
        return column.values, notes + [f"warning: {column.warning}"] * bool(column.warning)

    def _source(self, first: Line, last: Line, count: int) -> list[str]:
        length = f"to {last}: {count} {'entry' if count == 1 else 'entries'}"
        return [f"from {self.file}, {first}", *[length] * self.vector]

    def _bounded_matches(self, file: OutputFile) -> Iterator[Found]:
        matches, begin = file.matches(self.regex or ""), 0
        if self.after:
            anchors = deque(file.matches(self.after), maxlen=1)
            if not anchors:
                raise ValueError(f"nothing matches after = {self.after!r}")
            matches = dropwhile(lambda each: each.start < anchors[0].start, matches)
            begin = anchors[0].offset + anchors[0].match.end()
        if self.until:
            end = next((each for each in file.matches(self.until) if each.start > begin), None)
            if not end:
                below = " below the match of after" * bool(self.after)
                raise ValueError(f"nothing matches until = {self.until!r}{below}")
            matches = takewhile(lambda each: each.start < end.start, matches)
        return matches

    def _search(self, file: OutputFile) -> tuple[list[float], list[str]]:
        matches = self._bounded_matches(file)
        words: deque[str] = deque(maxlen=_COMPARED_MATCHES)  # the numbers as they were printed
        if not self.vector and self.after:
            matches = islice(matches, 1)
        elif not self.vector:
            latest = list(deque(matches, maxlen=_COMPARED_MATCHES))
            words.extend(_word(found.match) for found in latest[:-1])
            matches = iter(latest[-1:])
        values: list[float] = []
        lines: list[Line] = []
        warnings: list[str] = []
        for found in matches:
            line = _line_of(found)
            lines = [lines[0] if lines else line, line]
            try:
                numbers = _numbers(found.match, is_vector=self.vector)
                check_not_lost(numbers)
                if found.match.end(found.match.re.groups) == len(found.match.string):
                    check_not_cut(_word(found.match), words)
            except ValueError as error:
                raise ValueError(f"{line}: {error}") from None
            values += numbers
            words.append(_word(found.match))
            if len(values) > MAX_ROWS:
                raise ValueError(f"there are more matches than the limit of {MAX_ROWS:,}")
            warnings = warnings or _doubts(found)
        if not lines:
            raise ValueError(f"nothing matches {self.regex!r}")
        return values, [*self._source(lines[0], lines[1], len(values)), *warnings]


def read_outputs(extractions: Mapping[str, Extraction], folder: Path) -> dict[str, Value]:
    extractions = {name: how.within(folder) for name, how in extractions.items()}
    files = {how.file: OutputFile(folder, how.file) for how in extractions.values()}
    return {name: how.trace_in(name, files[how.file]).value for name, how in extractions.items()}


def _word(match: re.Match[str]) -> str:
    return (match[match.re.groups] or "").strip()


def _line_of(found: Found) -> Line:
    """Return the line on which the number stands."""
    match, text = found.match, found.match.string
    start = max(match.start(match.re.groups), match.start())
    near = max(start - _SHOWN_CHARACTERS, 0)
    shown = text[near:start].rpartition("\n")[2] + text[start : start + 200].partition("\n")[0]
    return Line(found.line + text.count("\n", match.start(), start), shown, shown)


def _numbers(match: re.Match[str], *, is_vector: bool) -> list[float]:
    text, end = match[match.re.groups] or "", match.end(match.re.groups)
    if text and (rest := _REST_OF_NUMBER.match(match.string, end)):
        raise ValueError(f"the pattern takes '{text}' and leaves '{rest[0]}'; write (\\S+)")
    # \S+ also takes the punctuation after a number, or the next column if they touch.
    if is_vector:
        # Brackets round a lone number may mean a minus sign, but round several they are a vector's.
        entries = re.sub(r"\((?=[^)]*\s)", " ", text)
        return [parse_number(_unpunctuated(field)) for field in split_fields(entries)]
    word = _unpunctuated(text.strip())
    return [parse_number(word if len(word.split()) != 1 else split_fields(word)[0])]


def _unpunctuated(word: str) -> str:
    return re.sub(r"(?<![.,;)\]])[.,;)\]]+$", "", word) or word


def _doubts(found: Found) -> list[str]:
    match = found.match
    lead = match.string[match.start() : match.start(match.re.groups)].lstrip("\n")
    if "\n" in lead:
        return [
            f"warning: the match begins on line {found.line} and crosses a line. If the solver "
            "leaves a value blank, \\s* takes the next line's number; [ \\t]* cannot"
        ]
    if re.compile(r"(?<=\d),\d").match(match.string, match.end(match.re.groups)):
        return ["warning: a comma and a digit follow the number; a decimal comma is not read here"]
    return []


def read_output(folder: Path, name: str) -> str:
    if not (folder / name).exists():
        raise RunError(f"the solver wrote no {name}")
    try:
        return read_text(folder / name)
    except InputError as error:
        raise RunError(str(error)) from None


def read_json(folder: Path, name: str) -> Any:
    text = read_output(folder, name)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        # C and Fortran print nan, inf and 1.5D+03. As strings they are read, or named as faults.
        loose = r'("(?:[^"\\]|\\.)*")|(?<=[:,\[])(\s*)([-+.\w*()]+)(?=\s*[,}\]])'
        try:
            return json.loads(re.sub(loose, _quote_number, text))
        except (ValueError, RecursionError):
            why = "is empty" if not text.strip() else f"is cut short or is not JSON: {error}"
            raise RunError(f"{name} {why}") from None


def _quote_number(match: re.Match[str]) -> str:
    if match[1] or match[3] in ("true", "false", "null"):
        return match[0]
    return f'{match[2]}"{match[3]}"'


def follow_path(document: Any, path: str) -> Any:
    """Follow a path such as `forces.history[-1].cd`; `[*]` takes every entry of a list."""
    step = re.match(r"""\$?\.?(?:\[(-?\d+|\*)\]|\[["'](.*?)["']\]|([^.\[]+))""", path)
    if path in ("", "$"):
        return document
    if step is None:
        raise ValueError(f"{path!r} is not a path such as forces.history[-1].cd")
    index, key, rest = step[1], step[2] or step[3], path[step.end() :]
    if isinstance(document, list) and index == "*":
        return [follow_path(entry, rest) for entry in document]
    try:
        entry = document[int(index or key)] if isinstance(document, list) else document[key]
    except (KeyError, IndexError, TypeError, ValueError):
        raise ValueError(f"it has no {step[0].lstrip('$.')!r}") from None
    return follow_path(entry, rest)
