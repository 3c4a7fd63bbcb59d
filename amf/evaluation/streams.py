"""Search a solver's output, however long it is, in bounded memory."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from amf.text import LONGEST_LINE, read_chunks

LONGEST_MATCH = 2**16  # characters
_TAIL_BYTES = 2000


class Found(NamedTuple):
    line: int  # on which the match begins
    offset: int  # of the text that `match` searched, in the whole text
    match: re.Match[str]

    @property
    def start(self) -> int:
        return self.offset + self.match.start()


def located(chunks: Iterable[str], pattern: re.Pattern[str]) -> Iterator[Found]:
    """Yield what `pattern.finditer` would on the whole text, for matches of bounded length."""
    window, offset, position = "", 0, 0
    line, counted = 1, 0
    for chunk in chain(chunks, [None]):
        window += chunk or ""
        # A match that starts this near the end might go on in the next chunk.
        safe = len(window) + 1 if chunk is None else len(window) - LONGEST_MATCH
        if safe <= position:
            continue
        for match in pattern.finditer(window, position):
            if match.start() >= safe:
                break
            line += window.count("\n", counted, match.start())
            counted, position = match.start(), match.end()
            yield Found(line, offset, match)
        # Text before the position stays for ^ and for look-behind.
        position = max(position, safe)
        line += window.count("\n", counted, position)
        dropped = max(position - LONGEST_MATCH, 0)
        window, offset = window[dropped:], offset + dropped
        counted = position = position - dropped


def matches_in(path: Path, pattern: re.Pattern[str]) -> Iterator[re.Match[str]]:
    return (found.match for found in located(read_chunks(path), pattern))


def lines_of(path: Path) -> Iterator[str]:
    unfinished = ""
    for chunk in read_chunks(path):
        *lines, unfinished = (unfinished[-LONGEST_LINE:] + chunk).split("\n")
        yield from lines
    yield unfinished.removesuffix("\x1a")


def tail_of(path: Path, size: int = _TAIL_BYTES) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - size, 0))
            return file.read(size).decode(errors="replace").replace("\0", "").strip()
    except OSError:
        return ""
