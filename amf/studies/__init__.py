"""Published tables, recomputed beside their published figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from amf.studies.registry import STUDIES, resolve

__all__ = ["catalogue", "reproduce"]


def catalogue() -> dict[str, str]:
    """Return the name and the one-line title of every study."""
    return {name: study.title for name, study in STUDIES.items()}


def reproduce(
    names: Sequence[str], out: str | Path, *, quick: bool = False, workers: int = 1
) -> dict[str, dict[str, Any]]:
    """Recompute the named tables, show them, and write each to `out` as HTML, Markdown and JSON.

    A chapter's number stands for all its tables. Returns what the JSON files hold, by name.
    """
    chosen = resolve(names)
    from amf.studies.runner import run_studies  # listing the studies must not load NumPy or Rich

    return run_studies(chosen, Path(out), quick=quick, workers=workers)
