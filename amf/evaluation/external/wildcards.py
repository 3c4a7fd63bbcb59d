"""A `*` in the name of a file: one that a solver wrote, or those to be copied for it."""

import glob
import os
import re
from contextlib import suppress
from pathlib import Path

from amf.errors import RunError
from amf.text import parse_number

_SHOWN_NAMES = 4
_NOT_TIMES = {"constant", "0.orig", "0.org"}  # which OpenFOAM keeps beside its times


def matching(folder: Path, pattern: str) -> list[str]:
    """Return the names that match. Only `*` is special: solvers put brackets in names."""
    if "*" not in pattern or os.path.lexists(folder / pattern):
        return [pattern]
    escaped = "*".join(map(glob.escape, re.split(r"\*+", os.path.normpath(pattern))))
    return sorted(glob.glob(escaped, root_dir=folder))  # noqa: PTH207 (pathlib takes hidden files)


def latest(folder: Path, pattern: str) -> str:
    """Return the one file that matches, or of several the one with the latest time or step."""
    names = matching(folder, pattern)
    if len(names) > 1:
        names = [name for name in names if not (folder / name).is_dir()]
    if len(names) < 2:
        return names[0] if names else pattern
    stars = re.compile("([^/]*)".join(map(re.escape, re.split(r"\*+", os.path.normpath(pattern)))))
    parts = {name: found.groups() for name in names if (found := stars.fullmatch(name))}
    # A star that stands for the same text in every name does not tell them apart.
    varying = [k for k, texts in enumerate(zip(*parts.values(), strict=True)) if len({*texts}) > 1]
    times: dict[tuple[float, ...], str] = {}
    rivals = [name for name, texts in parts.items() if _NOT_TIMES.isdisjoint(texts)]
    with suppress(ValueError):
        times = {tuple(parse_number(parts[name][k]) for k in varying): name for name in rivals}
    if not times or len(times) < len(rivals):
        shown = ", ".join(names[:_SHOWN_NAMES]) + ", ..." * (len(names) > _SHOWN_NAMES)
        raise RunError(
            f"{pattern} matches {shown}. To choose among several, * must stand for a number, "
            "and the highest is read"
        )
    return times[max(times)]
