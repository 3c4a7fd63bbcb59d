"""The slopes of residuals or constraints at a design, from the model of the runs around it."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from amf.analysis.model import Model
from amf.analysis.runs import Run, chosen
from amf.arrays import Matrix, Vector
from amf.models.frame import Frame

_DRAWS, _NAME = 60, "changes"
_APART = 0.3  # in axes
_SPREAD = 0.1  # runs reach out in every direction if their bearings have no smaller singular value
_BEYOND = 3.0  # times the distance of those runs


class Linearised(NamedTuple):
    """Some expressions, by the chain rule: what the variables do to them, and what outputs do."""

    values: Vector
    direct: Matrix  # the slopes at fixed outputs
    changes: Matrix  # a row for each run: the slopes by the outputs, times the outputs' change

    def compressed(self) -> Self:
        """Turn many residuals into few that have the same sums of squares and products."""
        both, count = np.c_[self.values, self.direct, self.changes.T], 1 + self.direct.shape[1]
        if len(both) <= 2 * both.shape[1]:
            return self
        upper = np.asarray(np.linalg.qr(both, mode="r"))
        return type(self)(upper[:, 0], upper[:, 1:count], upper[:, count:].T)


class Jacobian(NamedTuple):
    mean: Matrix
    draws: NDArray[np.float64]  # of what it may be, by draw, row and variable
    blur: Matrix  # the norm of its product with a direction is what noise adds to that slope

    @classmethod
    def exact(cls, slopes: Matrix) -> Self:
        return cls(slopes, slopes[np.newaxis], slopes[:0])

    def errors(self, directions: Matrix) -> Vector:
        """Return how far off the change along each column may be, in the norm."""
        misses = np.linalg.norm((self.draws - self.mean) @ directions, axis=1)
        return np.asarray(np.sqrt(np.mean(misses**2, axis=0)))


def modelled(steps: Matrix, rows: Linearised, axes: Matrix, noise: float = 0.0) -> Jacobian:
    """`steps` lead to the runs, the first to the origin. `noise` is its norm in one run's rows.

    The columns of `axes` are the steps that would show the slopes best, and the runs are chosen
    in those terms.
    """
    if not rows.changes.any():
        return Jacobian.exact(rows.direct)
    size, inverse = len(axes), np.linalg.inv(axes)
    kept = _surrounding(_apart(_runs(steps @ inverse.T, rows.changes)))
    runs, origin = [Run(axes @ run.x, run.outputs) for run in kept], np.zeros((1, size))
    model = Model([runs], origin, Frame(np.ones(size)))
    mean = rows.direct + model.of(_NAME).slopes(origin)[0]
    ends = model.draws(np.vstack([axes.T, -axes.T]) / 2, [_NAME], _DRAWS)[_NAME]
    draws = rows.direct + (ends[..., :size] - ends[..., size:]).swapaxes(0, 1) @ inverse

    # From so few runs the model cannot tell noise from slope, so the noise is added to its draws.
    points = np.array([run.x for run in kept])
    blur = noise * np.linalg.pinv(points - points.mean(axis=0)).T @ inverse
    normals = np.random.default_rng(0).normal(size=(_DRAWS, len(mean), len(runs)))
    return Jacobian(mean, draws + normals @ blur / np.sqrt(len(mean)), blur)


def modelled_noise(steps: Matrix, changes: Matrix) -> float:
    """Return the norm of the noise that the model finds in the runs nearest to the origin."""
    if not changes.any():
        return 0.0
    count, origin = _most_runs(steps.shape[1]), 0.0 * steps[:1]
    model = Model([_runs(steps[:count], changes[:count])], origin, Frame(np.ones(origin.size)))
    smooth, noisy = (model.draws(origin, [_NAME], _DRAWS, is_noisy=k)[_NAME] for k in (False, True))
    return float(np.sqrt(max((noisy.var(axis=1) - smooth.var(axis=1)).sum(), 0.0)))


def most_noise(changes: Matrix, size: int) -> float | None:
    """Bound the norm of noise that is independent from row to row; None with too few rows or runs.

    Smooth changes of `size` variables have few patterns, and noise has as many as there are runs.
    """
    count = min(_most_runs(size), changes.shape[1] // 2)
    distinct = np.unique(changes[: count + 1], axis=0)
    if (count := len(distinct) - 1) <= size + 1:
        return None
    least = np.linalg.svd(distinct - distinct.mean(axis=0), compute_uv=False)[count - 1]
    return float(least / (1 - np.sqrt(count / changes.shape[1])))


def _most_runs(size: int) -> int:
    return 3 * size + 12


def _runs(points: Matrix, changes: Matrix) -> list[Run]:
    return [Run(x, {_NAME: change}) for x, change in zip(points, changes, strict=True)]


def _apart(runs: list[Run]) -> list[Run]:
    """Leave out the runs that are much less than an axis from another: they differ by noise."""
    kept = runs[:1]
    for run in sorted(runs[1:], key=lambda run: abs(np.linalg.norm(run.x) - 1)):
        if np.linalg.norm([other.x - run.x for other in kept], axis=1).min() > _APART:
            kept.append(run)
    return kept if len(kept) > 1 else runs


def _surrounding(runs: list[Run]) -> list[Run]:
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
    return chosen(near, Frame(np.ones(size)), points[:1], _most_runs(size))
