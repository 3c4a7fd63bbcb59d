"""Which entries of a long constraint to pose: the nearest to binding, and one of each kind."""

import numpy as np

from amf.arrays import Indices, Matrix, Vector

MOST_POSED = 500  # inequalities, or four for each variable: with more, a working set stands in
ALIKE = 1 / 16  # of the spread of the normals: two that differ by less are of one kind


def is_long(inequalities: int, size: int) -> bool:
    return inequalities > max(MOST_POSED, 4 * size)


def nearest_unlike(margins: Vector, normals: Matrix) -> Indices:
    """Choose among rows whose margins and normals are in units of their variation.

    A field's neighbouring entries are alike. The least margins alone would all lie on one peak,
    hide the other peaks, and give an active set of thousands of parallel rows.
    """
    if not len(margins):
        return np.zeros(0, dtype=np.intp)
    squares, waiting = np.einsum("ij,ij->i", normals, normals), margins.copy()
    chosen: list[int] = []
    near = 0.0
    for _ in range(2 * normals.shape[1] + 16):
        if waiting[row := int(waiting.argmin())] == np.inf:
            break
        apart = squares + squares[row] - 2 * (normals @ normals[row])  # squared
        near = near or max(ALIKE**2 * float(apart.max()), 1e-12)
        waiting[apart <= near] = waiting[row] = np.inf
        chosen.append(row)
    return np.array(chosen, dtype=np.intp)
