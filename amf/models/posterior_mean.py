"""The posterior mean and its Jacobian at one design, for all the outputs' entries at once.

Subproblems spend their time here, so this repeats the covariance's formulas in a faster order.
"""

from collections.abc import Sequence

import numpy as np

from amf.arrays import Matrix, Vector
from amf.models.covariance import BOWL, MIXED, POLYNOMIAL, PURE, PURE_DEGREES, ROUGH
from amf.models.gaussian_process import GaussianProcess
from amf.models.sites import POLYNOMIAL_DEGREES, Sites


class PosteriorMean:
    """It is linear in the coefficients, so a field's is a product with that of the unit ones."""

    def __init__(self, sites: Sites, processes: Sequence[GaussianProcess]) -> None:
        of_values, of_slopes, self._fields = zip(*map(_coefficients, processes), strict=True)
        counts = [len(each) for each in of_values]
        self._sites, self._ends = sites, np.cumsum(counts)[:-1]
        self._owners = owners = np.repeat(np.arange(len(counts)), counts)
        variances = np.array([process.variances for process in processes])
        self._weights = np.array([process.weights for process in processes])
        self._of_values = np.vstack(of_values)
        self._of_slopes = np.vstack(of_slopes)
        self._mixed, self._polynomial = variances[:, None, MIXED], variances[:, None, POLYNOMIAL]
        self._bends = POLYNOMIAL_DEGREES[1:] * self._polynomial[..., 1:]
        self._rough_variance = variances[owners, ROUGH, None]
        rough = self._rough_variance * self._of_values
        self._with_centre = np.vstack([sites.z, np.zeros_like(sites.centre)])
        self._rough = np.column_stack([-rough, rough.sum(axis=1)])

        self._at_sites = (self._of_slopes * sites.sloped_z).sum(axis=2)
        bowl = self._of_values @ sites.distances**2 + 2 * self._at_sites.sum(axis=1)
        self._bowl = variances[owners, BOWL] * bowl
        stiffness = self._rough_variance * sites.stiffness(np.linalg.norm(sites.sloped_z, axis=1))
        self._constant = rough @ sites.roughness(sites.distances)
        self._constant += (stiffness * self._at_sites).sum(axis=1)
        if not len(sites.sloped):
            scales = variances[:, PURE, None] * self._weights[:, None] ** PURE_DEGREES[:, None]
            powers = sites.u ** PURE_DEGREES[:, None, None]
            self._pure = scales[owners] * np.einsum("ek,pki->epi", self._of_values, powers)

    def __call__(self, x: Vector) -> tuple[Vector, Matrix]:
        value, jacobian = self._at(x)
        if all(field is None for field in self._fields):
            return value, jacobian
        parts = zip(
            self._fields, np.split(np.vstack([value, jacobian.T]), self._ends, 1), strict=True
        )
        both = np.hstack([part if field is None else part @ field.T for field, part in parts])
        return both[0], both[1:].T

    def _at(self, x: Vector) -> tuple[Vector, Matrix]:
        sites, owners = self._sites, self._owners
        u, z = sites.coordinates(x)
        terms, slopes = _series(self._polynomial, sites.z @ z)
        apart = z - self._with_centre
        t = np.sqrt((apart * apart).sum(axis=1)) / sites.reach
        decay = np.exp(-t)
        value = (terms[owners] * self._of_values).sum(axis=1) + self._constant + z @ z * self._bowl
        value += self._rough @ (sites.reach**3 * (-np.expm1(-t) - t * decay))
        by_z = (slopes[owners] * self._of_values) @ sites.z + self._bowl[:, None] * (2 * z)
        by_z += (self._rough * (sites.reach * decay)) @ apart
        if len(sites.sloped):
            more, more_by_z = self._from_slopes(z)
            by_u = sites.metric.to_z(by_z + more_by_z) / sites.metric_length
        else:
            more, by_u = self._on_axes(u)
            by_u += sites.metric.to_z(by_z) / sites.metric_length
        return value + more, by_u / sites.frame.local_lengths(x, sites.centre)

    def _on_axes(self, u: Vector) -> tuple[Vector, Matrix]:
        sites, owners = self._sites, self._owners
        terms, slopes = _series(self._mixed, (self._weights * u) @ sites.u.T)
        pure = self._pure * u ** (PURE_DEGREES[:, None] - 1)
        value = (terms[owners] * self._of_values).sum(axis=1) + pure.sum(axis=1) @ u
        by_u = (slopes[owners] * self._of_values) @ sites.u * self._weights[owners]
        return value, (by_u + PURE_DEGREES @ pure) / sites.length

    def _from_slopes(self, z: Vector) -> tuple[Vector, Matrix]:
        sites, owners = self._sites, self._owners
        terms, slopes = _series(self._bends, sites.sloped_z @ z)
        smooth = (self._polynomial[:, :, 0] + terms)[owners]
        apart, along = z - sites.sloped_z, self._of_slopes @ z
        distances = np.sqrt((apart * apart).sum(axis=1))
        rough = self._rough_variance * sites.stiffness(distances)
        pull = rough * (along - self._at_sites)
        by_z = np.einsum("ek,eki->ei", smooth + rough, self._of_slopes)
        by_z += (slopes[owners] * along) @ sites.sloped_z
        by_z -= (pull / (sites.reach * np.where(distances, distances, 1.0))) @ apart
        return (smooth * along + pull).sum(axis=1), by_z


def _coefficients(process: GaussianProcess) -> tuple[Matrix, np.ndarray, Matrix | None]:
    """Return those of values and of slopes; for a field unit ones, and then its own."""
    of_values, of_slopes = process.of_values, process.of_slopes
    entries, values = of_values.shape
    count = values + of_slopes[:1].size
    if entries <= max(1000, 4 * count):
        return of_values, of_slopes, None
    unit, own = np.eye(count), np.hstack([of_values, of_slopes.reshape(entries, -1)])
    return unit[:, :values], unit[:, values:].reshape(count, *of_slopes.shape[1:]), own


def _series(variances: np.ndarray, t: Matrix) -> tuple[Matrix, Matrix]:
    """Return sum variances[p] t^(p + 1) and its derivative, with a row for each output."""
    degrees = np.arange(1, 1 + variances.shape[-1])
    powers = np.empty((*t.shape[:-1], len(degrees), t.shape[-1]))
    powers[..., 0, :], powers[..., 1:, :] = 1.0, t[..., None, :]
    np.multiply.accumulate(powers, axis=-2, out=powers)
    return (variances @ powers)[:, 0] * t, ((degrees * variances) @ powers)[:, 0]
