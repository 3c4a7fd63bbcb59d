"""`files`: what is copied into each run's folder, and under which name."""

import os
from collections.abc import Mapping
from fnmatch import fnmatch
from pathlib import Path, PurePath
from typing import Any

from amf.errors import InputError
from amf.evaluation.external.commands import locate
from amf.evaluation.external.specification import SolverTable
from amf.evaluation.external.wildcards import matching
from amf.evaluation.processes.job import STDERR, STDOUT
from amf.evaluation.templating.rendering import Text


def copies(table: SolverTable, context: Mapping[str, Any], place: str) -> dict[str, Path]:
    """Return the original of each file or folder, by its name in a run's folder."""
    found: dict[str, Path] = {}
    written = {*table.templates, STDOUT, STDERR}
    for name in table.files:
        if sources := _matches(name, context, place):
            targets = {source.name: source for source in sources if source.name not in written}
        else:
            source = locate(name, context, place)
            is_below = not (PurePath(name).is_absolute() or ".." in name or "{" in name)
            targets = {os.path.normpath(name) if is_below else source.name: source}
        if "." in targets:
            raise InputError(f"{place}: {_OWN_FOLDER}")
        if taken := targets.keys() & {*found, *written}:
            raise InputError(f"{place}: a run's folder already has a '{min(taken)}'")
        found |= targets
    return found


_OWN_FOLDER = (
    "the campaign's own folder also holds its results. Name the files and folders to copy, or move "
    'them into a folder and write "case/*"'
)


def _matches(name: str, context: Mapping[str, Any], place: str) -> list[Path]:
    """Return what a pattern matches, and nothing for a plain name."""
    here = Path(context["here"])
    path = here / Text(name, place).render(context)
    if "*" not in path.name or os.path.lexists(path):
        return []
    folder = Path(os.path.normpath(path.parent))
    results = here / "campaign-results"
    if results.is_relative_to(folder) and fnmatch(results.relative_to(folder).parts[0], path.name):
        raise InputError(f"{place}: {_OWN_FOLDER}")
    if not (names := matching(path.parent, path.name)):
        raise InputError(f"{place}: nothing matches {path}")
    return [path.parent / each for each in names]
