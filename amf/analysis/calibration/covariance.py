"""The covariance of a fit's variables, within the bounds and constraints that hold them."""

from typing import NamedTuple

import numpy as np

from amf.analysis.calibration.directions import principal, unit_rows
from amf.analysis.calibration.identifiability import Flats
from amf.analysis.calibration.jacobian import Jacobian
from amf.analysis.estimate import about
from amf.arrays import Mask, Matrix, Vector

NEAR = 1e-3  # in lengths: a limit that is farther away holds nothing
_AT_LIMIT = 0.05  # standard errors
_TRACE = 1e-4  # of a unit vector


class Limits(NamedTuple):
    """Bounds and constraints at or near the design."""

    normals: Matrix  # of unit length, towards the side that is allowed
    distances: Vector  # zero within the tolerance
    is_equality: Mask


class Covariance(NamedTuple):
    matrix: Matrix  # for residuals of unit variance
    rank: int  # the number of combinations of the variables that were fitted
    is_held: Mask  # the variables that the limits leave no freedom
    doubts: Vector  # by what share each standard error may be off
    shortfall: float  # what a step of Gauss and Newton would gain, unless it is very short


def covariance_of(
    jacobian: Jacobian, residuals: Vector, limits: Limits, flats: Flats, scatter: float
) -> Covariance:
    """A limit does not hold a variable that others can make up for."""
    size = jacobian.mean.shape[1]
    held = np.vstack([limits.normals[limits.is_equality], np.eye(size)[flats.spare]])
    spreads = scatter * np.linalg.norm(limits.normals @ _root(jacobian.mean, held), axis=1)
    holds = limits.distances <= _AT_LIMIT * spreads
    holds &= np.linalg.norm(limits.normals[:, flats.members], axis=1) < NEAR
    held = unit_rows(np.vstack([held, limits.normals[holds]]))

    free = principal(jacobian.mean, held).vectors
    is_held = np.linalg.norm(free, axis=1) < _TRACE
    is_held[flats.members] = False
    root = _root(jacobian.mean, held)
    errors = np.linalg.norm(root, axis=1) + 1e-300
    drawn = np.array([np.linalg.norm(_root(each, held), axis=1) for each in jacobian.draws])
    doubts = about(0.0 * errors, np.log(drawn / errors + 1e-300)).error
    doubts[is_held] = doubts[flats.members] = 0.0
    explained = residuals @ jacobian.mean @ root
    shortfall = explained @ explained if np.linalg.norm(root @ explained) > NEAR else 0.0
    return Covariance(root @ root.T, free.shape[1], is_held, doubts, float(shortfall))


def _root(jacobian: Matrix, held: Matrix) -> Matrix:
    vectors, slopes = principal(jacobian, held)
    return np.asarray(vectors / np.maximum(slopes, 1e-100))
