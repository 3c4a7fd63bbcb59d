"""The prior of a smooth function about a centre: a Taylor series with random coefficients.

The covariance is a sum of parts, each with its own variance. Far runs have a large prior variance
and so little say, which lets runs at very different distances share one fit.

With u an offset from the centre, w a weight for each variable, and z the offset in the metric:

- mixed terms (sum w u u')^p, and pure ones sum (w u u')^p, which see the variables' own axes;
- terms (z . z')^p, and a rough remainder after Matérn, which see a valley in any direction;
- noise, constant and relative.

The likelihood sets the variances, so the metric counts only as far as the runs bear it out.
"""

import numpy as np
from scipy.spatial.distance import cdist

from amf.arrays import Matrix, Vector
from amf.models.metric import Metric

MIXED_DEGREES = np.array([1, 2, 3, 4, 5, 6])
PURE_DEGREES = np.array([2, 3, 4])
METRIC_DEGREES = np.array([1, 2, 3, 4])
# Where each part's variance lies among the hyperparameters. The weights follow them.
MIXED, PURE, METRIC = slice(0, 6), slice(6, 9), slice(9, 13)
ROUGH, NOISE, RELATIVE_NOISE = 13, 14, 15
PARTS = 16
DEGREES = np.r_[MIXED_DEGREES, PURE_DEGREES, METRIC_DEGREES, 1.5, 0, 0]


