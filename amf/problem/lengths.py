"""The length of each variable: the distance over which the outputs may be expected to change.

Bounds are often loose, so a range is only the most that a length can be. Lengths are in scaled
coordinates, where a range is 1.
"""

from typing import Protocol

import numpy as np

from amf.arrays import Mask, Vector

SPAN = 4.0  # a length, in sizes of the variable
LOOSE = 100.0  # a range of more sizes than this, and of more of the user's units, is no ruler


class Space(Protocol):
    """What a problem and its design space have in common."""

    start: Vector
    lower: Vector
    upper: Vector
    scale: Vector
    keeps_sign: Mask

    def sizes(self, x: Vector) -> Vector: ...


def least_lengths(problem: Space) -> Vector:
    """Guess the lengths that hold near zero, where a variable's size says nothing."""
    size, unit = problem.sizes(problem.start), 1 / problem.scale
    is_tight = problem.upper - problem.lower <= LOOSE * np.maximum(size, unit)
    guess = np.where(is_tight, 1.0, SPAN * np.where(size > 0, size, unit))
    return np.where(problem.keeps_sign, 0.0, guess)


def lengths_at(problem: Space, x: Vector, least: Vector) -> Vector:
    return np.minimum(problem.upper - problem.lower, np.maximum(SPAN * problem.sizes(x), least))
