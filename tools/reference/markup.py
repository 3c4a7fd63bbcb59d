"""Markdown that reads the same in the repository and on the site."""

import re
from collections.abc import Iterable, Sequence


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(map(_cell, row))} |" for row in rows]
    return "\n".join([f"| {' | '.join(heads)} |", "|---" * len(heads) + "|", *lines] * bool(lines))


def _cell(text: str) -> str:
    """Put text on one line, and keep what is not code from being taken for markup."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    parts[::2] = [re.sub(r"<(?=\w)", "&lt;", part).replace("*", r"\*") for part in parts[::2]]
    return "".join(parts).replace("|", r"\|")