class Sites:
    """Where the runs lie about the centre, which is the first of `points`. Outputs share it."""

    def __init__(self, points: Matrix, metric: Metric) -> None:
        self.centre, self.metric = points[0], metric
        offsets = points[1:] - self.centre
        self.length = float(np.median(np.linalg.norm(offsets, axis=1)))
        self.metric_length = float(np.median(np.linalg.norm(metric.to_z(offsets), axis=1)))
        self.u, self.z = self.coordinates(points[1:])
        self.powers = self.u ** PURE_DEGREES[:, None, None]
        self.distances = np.linalg.norm(self.z, axis=1)
        self.reach = 2 * self.distances.max()
        self.unweighted = self.unweighted_parts(self.z)

    def coordinates(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """Return u and z, each in units of the runs' median distance."""
        offsets = points - self.centre
        return offsets / self.length, self.metric.to_z(offsets) / self.metric_length

    def roughness(self, distances: Vector) -> Vector:
        """Return one minus Matérn's 3/2 correlation, scaled to a cubic term of unit size."""
        t = distances / self.reach
        return np.asarray(self.reach**3 * (-np.expm1(-t) - t * np.exp(-t)))

    def unweighted_parts(self, z: Matrix) -> np.ndarray:
        """Return the parts that are in the metric, between the offsets `z` and the runs."""
        inner = z @ self.z.T
        distances = np.linalg.norm(z, axis=1)
        rough = self.roughness(distances)[:, None] + self.roughness(self.distances)
        terms = np.cumprod(np.broadcast_to(inner, (len(METRIC_DEGREES), *inner.shape)), axis=0)
        return np.concatenate([terms, [rough - self.roughness(cdist(z, self.z))]])


class Covariance:
    """Of f(x) - f(centre) at the sites. `sizes` are the values there, the centre's first."""

    def __init__(self, sites: Sites, sizes: Vector) -> None:
        self._sites, count = sites, len(sites.u)
        noises = [np.eye(count) + 1.0, np.diag(sizes[1:] ** 2) + sizes[0] ** 2]
        self._unweighted = np.concatenate([sites.unweighted, noises]).reshape(-1, count**2)
        self._powers = np.hstack(list(sites.powers))

    def matrix(self, variances: Vector, weights: Vector) -> Matrix:
        total = self._weighted(self._sites.u, self._powers, variances, weights)
        total += (variances[METRIC.start :] @ self._unweighted).reshape(total.shape)
        return total

    def sensitivities(self, against: Matrix, variances: Vector, weights: Vector) -> Vector:
        """Differentiate sum(against * matrix) by the logarithms of the variances and weights."""
        u = self._sites.u
        inner = (u * weights) @ u.T
        by_variance, term, slope = np.empty(PARTS), against, 0.0 * against
        for k, degree in enumerate(MIXED_DEGREES.tolist()):
            slope += degree * variances[k] * term
            term = term * inner
            by_variance[k] = term.sum()
        pure = ((against @ self._powers) * self._powers).sum(axis=0).reshape(len(PURE_DEGREES), -1)
        pure *= weights ** PURE_DEGREES[:, None]
        by_variance[PURE] = pure.sum(axis=1)
        by_variance[METRIC.start :] = self._unweighted @ against.ravel()
        by_weight = weights * ((slope @ u) * u).sum(axis=0) + PURE_DEGREES * variances[PURE] @ pure
        return np.concatenate([variances * by_variance, by_weight])

    def _weighted(self, u: Matrix, powers: Matrix, variances: Vector, weights: Vector) -> Matrix:
        pure = (variances[PURE, None] * weights ** PURE_DEGREES[:, None]).ravel()
        mixed = series(variances[MIXED], (u * weights) @ self._sites.u.T)
        return np.asarray(mixed + (powers * pure) @ self._powers.T)

    def across(self, points: Matrix, variances: Vector, weights: Vector) -> Matrix:
        """Return the covariance of the noiseless function at `points` with the runs."""
        u, z = self._sites.coordinates(points)
        powers = np.hstack([u**degree for degree in PURE_DEGREES])
        unweighted = np.tensordot(
            variances[METRIC.start : NOISE], self._sites.unweighted_parts(z), 1
        )
        return np.asarray(self._weighted(u, powers, variances, weights) + unweighted)

    def own(self, points: Matrix, variances: Vector, weights: Vector) -> Vector:
        """Return the noiseless function's prior variance at `points`."""
        u, z = self._sites.coordinates(points)
        squares, distances = u**2 * weights, np.linalg.norm(z, axis=1)
        return np.asarray(
            series(variances[MIXED], squares.sum(axis=1))
            + variances[PURE] @ (squares ** PURE_DEGREES[:, None, None]).sum(axis=2)
            + series(variances[METRIC], distances**2)
            + 2 * variances[ROUGH] * self._sites.roughness(distances)
        )


class PosteriorMean:
    """`across(x) @ coefficients` and its Jacobian, for all the outputs' entries at once.

    Subproblems spend their time here. `variances` and `weights` have a row per output;
    `coefficients` has one per entry, and `owners` names each entry's output.
    """

    def __init__(
        self,
        sites: Sites,
        variances: Matrix,
        weights: Matrix,
        coefficients: Matrix,
        owners: np.ndarray,
    ) -> None:
        self._sites, self._weights, self._owners = sites, weights, owners
        self._coefficients = coefficients
        self._mixed, self._metric = variances[:, None, MIXED], variances[:, None, METRIC]
        self._rough = variances[owners, ROUGH, None] * coefficients
        self._constant = self._rough @ sites.roughness(sites.distances)
        scales = variances[:, PURE, None] * weights[:, None] ** PURE_DEGREES[:, None]
        self._pure = scales[owners] * np.einsum("ek,pki->epi", coefficients, sites.powers)
        self._with_centre = np.vstack([sites.z, np.zeros_like(sites.centre)])
        self._rough_with_centre = np.column_stack([-self._rough, self._rough.sum(axis=1)])

    def __call__(self, x: Vector) -> tuple[Vector, Matrix]:
        sites, owners, coefficients = self._sites, self._owners, self._coefficients
        u, z = sites.coordinates(x)
        mixed, by_mixed = _terms(self._mixed, (self._weights * u) @ sites.u.T)
        metric, by_metric = _terms(self._metric, sites.z @ z)
        apart = z - self._with_centre
        t = np.sqrt((apart * apart).sum(axis=1)) / sites.reach
        decay = np.exp(-t)
        lesser_powers = u ** (PURE_DEGREES[:, None] - 1)
        pure = self._pure * lesser_powers

        value = ((mixed + metric)[owners] * coefficients).sum(axis=1) + pure.sum(axis=1) @ u
        value += self._rough_with_centre @ (sites.reach**3 * (-np.expm1(-t) - t * decay))
        by_u = (by_mixed[owners] * coefficients) @ sites.u * self._weights[owners]
        by_u += PURE_DEGREES @ pure
        by_z = (by_metric[owners] * coefficients) @ sites.z
        by_z += (self._rough_with_centre * (sites.reach * decay)) @ apart
        jacobian = by_u / sites.length + sites.metric.to_z(by_z) / sites.metric_length
        return value + self._constant, jacobian


def _terms(variances: np.ndarray, t: Matrix) -> tuple[Matrix, Matrix]:
    """Return sum variances[p] t^(p + 1) and its derivative, with a row for each output."""
    degrees = np.arange(1, 1 + variances.shape[-1])
    powers = np.empty((*t.shape[:-1], len(degrees), t.shape[-1]))
    powers[..., 0, :], powers[..., 1:, :] = 1.0, t[..., None, :]
    np.multiply.accumulate(powers, axis=-2, out=powers)
    return (variances @ powers)[:, 0] * t, ((degrees * variances) @ powers)[:, 0]


def series(coefficients: Vector, t: Matrix) -> Matrix:
    """Sum coefficients[k] t^(k + 1) by Horner's rule."""
    total = coefficients[-1] * t
    for coefficient in coefficients[-2::-1].tolist():
        total += coefficient
        total *= t
    return np.asarray(total)
