"""Whether the runs near a centre fix a gradient in every direction, and which would if not."""

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.auto.tuning import LEAST_PIVOT


def missing_directions(offsets: Matrix, near: float, least_pivot: float = LEAST_PIVOT) -> Matrix:
    """Return the projector on the directions in which no offset within `near` reaches the pivot.

    This is the pivoting test for poisedness (Conn, Scheinberg and Vicente, 2009, chapter 6): when
    it returns zero, the offsets hold a well-conditioned basis.
    """
    offsets, missing = offsets[np.abs(offsets).max(axis=1) <= near], np.eye(offsets.shape[1])
    for _ in range(len(missing)):
        lengths = np.linalg.norm(offsets, axis=1)
        if lengths.max(initial=0.0) < least_pivot:
            return missing
        direction = offsets[lengths.argmax()] / lengths.max()
        offsets -= np.outer(offsets @ direction, direction)
        missing -= np.outer(direction, direction)
    return np.zeros_like(missing)


def filling(missing: Matrix, candidates: Matrix, merits: Vector, count: int) -> list[int]:
    """Choose up to `count` offsets that fill the missing directions; `merits` breaks near ties."""
    rest, merits = candidates @ missing, np.maximum(merits, 1e-100)
    chosen: list[int] = []
    while len(chosen) < count:
        pivots = np.linalg.norm(rest, axis=1)
        if pivots.max(initial=0.0) <= 2 * LEAST_PIVOT:
            break
        best = int(np.argmax(np.where(pivots**2 >= pivots.max() ** 2 / 2, merits * pivots, -1)))
        rest = rest - np.outer(rest @ rest[best], rest[best]) / pivots[best] ** 2
        chosen.append(best)
    return chosen
