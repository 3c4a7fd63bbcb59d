"""The directions along which a fit does not change, and the groups of variables that they move."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from amf.analysis.calibration.directions import principal, uncancelled
from amf.analysis.calibration.jacobian import Jacobian
from amf.arrays import Indices, Mask, Matrix, Vector

# What is left of the variables' effects along a direction, as a share of them. Of NIST's certified
# regressions, Bennett5 has the least: 3e-5.
_CANCELLED, _NEARLY_CANCELLED = 1e-6, 1e-2
_SLIGHT = 0.05  # of the largest effect: a slope below this may be nothing but error
_FAR = 1e3  # reaches: how far a variable without bounds must go to no effect
_INFLATION = 3.0  # of a variable's error by the flat directions, if it is one of a group
_TRACE = 1e-3  # a smaller part in a flat direction is taken for an error in that direction
_CLEARLY_CANCELLED, _LARGE = 0.2, 0.4  # what is left of the effects; one variable's share of them


class Ranges(NamedTuple):
    reach: Vector  # how far each variable can sensibly move
    is_bounded: Mask


class Flats(NamedTuple):
    groups: list[Indices]
    spare: Indices  # with these variables held, the others are determined
    is_certain: bool  # no other direction may yet be flat

    @property
    def members(self) -> Indices:
        return np.concatenate([self.spare[:0], *self.groups])


def flats_of(
    jacobian: Jacobian, equalities: Matrix, ranges: Ranges, scatter: float, *, is_probed: bool
) -> Flats:
    """`scatter` is the least change of the residuals that the data could show.

    Until each direction `is_probed` by a run, none is flat only because its slope is not known.
    """
    vectors, slopes = principal(jacobian.mean, equalities)
    errors, effects = _errors_across(jacobian, vectors), np.linalg.norm(jacobian.mean, axis=0)
    apart = uncancelled(jacobian.mean, vectors)
    most = slopes if is_probed else slopes + 2 * errors
    is_nearly_cancelled = most <= _NEARLY_CANCELLED * apart
    is_limited = ranges.is_bounded[:, np.newaxis] | is_nearly_cancelled
    reach = ranges.reach[:, np.newaxis] * np.where(is_limited, 1.0, _FAR)
    travel = 1 / (np.abs(vectors) / reach).max(axis=0, initial=0.0)
    is_flat = (most <= _CANCELLED * apart) | (most * travel <= scatter)
    if is_probed:
        is_flat |= slopes <= np.minimum(2 * errors, _SLIGHT * effects.max())
    is_certain = bool(np.all(is_flat | (slopes > 5 * errors)))
    if not is_flat.any():
        return Flats([], np.zeros(0, dtype=np.intp), is_certain)

    flat, firm = vectors[:, is_flat], vectors[:, ~is_flat] / slopes[~is_flat]
    floor = np.maximum(slopes, jacobian.errors(vectors))[is_flat] + 1e-9 * effects.max() + 1e-150
    parts = np.linalg.norm(flat, axis=1)
    is_member = np.linalg.norm(flat / floor, axis=1) > _INFLATION * np.linalg.norm(firm, axis=1)
    # A variable of great effect need move only a little to make up for another.
    is_felt = (parts * effects > 0.1 * apart[is_flat].max()) & (parts > _TRACE**2)
    is_member &= (parts > _TRACE) | is_felt
    # Noise may leave the floor high. Effects that cancel each other still show who takes part.
    is_cancelled = slopes[is_flat] < _CLEARLY_CANCELLED * apart[is_flat]
    shares = np.abs(flat[:, is_cancelled]) * effects[:, np.newaxis] / apart[is_flat][is_cancelled]
    is_member |= is_felt & (shares > _LARGE).any(axis=1)
    spare = qr(flat.T, mode="r", pivoting=True)[1][: flat.shape[1]]
    is_member[spare] = True
    return Flats(_linked(flat, np.flatnonzero(is_member)), spare, is_certain)


def _errors_across(jacobian: Jacobian, vectors: Matrix) -> Vector:
    """Return the part of each slope's error that no stronger direction could make up for.

    Only that part changes the slope: the rest turns the direction a little.
    """
    stronger = np.linalg.qr(jacobian.mean @ vectors)[0]
    misses = (jacobian.draws - jacobian.mean) @ vectors
    across = misses - stronger @ np.triu(stronger.T @ misses, 1)
    return np.asarray(np.sqrt(np.mean(np.sum(across**2, axis=1), axis=0)))


def _linked(flat: Matrix, members: Indices) -> list[Indices]:
    """Part the members into those that move together."""
    rows = flat[members] / np.linalg.norm(flat[members], axis=1, keepdims=True)
    count, labels = connected_components(np.abs(rows @ rows.T) > 0.05, directed=False)
    return [members[labels == label] for label in range(count)]
