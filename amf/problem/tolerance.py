"""How far a constraint may be missed, where the user has not said."""

import numpy as np

from amf.arrays import Matrix, Vector
from amf.problem.expression import Expression
from amf.problem.parsing import Call

RELATIVE_TOLERANCE = 1e-6  # of a constraint's variation over the variables' lengths
LOOSEST = 1e-3  # of a limit that is not zero
_ROUNDING, _TINY = 1e-13, 1e-10  # a limit below this share of the variation, and this size, is zero


def limit_of(comparison: Expression) -> Vector | float:
    """Return the constant side of `larger - smaller`; zero if both sides vary."""
    steps, root = comparison.steps, comparison.steps[-1]
    assert isinstance(root, Call)
    larger, smaller = root.operands
    inputs = {k: step for k, step in enumerate(steps) if isinstance(step, slice)}
    if not inputs or min(inputs) <= larger < max(inputs):
        return 0.0
    with np.errstate(all="ignore"):
        results = comparison.results(np.zeros(max(place.stop for place in inputs.values())))
    return results[smaller if max(inputs) <= larger else larger]


def ceiling(limits: Vector, variation: Vector) -> Vector:
    """Return the most that a default tolerance can be, noise aside.

    A limit such as `start.lift` of a symmetric wing is zero but for rounding.
    """
    is_zero = ~(np.abs(limits) > np.minimum(_ROUNDING * variation, _TINY))
    return np.where(is_zero, np.inf, LOOSEST * np.abs(limits))


def default_tolerance(limits: Vector, variation: Vector) -> Vector:
    return np.minimum(RELATIVE_TOLERANCE * variation, ceiling(limits, variation))


def total_variation(jacobian: Matrix) -> Vector:
    """Add up what each variable does to each row; the Jacobian may be sparse."""
    return np.asarray(abs(jacobian).sum(axis=1), dtype=float).ravel()
