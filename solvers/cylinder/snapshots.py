"""The flow fields that a Navier-Stokes run leaves in its folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from amf.arrays import Mask, Matrix, Vector
from amf.errors import RunError
from amf.solvers.cylinder.inputs import Inputs

SNAPSHOT_FILE = "snapshots.npz"


class Snapshots(NamedTuple):
    inputs: Inputs
    drag: float  # the mean
    times: Vector
    speeds: Vector  # of the wall
    is_settled: Mask  # within the time over which the forces were averaged
    vorticities: Matrix

    def save(self, folder: Path) -> None:
        np.savez(folder / SNAPSHOT_FILE, **self._asdict())

    @classmethod
    def load(cls, folder: Path) -> "Snapshots":
        return cls(stored_inputs(folder), *_stored(folder, cls._fields[1:]))


def stored_inputs(folder: Path) -> Inputs:
    amplitude, strouhal, reynolds, lines, share, for_reduction = _stored(folder, ["inputs"])[0]
    return Inputs(amplitude, strouhal, reynolds, int(lines), share, bool(for_reduction))


def _stored(folder: Path, names: Sequence[str]) -> list[Any]:
    try:
        with np.load(folder / SNAPSHOT_FILE) as stored:
            return [stored[name] for name in names]
    except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
        raise RunError(f"the snapshots in {folder} cannot be read: {error}") from None
