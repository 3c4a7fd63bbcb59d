"""Names for the arrays that the whole project passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

# Derivatives by a problem's outputs: a `Matrix`, or a sparse array if that would be large. Both
# take `finite(m)`, `m @ dense`, `vector @ m`, `abs(m)`, `m * m` and `m[rows]`.
Partials: TypeAlias = Matrix | Any


def finite(matrix: Partials) -> Partials:
    """Return a copy with zero for NaN, and the largest numbers for infinities."""
    matrix = matrix.copy()
    entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
    if not np.isfinite(entries).all():
        np.nan_to_num(entries, copy=False)
    return matrix


def with_nulls(entries: Vector) -> list[float | None]:
    """Return them as JSON takes them: with None for what is not finite."""
    return [entry if np.isfinite(entry) else None for entry in entries.tolist()]
