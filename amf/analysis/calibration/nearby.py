"""The runs that tell of the slopes at the origin. Their points are in terms of a fit's axes."""

import numpy as np
from scipy.linalg import qr

from amf.analysis.runs import Run, chosen
from amf.arrays import Matrix
from amf.models.frame import Frame

NAME = "changes"  # of the one output that the model is given
_APART = 0.3  # in axes
_SPREAD = 0.1  # runs reach out in every direction if their bearings have no smaller singular value
_BEYOND = 3.0  # times the distance of those runs


def most_runs(size: int) -> int:
    return 3 * size + 12


def runs_of(points: Matrix, changes: Matrix) -> list[Run]:
    return [Run(x, {NAME: change}) for x, change in zip(points, changes, strict=True)]


def apart(runs: list[Run]) -> list[Run]:
    """Leave out the runs that are much less than an axis from another: they differ by noise."""
    kept = runs[:1]
    for run in sorted(runs[1:], key=lambda run: abs(np.linalg.norm(run.x) - 1)):
        if np.linalg.norm([other.x - run.x for other in kept], axis=1).min() > _APART:
            kept.append(run)
    return kept if len(kept) > 1 else runs


def surrounding(runs: list[Run]) -> list[Run]:
    """Leave out the runs that are far beyond those which reach out in every direction.

    They tell nothing more of the slopes, and where the outputs are wild they spoil the model.
    """
    points = np.array([run.x for run in runs])
    distances, size = np.linalg.norm(points, axis=1), points.shape[1]
    units, radius = points / np.maximum(distances, 1.0)[:, np.newaxis], 1.5
    while radius < distances.max():
        inside = units[distances <= radius]
        if len(inside) > size and np.linalg.svd(inside, compute_uv=False)[-1] > _SPREAD:
            break
        radius *= 2
    near = [run for run, d in zip(runs, distances, strict=True) if d <= _BEYOND * radius]
    return chosen(near, Frame(np.ones(size)), points[:1], most_runs(size))


def spanning(runs: list[Run]) -> list[Run]:
    """Return the first run, and for each direction one that is about an axis from it."""
    points = np.array([run.x for run in runs[1:]])
    weighted = points / np.maximum((points**2).sum(axis=1, keepdims=True), 1.0)
    order = qr(weighted.T, mode="r", pivoting=True)[1]
    return [runs[0], *(runs[1 + k] for k in order[: points.shape[1]])]
