"""A fit's principal directions, and the steps along them that show their slopes best."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, qr

from amf.analysis.calibration.jacobian import Jacobian
from amf.arrays import Matrix, Vector

_DEPENDENT = 1e-6  # normals that differ by less are one
_SHORTEST, _LONGEST = 1e-4, 0.5  # steps, in lengths
_DAMPING = 1e-2


class Principal(NamedTuple):
    vectors: Matrix  # orthonormal columns, from the best determined to the worst
    slopes: Vector  # the norm of the residuals' change along each


def unit_rows(rows: Matrix) -> Matrix:
    norms = np.linalg.norm(rows, axis=1)
    return np.asarray(rows[norms > 0] / norms[norms > 0, np.newaxis])


def principal(jacobian: Matrix, held: Matrix) -> Principal:
    """Among the directions that are at right angles to the rows of `held`."""
    held = unit_rows(held)
    free = null_space(held, _DEPENDENT) if len(held) else np.eye(jacobian.shape[1])
    count = free.shape[1]
    if not count:
        return Principal(free, np.zeros(0))
    padding = np.zeros((max(count - len(jacobian), 0), count))
    _, slopes, turned = np.linalg.svd(np.vstack([jacobian @ free, padding]), full_matrices=False)
    return Principal(free @ turned.T, slopes)


def uncancelled(jacobian: Matrix, directions: Matrix) -> Vector:
    """Return the slope along each column if its variables did not make up for each other."""
    effects = np.linalg.norm(jacobian, axis=0)
    return np.asarray(np.linalg.norm(effects[:, np.newaxis] * directions, axis=0))


def axes_of(jacobian: Jacobian, limits: Matrix, noise: float, change: float) -> Matrix:
    """Return a step in each column: first along all the limits, and then away from each.

    A slope from one step errs by the noise over its length, and by the curvature times its length.
    A straight step also leaves a curved valley, and so must be short beside the valley's width.
    """
    limits, mean = _independent(limits), jacobian.mean
    along, slopes = principal(mean, limits)
    away = np.linalg.pinv(limits) if len(limits) else limits.T
    # The variables that are free make up for as much of such a step as they can.
    changes = mean @ away
    damped = slopes[:, np.newaxis] ** 2 + (_DAMPING * np.linalg.norm(changes, axis=0)) ** 2
    away -= along @ ((mean @ along).T @ changes / (damped + 1e-300))
    directions = np.hstack([along, away / np.linalg.norm(away, axis=0)])
    # What is not known may be steep, but what was only noise may be flat.
    blur = np.linalg.norm(jacobian.blur @ directions, axis=0)
    seen = np.array([np.linalg.norm(mean @ directions, axis=0), jacobian.errors(directions)])
    slopes = np.maximum(seen - 1.5 * blur, 0.0).sum(axis=0) + 1e-300
    walls = np.maximum(uncancelled(mean, directions), slopes)
    lengths = np.min([change / slopes, np.sqrt(noise / slopes), (noise / walls) ** 0.25], axis=0)
    return np.asarray(directions * np.clip(lengths, _SHORTEST, _LONGEST))


def _independent(rows: Matrix) -> Matrix:
    if not len(rows := unit_rows(rows)):
        return rows
    upper, order = qr(rows.T, mode="r", pivoting=True)
    return np.asarray(rows[np.sort(order[: np.count_nonzero(abs(upper.diagonal()) > _DEPENDENT)])])
