"""Additive and multiplicative corrections of a cheap solver (Marduel 2002, section 2.2.2).

delta = high - low, or beta = (high + K) / (low + K), is modelled by a polynomial. Its value and
slope are exact at the centre; its terms of degree 2 and 3 are fitted on earlier centres.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from amf.arrays import Matrix, Vector
from amf.models.taylor import Linear

MOST_TERMS = 1500  # beyond it, the terms that mix variables are left out
WORST_CONDITION = 1e8
_SMALLEST_DENOMINATOR = 1e-3  # relative to the numerator


def memory(dimension: int, order: int) -> int:
    """Return how many earlier centres are kept: about as many as determine every term."""
    if order < 2:
        return 0
    cubic = comb(dimension + 2, 3) // dimension if order == 3 else 0
    return min(dimension + cubic, 30)


class Correction:
    """`pairs` holds the (high, low) Taylor models of each centre, the current one last.

    `constant` is beta's K, for all values or for each, or None for delta.
    """

    def __init__(
        self, pairs: Sequence[tuple[Linear, Linear]], order: int, constant: Vector | float | None
    ) -> None:
        self._constant = 0.0 if constant is None else constant
        # Where beta is undefined, as for an active constraint with K = 0, delta stands in.
        self._is_beta = np.all(
            [
                np.abs(low.value + self._constant)
                > _SMALLEST_DENOMINATOR * np.abs(high.value + self._constant)
                for high, low in pairs
            ],
            axis=0,
        ) & (constant is not None)
        *earlier, self._linear = (self._factor(high, low) for high, low in pairs)
        self._terms = _Terms(self._linear, earlier, order)

    def _factor(self, high: Linear, low: Linear) -> Linear:
        denominator = np.where(self._is_beta, low.value + self._constant, 1.0)
        # beta - 1 rather than beta, so that a large K costs no digits.
        value = (high.value - low.value) / denominator
        slope = high.slope - low.slope - (self._is_beta * value)[:, None] * low.slope
        return Linear(high.origin, value, slope / denominator[:, None])

    def values(self, x: Vector, low: Vector) -> Vector:
        factor = self._linear.values(x) + self._terms.values(x)
        return low + factor * np.where(self._is_beta, low + self._constant, 1.0)

    def jacobian(self, x: Vector, low: Vector, low_jacobian: Matrix) -> Matrix:
        factor = self._linear.values(x) + self._terms.values(x)
        slope = self._linear.slope + self._terms.jacobian(x)
        weight = np.where(self._is_beta, low + self._constant, 1.0)
        return np.asarray(
            (1 + self._is_beta * factor)[:, None] * low_jacobian + weight[:, None] * slope
        )


class _Terms:
    """The terms of degree 2 and 3 that best match what a linear model misses at earlier points."""

    def __init__(self, linear: Linear, earlier: Sequence[Linear], order: int) -> None:
        self._origin = linear.origin
        self._length = min((self._distance(point) for point in earlier), default=1.0)
        self._factors = np.zeros((0, 3), dtype=int)
        self._coefficients: np.ndarray = np.zeros((0, len(linear.value)))
        for degree in range(order if earlier else 0, 1, -1):
            self._factors = _monomials(len(self._origin), degree)
            system, misses = self._equations(linear, earlier, degree)
            self._coefficients, _, rank, _ = np.linalg.lstsq(system, misses, 1 / WORST_CONDITION)
            # Cubic terms are dropped unless the data fix them. Of the quadratic ones, the
            # truncated least squares drop just the combinations that are not fixed.
            if rank == len(self._factors):
                break

    def _distance(self, point: Linear) -> float:
        return float(np.linalg.norm(point.origin - self._origin))

    def _equations(
        self, linear: Linear, earlier: Sequence[Linear], degree: int
    ) -> tuple[Matrix, Matrix]:
        system, misses = [], []
        for point in earlier:
            distance = self._distance(point)
            # Weigh each equation by the size of the first term that is left out.
            weight = (self._length / distance) ** (degree + 1)
            values, slopes = self._basis(point.origin)
            system += [weight * values[None], weight * distance * slopes.T]
            misses += [weight * (point.value - linear.values(point.origin))[None]]
            misses += [weight * distance * (point.slope - linear.slope).T]
        return np.vstack(system), np.vstack(misses)

    def _basis(self, x: Vector) -> tuple[Vector, Matrix]:
        factors = np.append((x - self._origin) / self._length, 1.0)[self._factors]
        slopes = np.zeros((len(factors), len(x) + 1))
        for k in range(3):
            others = np.delete(factors, k, axis=1).prod(axis=1)
            slopes[np.arange(len(factors)), self._factors[:, k]] += others
        return factors.prod(axis=1), slopes[:, :-1] / self._length

    def values(self, x: Vector) -> Vector:
        return np.asarray(self._basis(x)[0] @ self._coefficients)

    def jacobian(self, x: Vector) -> Matrix:
        return np.asarray(self._coefficients.T @ self._basis(x)[1])


def _monomials(dimension: int, degree: int) -> np.ndarray:
    """List each term as the indices of its three factors; index `dimension` stands for 1."""
    if comb(dimension + degree, degree) > MOST_TERMS:
        terms = [(i,) * power for power in range(2, degree + 1) for i in range(dimension)]
    else:
        powers = range(2, degree + 1)
        terms = [
            t for power in powers for t in combinations_with_replacement(range(dimension), power)
        ]
    return np.array([(*term, dimension)[:3] for term in terms])
