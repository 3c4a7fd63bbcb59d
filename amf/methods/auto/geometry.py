"""Whether the runs near a centre fix a slope in every direction, and where to run if not."""

import numpy as np
from scipy.optimize import nnls

from amf.arrays import Matrix, Vector

NEAR = 3.0  # radii within which a run counts
LEAST_PIVOT = 0.05  # radii that it must lie from the span of the others


def missing_directions(offsets: Matrix, radius: float) -> Matrix:
    """Return the projector on the directions in which no near run lies far enough out.

    This is the pivoting test for poisedness of Conn, Scheinberg and Vicente: when it returns zero,
    the near runs hold a well-conditioned basis.
    """
    dimension = offsets.shape[1]
    near = offsets[np.abs(offsets).max(axis=1) <= NEAR * radius] / radius
    missing = np.eye(dimension)
    for _ in range(dimension):
        lengths = np.linalg.norm(near, axis=1)
        if lengths.max(initial=0.0) < LEAST_PIVOT:
            return missing
        direction = near[lengths.argmax()] / lengths.max()
        near -= np.outer(near @ direction, direction)
        missing -= np.outer(direction, direction)
    return np.zeros_like(missing)


def best_axes(missing: Matrix, merits: Vector, count: int) -> list[int]:
    """Choose up to `count` axes that fill the missing directions; `merits` breaks near ties."""
    missing = missing.copy()
    axes: list[int] = []
    while len(axes) < count and (shares := np.diag(missing)).max() > 1e-6:
        axis = int(
            np.argmax(np.where(shares >= shares.max() / 2, merits * np.abs(shares) ** 0.5, -1))
        )
        missing -= np.outer(missing[axis], missing[axis]) / missing[axis, axis]
        axes.append(axis)
    return axes


def fence(successes: Matrix, failures: Matrix) -> tuple[Vector, float] | None:
    """Return (normal, limit) of the plane midway between the two sets, if one parts them."""
    # The nearest points of the two convex hulls, with each set's weights pressed to sum to 1.
    size = np.abs(failures).max()
    sums = 100.0 * np.repeat(np.eye(2), [len(failures), len(successes)], axis=1)
    system = np.vstack([np.hstack([failures.T, -successes.T]) / size, sums])
    weights = nnls(system, np.r_[np.zeros(failures.shape[1]), 100.0, 100.0], maxiter=10_000)[0]
    normal = weights[: len(failures)] @ failures - weights[len(failures) :] @ successes
    if not normal.any():
        return None
    normal /= np.linalg.norm(normal)
    safe, unsafe = (successes @ normal).max(), (failures @ normal).min()
    return (normal, float(safe + 0.3 * (unsafe - safe))) if safe < unsafe else None
