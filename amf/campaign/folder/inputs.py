"""Copies of the files that define a campaign: one numbered folder for each version of them."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from amf import layout
from amf.errors import StorageError


def keep_inputs(root: Path, files: Mapping[str, bytes]) -> str:
    """Return the folder that has just these files, relative to `root`."""
    parent = root / layout.INPUTS
    try:
        parent.mkdir(exist_ok=True)
        copies = {int(path.name): path for path in parent.iterdir() if path.name.isdecimal()}
        for number in sorted(copies, reverse=True):
            if _holds(copies[number], files):
                return f"{layout.INPUTS}/{copies[number].name}"
        draft, name = parent / ".new", str(max(copies, default=0) + 1)
        shutil.rmtree(draft, ignore_errors=True)
        for relative, content in files.items():
            (draft / relative).parent.mkdir(parents=True, exist_ok=True)
            (draft / relative).write_bytes(content)
        draft.rename(parent / name)
    except OSError as error:
        raise StorageError(f"{parent} cannot be written: {error.strerror or error}") from None
    return f"{layout.INPUTS}/{name}"


def _holds(folder: Path, files: Mapping[str, bytes]) -> bool:
    try:
        return all((folder / name).read_bytes() == content for name, content in files.items())
    except OSError:
        return False
