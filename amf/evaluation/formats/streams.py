"""Search a solver's output, however long it is, in bounded memory."""

import re
from collections.abc import Iterator
from pathlib import Path

from amf.text import read_chunks

LONGEST_MATCH = 2**16  # characters
LONGEST_LINE = 2**24
_TAIL_BYTES = 2000


def matches_in(path: Path, pattern: re.Pattern[str]) -> Iterator[re.Match[str]]:
    """Yield what `pattern.finditer` would on the whole text, for matches of bounded length."""
    window, position = "", 0
    for chunk in read_chunks(path):
        window += chunk
        # A match that starts this near the end might go on in the next chunk.
        safe = len(window) - LONGEST_MATCH
        if safe <= position:
            continue
        for match in pattern.finditer(window, position):
            if match.start() >= safe:
                break
            position = match.end()
            yield match
        # Text before the position stays for ^ and for look-behind.
        position = max(position, safe)
        dropped = max(position - LONGEST_MATCH, 0)
        window, position = window[dropped:], position - dropped
    yield from pattern.finditer(window, position)


def lines_of(path: Path) -> Iterator[str]:
    unfinished = ""
    for chunk in read_chunks(path):
        *lines, unfinished = (unfinished[-LONGEST_LINE:] + chunk).split("\n")
        yield from lines
    yield unfinished.removesuffix("\x1a")


def tail_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
            return file.read(_TAIL_BYTES).decode(errors="replace").replace("\0", "").strip()
    except OSError:
        return ""
