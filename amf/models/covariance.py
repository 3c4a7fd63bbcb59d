"""The prior of a smooth function about a centre: a Taylor series with random coefficients.

The covariance is a sum of parts, each with its own variance. Far runs have a large prior variance
and so little say, which lets runs at very different distances share one fit.

With u an offset from the centre, w a weight for each variable, and z the offset in the metric:

- mixed terms (sum w u u')^p, and pure ones sum (w u u')^p, which see the variables' own axes.
  They make up for scarce values, and are left out where there are gradients;
- terms (z . z')^p, a bowl |z|^2 |z'|^2 and a rough remainder after Matérn, which see a valley in
  any direction;
- noise in the values, constant and relative, and errors in the gradients, relative and constant.

The likelihood sets the variances, so the metric counts only as far as the runs bear it out.
"""

from functools import cached_property

import numpy as np

from amf.arrays import Indices, Matrix, Vector
from amf.models.sites import POLYNOMIAL_DEGREES, Sites

MIXED_DEGREES = np.array([1, 2, 3, 4, 5, 6])
PURE_DEGREES = np.array([2, 3, 4])
# Where each part's variance lies among the hyperparameters. The weights follow them.
MIXED, PURE, POLYNOMIAL = slice(0, 6), slice(6, 9), slice(9, 13)
BOWL, ROUGH, NOISE, RELATIVE_NOISE, SLOPE_ERROR, SLOPE_BIAS, PARTS = range(13, 20)
IN_METRIC = slice(POLYNOMIAL.start, NOISE)
MOST_PIVOTS = 128
DEGREES = np.r_[MIXED_DEGREES, PURE_DEGREES, POLYNOMIAL_DEGREES, 2, 1.5, 0, 0, 0, 1]


class Covariance:
    """Of the sites' rows and, if there are gradients, of their components across the span.

    `sizes` are those of the values, the centre's first, and `steepness` those of the gradients.
    """

    def __init__(self, sites: Sites, sizes: Vector, steepness: Vector) -> None:
        self._sites, count, rows = sites, len(sites.z), sites.row_count
        self._sees_axes = not len(sites.sloped)
        self._powers = _pure_powers(sites.u) if self._sees_axes else sites.u
        self._axes = sites.u, self._powers
        self._smooth = sites.among_rows.reshape(IN_METRIC.stop - IN_METRIC.start, -1)
        noises = [np.eye(count) + 1.0, np.diag(sizes[1:] ** 2) + sizes[0] ** 2]
        self._noises = np.reshape(noises, (2, -1))
        # An adjoint's error is partly the same from run to run.
        alike = np.ones((len(steepness), len(steepness)))
        errors = [np.outer(steepness, steepness) * (alike + np.eye(len(alike))) / 2, alike]
        self._errors = np.array(errors)
        self._across = sites.across_span(sites.sloped_z)
        self._slope_shape = (len(alike), len(sites.span)) * 2
        self._values, self._slopes = np.s_[:count, :count], np.s_[count:rows, count:rows]

    def matrices(self, variances: Vector, weights: Vector) -> list[Matrix]:
        sites, count = self._sites, len(self._sites.z)
        among = (variances[IN_METRIC] @ self._smooth).reshape(sites.row_count, sites.row_count)
        among[self._values] += (variances[NOISE:SLOPE_ERROR] @ self._noises).reshape(count, count)
        if self._sees_axes:
            return [among + _on_axes(self._axes, self._axes, variances, weights)]
        errors = np.tensordot(variances[SLOPE_ERROR:], self._errors, 1)
        among[self._slopes] += np.kron(errors, np.eye(len(sites.span)))
        return [among, np.tensordot(variances[IN_METRIC], self._across, 1) + errors]

    def sensitivities(self, against: list[Matrix], variances: Vector, weights: Vector) -> Vector:
        """Differentiate sum(against * matrices) by the logarithms of the variances and weights."""
        among, by_variance, by_weight = against[0], np.zeros(PARTS), 0.0 * weights
        by_variance[IN_METRIC] = self._smooth @ among.ravel()
        by_variance[NOISE:SLOPE_ERROR] = self._noises @ among[self._values].ravel()
        if not self._sees_axes:
            by_run = np.einsum("iaja->ij", among[self._slopes].reshape(self._slope_shape))
            by_variance[IN_METRIC] += np.tensordot(self._across, against[1])
            by_variance[SLOPE_ERROR:] = np.tensordot(self._errors, by_run + against[1])
            return np.concatenate([variances * by_variance, by_weight])
        u = self._sites.u
        inner, term, slope = (u * weights) @ u.T, among, 0.0 * among
        for k, degree in enumerate(MIXED_DEGREES.tolist()):
            slope += degree * variances[k] * term
            term = term * inner
            by_variance[k] = term.sum()
        pure = ((among @ self._powers) * self._powers).sum(axis=0).reshape(len(PURE_DEGREES), -1)
        pure *= weights ** PURE_DEGREES[:, None]
        by_variance[PURE] = pure.sum(axis=1)
        by_weight = weights * ((slope @ u) * u).sum(axis=0) + PURE_DEGREES * variances[PURE] @ pure
        return np.concatenate([variances * by_variance, by_weight])

    def own(self, places: "Places", variances: Vector, weights: Vector) -> Vector:
        """Return the noiseless function's prior variance there."""
        own = variances[IN_METRIC] @ places.own
        if self._sees_axes:
            squares = places.u**2 * weights
            own += series(variances[MIXED], squares.sum(axis=1))
            own += variances[PURE] @ (squares ** PURE_DEGREES[:, None, None]).sum(axis=2)
        return np.asarray(own)

    def between(self, places: "Places", variances: Vector, weights: Vector) -> Matrix:
        """Return the prior covariance of all the places with their pivots."""
        between = np.tensordot(variances[IN_METRIC], places.with_pivots, 1)
        if self._sees_axes:
            u, powers = places.u, places.powers
            others = u[places.pivots], powers[places.pivots]
            between += _on_axes((u, powers), others, variances, weights)
        return between

    def with_rows(self, places: "Places", variances: Vector, weights: Vector) -> Matrix:
        with_rows = np.tensordot(variances[IN_METRIC], places.with_rows, 1)
        if self._sees_axes:
            with_rows += _on_axes((places.u, places.powers), self._axes, variances, weights)
        return with_rows


