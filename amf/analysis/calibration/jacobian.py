"""The slopes of residuals or constraints at a design, from the model of the runs around it."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from amf.analysis.calibration.nearby import NAME, apart, runs_of, spanning, surrounding
from amf.analysis.model import Model
from amf.analysis.runs import Run
from amf.arrays import Matrix, Vector
from amf.models.frame import Frame

_DRAWS = 60
_MISSED = 0.2  # of a typical change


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
    runs = surrounding(apart(runs_of(steps @ np.linalg.inv(axes).T, rows.changes)))
    jacobian, is_followed = _of_runs(runs, rows.direct, axes, noise)
    if len(runs) <= len(axes) + 1:
        return jacobian
    # More runs tell of curvature, but may also pass off slopes as noise, or noise as curvature.
    plain, _ = _of_runs(spanning(runs), rows.direct, axes, noise)
    is_surer = np.linalg.norm(jacobian.errors(axes)) < np.linalg.norm(plain.errors(axes))
    return jacobian if is_followed and is_surer else plain


def _of_runs(runs: list[Run], direct: Matrix, axes: Matrix, noise: float) -> tuple[Jacobian, bool]:
    """The runs are in terms of the axes. Also say whether the model follows them."""
    points, inverse = np.array([run.x for run in runs]), np.linalg.inv(axes)
    steps, changes, size = points @ axes.T, np.array([r.outputs[NAME] for r in runs]), len(axes)
    values = changes + 10 * np.abs(changes).max()  # about zero, they would seem to span decades
    model = Model([runs_of(steps, values)], steps[0], Frame(np.ones(size)))
    mean = direct + model.of(NAME).slopes(steps[:1])[0]
    ends = model.draws(np.vstack([axes.T, -axes.T]) / 2, [NAME], _DRAWS)[NAME]
    draws = direct + (ends[..., :size] - ends[..., size:]).swapaxes(0, 1) @ inverse

    # From so few runs the model cannot tell noise from slope, so the noise is added to its draws.
    blur = noise * np.linalg.pinv(points - points.mean(axis=0)).T @ inverse
    normals = np.random.default_rng(0).normal(size=(_DRAWS, len(mean), len(runs)))
    jacobian = Jacobian(mean, draws + normals @ blur / np.sqrt(len(mean)), blur)
    misses = np.linalg.norm(model.mean(steps, [NAME])[NAME].T - values, axis=1)
    typical = np.median(np.linalg.norm(changes[1:], axis=1))
    return jacobian, bool(misses.max() <= 3 * noise + _MISSED * typical)
