"""Pick one output from a solver's own file: by regular expression, table column or JSON path."""

import csv
import json
import re
from collections import deque
from itertools import islice
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from amf.errors import InputError, RunError
from amf.evaluation.answer import Value, as_value
from amf.evaluation.formats.streams import lines_of, matches_in
from amf.evaluation.formats.table import MAX_ROWS, column_of
from amf.evaluation.job import STDERR, STDOUT
from amf.strict import Table
from amf.text import read_text, split_fields

_STREAMS = {"stdout": STDOUT, "stderr": STDERR}


def compile_pattern(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"it is not a valid regular expression: {error}") from None


class Extraction(Table):
    file: str = Field(min_length=1)
    regex: str | None = None
    column: str | int | None = None
    path: str | None = Field(default=None, alias="json")
    vector: bool = False

    @field_validator("regex")
    @classmethod
    def _has_one_group(cls, regex: str) -> str:
        if compile_pattern(regex).groups > 1:
            raise ValueError("put brackets round the number alone, and write others as (?:...)")
        return regex

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        if [self.regex, self.column, self.path].count(None) != 2:
            raise ValueError("give exactly one of regex, column and json")
        if isinstance(self.column, int) and self.column < 1:
            raise ValueError("columns are numbered from 1")
        return self

    def read(self, name: str, folder: Path) -> Value:
        what = f"output '{name}' in {self.file}"
        file = _STREAMS.get(self.file, self.file)
        if not (folder / file).is_file():
            raise RunError(f"{what}: there is no such file")
        try:
            if self.path is not None:
                return as_value(_follow(read_json(folder, file), self.path), what)
            if self.column is not None:
                cells = column_of(lines_of(folder / file), self.column, last_only=not self.vector)
            else:
                cells = self._search(folder / file)
        except (ValueError, OSError, csv.Error) as error:
            raise RunError(f"{what}: {error}") from None
        return as_value(cells if self.vector else cells[0], what)

    def _search(self, path: Path) -> list[str]:
        pattern = compile_pattern(self.regex or "")
        found = (match[pattern.groups] or "" for match in matches_in(path, pattern))
        texts = list(islice(found, MAX_ROWS + 1) if self.vector else deque(found, maxlen=1))
        if not texts:
            raise ValueError(f"nothing matches {self.regex!r}")
        if len(texts) > MAX_ROWS:
            raise ValueError(f"there are more matches than the limit of {MAX_ROWS:,}")
        if self.vector:
            return [field.rstrip(",;") for text in texts for field in split_fields(text)]
        # \S+ also takes the punctuation after a number, or the next column if they touch.
        word = texts[0].strip().rstrip(",;")
        return [word] if len(word.split()) != 1 else split_fields(word)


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


def _follow(document: Any, path: str) -> Any:
    """Follow a path such as `forces.history[-1].cd`; `[*]` takes every entry of a list."""
    step = re.match(r"""\$?\.?(?:\[(-?\d+|\*)\]|\[["'](.*?)["']\]|([^.\[]+))""", path)
    if path in ("", "$"):
        return document
    if step is None:
        raise ValueError(f"{path!r} is not a path such as forces.history[-1].cd")
    index, key, rest = step[1], step[2] or step[3], path[step.end() :]
    if isinstance(document, list) and index == "*":
        return [_follow(entry, rest) for entry in document]
    try:
        entry = document[int(index or key)] if isinstance(document, list) else document[key]
    except (KeyError, IndexError, TypeError, ValueError):
        raise ValueError(f"it has no {step[0].lstrip('$.')!r}") from None
    return _follow(entry, rest)
