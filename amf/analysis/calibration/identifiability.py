"""The directions along which a fit does not change, and the groups of variables that they move."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from amf.analysis.calibration.directions import principal
from amf.analysis.calibration.jacobian import Jacobian
from amf.arrays import Indices, Mask, Matrix, Vector

# What is left of the variables' effects along a direction, as a share of them. Of NIST's certified
# regressions, Bennett5 has the least: 3e-5.
_CANCELLED, _NEARLY_CANCELLED = 1e-6, 1e-2
_FAR = 1e3  # reaches: how far a variable without bounds must go to no effect
_INFLATION = 3.0  # of a variable's error by the flat directions, if it is one of a group
_TRACE = 1e-3  # a smaller part in a flat direction is taken for an error in that direction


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
    errors, effects = jacobian.errors(vectors), np.linalg.norm(jacobian.mean, axis=0)
    uncancelled = np.linalg.norm(effects[:, np.newaxis] * vectors, axis=0)
    most = slopes if is_probed else slopes + 2 * errors
    is_nearly_cancelled = most <= _NEARLY_CANCELLED * uncancelled
    is_limited = ranges.is_bounded[:, np.newaxis] | is_nearly_cancelled
    reach = ranges.reach[:, np.newaxis] * np.where(is_limited, 1.0, _FAR)
    travel = 1 / (np.abs(vectors) / reach).max(axis=0, initial=0.0)
    is_flat = (most <= _CANCELLED * uncancelled) | (most * travel <= scatter)
    if is_probed:
        is_flat |= slopes <= np.minimum(2 * errors, _NEARLY_CANCELLED * effects.max())
    is_certain = bool(np.all(is_flat | (slopes > 5 * errors)))
    if not is_flat.any():
        return Flats([], np.zeros(0, dtype=np.intp), is_certain)

    flat, firm = vectors[:, is_flat], vectors[:, ~is_flat] / slopes[~is_flat]
    floor = np.maximum(np.maximum(slopes, errors), 1e-9 * effects.max() + 1e-150)[is_flat]
    parts = np.linalg.norm(flat, axis=1)
    is_member = np.linalg.norm(flat / floor, axis=1) > _INFLATION * np.linalg.norm(firm, axis=1)
    is_member &= (parts > _TRACE) | (parts * effects > 0.1 * uncancelled[is_flat].max()) & (
        parts > _TRACE**2
    )
    spare = qr(flat.T, mode="r", pivoting=True)[1][: flat.shape[1]]
    is_member[spare] = True
    return Flats(_linked(flat, np.flatnonzero(is_member)), spare, is_certain)


def _linked(flat: Matrix, members: Indices) -> list[Indices]:
    """Part the members into those that move together."""
    rows = flat[members] / np.linalg.norm(flat[members], axis=1, keepdims=True)
    count, labels = connected_components(np.abs(rows @ rows.T) > 0.05, directed=False)
    return [members[labels == label] for label in range(count)]
