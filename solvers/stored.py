"""What an earlier run left in its folder."""

from pathlib import Path

import numpy as np


def stored_arrays(folder: Path | None, name: str) -> dict[str, np.ndarray]:
    """Return nothing where the file is missing or broken: a warm start is only ever a help."""
    if folder is None:
        return {}
    from zipfile import BadZipFile  # slow to import

    try:
        with np.load(folder / name) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, BadZipFile):
        return {}
