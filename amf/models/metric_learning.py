"""Turn and stretch a metric until the runs are likelier under it, without straying from a prior.

The prior is normal in the logarithms of the stretches that lead from the prior's metric to the new.
Only the kernel's curved parts have a say: the linear part would take the gradient for a ridge.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from amf.arrays import Matrix, Vector
from amf.models.covariance import BOWL, POLYNOMIAL, ROUGH, series
from amf.models.gaussian_process import GaussianProcess
from amf.models.metric import Metric, from_form
from amf.models.sites import POLYNOMIAL_DEGREES, Sites

ITERATIONS = 6


def learned_metric(
    sites: Sites, processes: Sequence[GaussianProcess], shares: Vector, prior: Metric, spread: float
) -> Metric:
    """The sites have values alone. `shares` says how much each process counts."""
    if not np.isfinite([process.surprise for process in processes]).all():
        return sites.metric
    dimension = len(sites.centre)
    root = sites.metric.to_z(np.eye(dimension))
    evidence = MetricEvidence(sites, processes, shares, prior.from_z(root).T, spread)
    options = {"maxiter": ITERATIONS, "maxfun": 2 * ITERATIONS, "ftol": 1e-4}
    fit = minimize(evidence, np.zeros(dimension**2), jac=True, method="L-BFGS-B", options=options)
    turned = root @ evidence.turn(fit.x)
    return from_form(turned @ turned.T) if np.isfinite(turned).all() else sites.metric


class MetricEvidence:
    """Minus the log posterior of the coordinates z @ turn, and its gradient."""

    def __init__(
        self,
        sites: Sites,
        processes: Sequence[GaussianProcess],
        shares: Vector,
        from_prior: Matrix,
        spread: float,
    ) -> None:
        self._sites, self._from_prior, self._spread = sites, from_prior, spread
        self._parts = [
            (
                share * process.share,
                process,
                process.matrices[0] - self._curved(process, sites.z)[0],
            )
            for share, process in zip(shares, processes, strict=True)
            if share > 0.02
        ]

    def turn(self, entries: Vector) -> Matrix:
        """The entries are in units that make the optimiser's first step a modest one."""
        dimension = len(self._from_prior)
        return np.eye(dimension) + self._spread * entries.reshape(dimension, dimension)

    def __call__(self, entries: Vector) -> tuple[float, Vector]:
        turn = self.turn(entries)
        left, stretches, right = np.linalg.svd(self._from_prior @ turn)
        stretches = np.maximum(stretches, 1e-9)
        logarithms = np.log(stretches) / self._spread
        cost = float(logarithms @ logarithms) / 2
        slope = self._from_prior.T @ (left * logarithms / stretches) @ right / self._spread
        z = self._sites.z @ turn
        for share, process, others in self._parts:
            curved, by_inner, by_gap, by_length = self._curved(process, z)
            regression = process.regress([others + curved])
            (against,) = regression.by_matrices()
            pull = against * by_gap
            by_z = (against * by_inner + pull) @ z
            by_z += ((against * by_length).sum(axis=1) - pull.sum(axis=1))[:, None] * z
            cost += share * regression.cost
            slope += 2 * share * self._sites.z.T @ by_z
        return cost, self._spread * slope.ravel()

    def _curved(self, process: GaussianProcess, z: Matrix) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        """Return the curved parts, and their slopes in z . z', |z - z'|^2 / 2 and |z|^2 / 2."""
        sites, rough = self._sites, process.variances[ROUGH]
        inner, gaps, lengths = z @ z.T, cdist(z, z), np.linalg.norm(z, axis=1)
        variances, own = process.variances[POLYNOMIAL][1:], sites.roughness(lengths)
        bowl = process.variances[BOWL] * lengths**2
        curved = inner * series(variances, inner) + np.outer(lengths**2, bowl)
        curved += rough * (own[:, None] + own - sites.roughness(gaps))
        by_gap = rough * sites.stiffness(gaps)
        by_length = rough * sites.stiffness(lengths)[:, None] + 2 * bowl
        return curved, series(POLYNOMIAL_DEGREES[1:] * variances, inner), by_gap, by_length
