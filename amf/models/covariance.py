"""The prior of a smooth function about a centre: a Taylor series with random coefficients.

The covariance is a sum of parts, each with its own variance: the terms of each degree, mixed and
in one variable; a smooth remainder; a rough one; and noise. Far points have a large prior variance
and so little say, which lets runs at very different distances share one fit. Each variable also
has a weight, which stretches its axis.
"""

import numpy as np
from scipy.spatial.distance import cdist

from amf.arrays import Matrix, Vector

# The parts, in the order of their variances. A mixed part is (z . z')^p, a pure one sum (z z')^p.
MIXED_DEGREES = np.array([1, 2, 3, 4, 5, 6])
PURE_DEGREES = np.array([2, 3, 4])
MIXED, PURE = slice(0, 6), slice(6, 9)
ROUGH, NOISE, RELATIVE_NOISE = 9, 10, 11
PARTS = 12
DEGREES = np.r_[MIXED_DEGREES, PURE_DEGREES, 1.5, 0, 0]


class Covariance:
    """Of f(z) - f(0) at the offsets `points`. `sizes` are the values there, the centre's first."""

    def __init__(self, points: Matrix, sizes: Vector) -> None:
        self.points = points
        self._powers = [points**degree for degree in PURE_DEGREES]
        self.distances = np.linalg.norm(points, axis=1)
        self.reach = 2 * self.distances.max()
        self._rough = self._rough_between(points)
        self._noise = np.eye(len(points)) + 1.0
        self._relative_noise = np.diag(sizes[1:] ** 2) + sizes[0] ** 2

    def roughness(self, distances: Vector) -> Vector:
        """Return one minus Matérn's 3/2 correlation, scaled to a cubic term of unit size."""
        t = distances / self.reach
        return np.asarray(self.reach**3 * (-np.expm1(-t) - t * np.exp(-t)))

    def _rough_between(self, others: Matrix) -> Matrix:
        own = self.roughness(np.linalg.norm(others, axis=1))
        apart = self.roughness(cdist(others, self.points))
        return np.asarray(own[:, None] + self.roughness(self.distances) - apart)

    def matrix(self, variances: Vector, weights: Vector) -> Matrix:
        noise = variances[NOISE] * self._noise + variances[RELATIVE_NOISE] * self._relative_noise
        smooth = self._smooth(self.points, self._powers, variances, weights)
        return np.asarray(smooth + variances[ROUGH] * self._rough + noise)

    def sensitivities(self, against: Matrix, variances: Vector, weights: Vector) -> Vector:
        """Differentiate sum(against * matrix) by the logarithms of the variances and weights."""
        inner = (self.points * weights) @ self.points.T
        by_variance, term, slope = np.zeros(PARTS), against, np.zeros_like(against)
        for k, degree in enumerate(MIXED_DEGREES):
            slope += degree * variances[k] * term
            term = term * inner
            by_variance[k] = term.sum()
        by_weight = weights * np.einsum("ki,ki->i", slope @ self.points, self.points)
        for k, (degree, power) in enumerate(
            zip(PURE_DEGREES, self._powers, strict=True), PURE.start
        ):
            each = weights**degree * np.einsum("ki,ki->i", against @ power, power)
            by_variance[k] = each.sum()
            by_weight += degree * variances[k] * each
        by_variance[ROUGH:] = [
            np.vdot(against, part) for part in (self._rough, self._noise, self._relative_noise)
        ]
        return np.concatenate([variances * by_variance, by_weight])

    def _smooth(
        self, others: Matrix, powers: list[Matrix], variances: Vector, weights: Vector
    ) -> Matrix:
        total = _series(variances[MIXED], (others * weights) @ self.points.T)
        for variance, degree, theirs, ours in zip(
            variances[PURE], PURE_DEGREES, powers, self._powers, strict=True
        ):
            total += (theirs * (variance * weights**degree)) @ ours.T
        return total

    def across(self, others: Matrix, variances: Vector, weights: Vector) -> Matrix:
        """Return the covariance of the noiseless function at `others` with the data."""
        smooth = self._smooth(
            others, [others**degree for degree in PURE_DEGREES], variances, weights
        )
        return np.asarray(smooth + variances[ROUGH] * self._rough_between(others))

    def own(self, others: Matrix, variances: Vector, weights: Vector) -> Vector:
        squares = others**2 * weights
        pure = np.array([(squares**degree).sum(axis=1) for degree in PURE_DEGREES])
        rough = 2 * variances[ROUGH] * self.roughness(np.linalg.norm(others, axis=1))
        return np.asarray(
            _series(variances[MIXED], squares.sum(axis=1)) + variances[PURE] @ pure + rough
        )


class Mean:
    """`across(z) @ coefficients` and its slope, made quick: subproblems ask for them most."""

    def __init__(
        self, covariance: Covariance, variances: Vector, weights: Vector, coefficients: Matrix
    ) -> None:
        self._points, self._coefficients = covariance.points, coefficients
        self._weighted = covariance.points * weights
        self._mixed = variances[MIXED]
        self._reach, self._rough = covariance.reach, variances[ROUGH]
        self._total = coefficients.sum(axis=0)
        self._constant = self._rough * covariance.roughness(covariance.distances) @ coefficients
        self._roughness = covariance.roughness
        pure = zip(variances[PURE], PURE_DEGREES, strict=True)
        self._pure = np.stack([v * coefficients.T @ self._weighted**p for v, p in pure], axis=1)

    def _distances(self, z: Vector) -> Vector:
        """To each of the data, and last to the centre."""
        apart = z - self._points
        return np.sqrt(np.append(np.einsum("ki,ki->k", apart, apart), z @ z))

    def value(self, z: Vector) -> Vector:
        rough = self._rough * self._roughness(self._distances(z))
        across = _series(self._mixed, self._weighted @ z) - rough[:-1]
        pure = np.einsum("epi,pi->e", self._pure, z ** PURE_DEGREES[:, None])
        return np.asarray(
            across @ self._coefficients + pure + rough[-1] * self._total + self._constant
        )

    def slope(self, z: Vector) -> Matrix:
        terms = MIXED_DEGREES * self._mixed
        mixed = terms[0] + _series(terms[1:], self._weighted @ z)
        decay = self._rough * self._reach * np.exp(-self._distances(z) / self._reach)
        across = mixed[:, None] * self._weighted - decay[:-1, None] * (z - self._points)
        degrees = PURE_DEGREES[:, None]
        pure = np.einsum("epi,pi->ei", self._pure, degrees * z ** (degrees - 1))
        return np.asarray(
            self._coefficients.T @ across + pure + decay[-1] * np.outer(self._total, z)
        )


def _series(coefficients: Vector, t: Matrix) -> Matrix:
    """Sum coefficients[k] t^(k + 1) by Horner's rule."""
    total = coefficients[-1] * t
    for coefficient in coefficients[-2::-1]:
        total += coefficient
        total *= t
    return np.asarray(total)