class Places:
    """Designs at which to predict, with what all the outputs' covariances share there."""

    def __init__(self, sites: Sites, points: Matrix) -> None:
        self._sites = sites
        self.u, self._z = _, z = sites.coordinates(points)
        self.own, self.with_rows = sites.own(z), sites.with_rows(z)
        self.off_span = z - z @ sites.span.T @ sites.span
        self.across_span = sites.across_span(z)

    @cached_property
    def pivots(self) -> Indices:
        return pivots_among(len(self.u))

    @cached_property
    def powers(self) -> Matrix:
        return _pure_powers(self.u)

    @cached_property
    def with_pivots(self) -> np.ndarray:
        return self._sites.between(self._z, self._z[self.pivots])


def pivots_among(count: int) -> Indices:
    """Pick the few places that stand for all in a joint draw."""
    return np.sort(np.random.default_rng(0).permutation(count)[:MOST_PIVOTS])


def _on_axes(
    left: tuple[Matrix, Matrix], right: tuple[Matrix, Matrix], variances: Vector, weights: Vector
) -> Matrix:
    """Each side is the offsets u, and their pure powers."""
    pure = (variances[PURE, None] * weights ** PURE_DEGREES[:, None]).ravel()
    mixed = series(variances[MIXED], (left[0] * weights) @ right[0].T)
    return np.asarray(mixed + (left[1] * pure) @ right[1].T)


def _pure_powers(u: Matrix) -> Matrix:
    square = u * u
    return np.hstack([square, square * u, square * square])


def series(coefficients: Vector, t: Matrix) -> Matrix:
    """Sum coefficients[k] t^(k + 1) by Horner's rule."""
    total = coefficients[-1] * t
    for coefficient in coefficients[-2::-1].tolist():
        total += coefficient
        total *= t
    return np.asarray(total)
