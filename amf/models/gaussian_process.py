"""One output as `rho * low + d(x)`, with d a Gaussian process chosen by restricted likelihood.

This is multifidelity kriging after Kennedy and O'Hagan (2000), with the cheap solver's own answers
in place of a model of them. The data are differences from the centre, which removes the constant.
The entries of a vector output share rho and the covariance.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from amf.arrays import Matrix, Vector
from amf.models.covariance import (
    DEGREES,
    METRIC,
    NOISE,
    PARTS,
    RELATIVE_NOISE,
    ROUGH,
    Covariance,
    Sites,
)
from amf.models.hyperprior import Hyperprior

RHO_SPREAD = 0.5  # the prior's, about 1
NOISE_EVIDENCE = 3.0  # the logarithm of the odds that it takes to change the verdict
MOST_RELATIVE_NOISE = 0.03  # more would pass off the whole of a steep valley as noise
# Two pairs of runs that agree to this share of the noise would be a chance of one in a thousand.
REFUTING_AGREEMENT = 0.05
JITTER = 1e-13


class Effort(IntEnum):
    """How hard a fit looks for its hyperparameters."""

    KEEP = 0
    TUNE = 1  # from the last fit's
    SEEK_NOISE = 2  # from fresh starts too, with noise and without


@dataclass(frozen=True)
class Observations:
    """One output at the sites: a row per run, the centre's first."""

    high: Matrix
    low: Matrix | None
    rounding: Vector  # the variance that printing with few digits adds to each row


@dataclass(frozen=True)
class Hyperparameters:
    """A fit's logarithms of variances and weights, in units that do not move with the runs."""

    smooth: Vector | None = None
    noisy: Vector | None = None
    is_noisy: bool = False


class Regression:
    """Generalised least squares of high - low on low, for a covariance between the runs."""

    def __init__(self, matrix: Matrix, misses: Matrix, low: Matrix, rho_variance: float) -> None:
        matrix = matrix.copy()
        diagonal = np.einsum("ii->i", matrix)
        jitter, failed = JITTER * diagonal + 1e-300, True
        while failed:
            diagonal += jitter
            self._factor, failed = lapack.dpotrf(matrix, lower=True)
            jitter *= 100
        misses, low = self.whitened(misses), self.whitened(low)
        self.rho_posterior = 1 / (1 / rho_variance + np.vdot(low, low))
        excess = self.rho_posterior * np.vdot(low, misses)
        self.rho = 1 + float(excess)
        self.low, self.residuals = low, misses - excess * low  # both whitened
        self.solved_residuals, self._solved_low = (
            lapack.dtrtrs(self._factor, part, lower=True, trans=1)[0]
            for part in (self.residuals, low)
        )
        misfit = np.vdot(self.residuals, self.residuals) + excess**2 / rho_variance
        volume = 2 * misses.shape[1] * np.log(self._factor.diagonal()).sum()
        # The entries of a vector move together, so they count as far fewer than they are.
        self.share = float(misses.shape[1] ** -0.5)
        occam = np.log(rho_variance / self.rho_posterior)
        self.cost = self.share * float(misfit + volume + occam) / 2  # minus the log likelihood

    def whitened(self, columns: Matrix) -> Matrix:
        return np.asarray(lapack.dtrtrs(self._factor, columns, lower=True)[0])

    def by_matrix(self) -> Matrix:
        """Differentiate the cost by the covariance."""
        inverse_factor = lapack.dtrtri(self._factor, lower=True)[0]
        against = self.residuals.shape[1] * (inverse_factor.T @ inverse_factor)
        against -= self.solved_residuals @ self.solved_residuals.T
        against -= self.rho_posterior * self._solved_low @ self._solved_low.T
        return np.asarray(self.share / 2 * against)


class GaussianProcess:
    """After the fit, d(x) - d(centre) is `across(x) @ coefficients - offset`."""

    def __init__(
        self, sites: Sites, data: Observations, former: Hyperparameters, effort: Effort
    ) -> None:
        changes = data.high[1:] - data.high[0]
        typical = float(np.median(np.linalg.norm(changes, axis=1))) or np.abs(changes).max() or 1.0
        self.unit = typical / np.sqrt(changes.shape[1])
        sizes = np.sqrt(np.mean(data.high**2, axis=1))
        self._size = float(np.median(sizes)) or 1.0
        self._sizes = sizes / self._size
        self._covariance, self._prior = Covariance(sites, self._sizes), Hyperprior(sites)
        self._rounding = data.rounding / self.unit**2
        low = 0.0 * changes if data.low is None else data.low[1:] - data.low[0]
        self._low, self._misses = low / self.unit, (changes - low) / self.unit
        # A cheap solver in other units must be able to earn a rho far from 1.
        ratio = np.linalg.norm(changes / self.unit) / (np.linalg.norm(self._low) or 1.0)
        self._rho_variance = RHO_SPREAD**2 * max(1.0, ratio**2 / 10)

        self.hyperparameters, logarithms = self._choose(former, effort, self._units(sites))
        if self.hyperparameters.is_noisy and self._refutes_noise(sites, changes, logarithms):
            smooth = replace(self.hyperparameters, is_noisy=False)
            self.hyperparameters, logarithms = self._choose(smooth, Effort.TUNE, self._units(sites))
        self.variances, self.weights = np.exp(logarithms[:PARTS]), np.exp(logarithms[PARTS:])
        self.matrix = self._matrix(self.variances, self.weights)
        self.regression = self.regress(self.matrix)
        self.rho = self.regression.rho
        # Up to a constant, the logarithm of the typical error in predicting a run from the others.
        surprise = self.regression.cost + self._prior.cost(logarithms)[0]
        self.log_error = surprise / (self.regression.share * changes.size)
        found = self.variances[NOISE] + self.variances[RELATIVE_NOISE] * self._sizes[0] ** 2
        centre_noise = found * self.hyperparameters.is_noisy + self._rounding[0]
        self.noise = self.unit * float(np.sqrt(centre_noise))
        self.coefficients = self.unit * self.regression.solved_residuals
        # The centre's own noise shifts every difference alike.
        self.offset = centre_noise * self.coefficients.sum(axis=0)

    def _refutes_noise(self, sites: Sites, changes: Matrix, logarithms: Vector) -> bool:
        """A sharp valley may fit best as noise, but the closest runs then agree too well."""
        closest = np.argsort(pdist(np.pad(sites.z, [(1, 0), (0, 0)])))[:2]
        first, second = (ends[closest] for ends in np.triu_indices(len(self._sizes), 1))
        values = np.pad(changes, [(1, 0), (0, 0)]) / self.unit
        gaps = np.mean((values[first] - values[second]) ** 2, axis=1)
        constant, relative = np.exp(logarithms[[NOISE, RELATIVE_NOISE]])
        variances = constant + relative * self._sizes[first] ** 2
        return bool(np.all(gaps < REFUTING_AGREEMENT**2 * variances))

    def _units(self, sites: Sites) -> Vector:
        """Return what turns this fit's logarithms into those of `Hyperparameters`."""
        lengths = np.where(np.arange(PARTS) < METRIC.start, sites.length, sites.metric_length)
        units = 2 * np.log(self.unit) - 2 * DEGREES * np.log(lengths)
        units[RELATIVE_NOISE] -= 2 * np.log(self._size)
        return np.asarray(np.r_[units, np.zeros(len(sites.centre))])

    def _choose(
        self, former: Hyperparameters, effort: Effort, units: Vector
    ) -> tuple[Hyperparameters, Vector]:
        seeks_noise, found = effort is Effort.SEEK_NOISE, {}
        for is_noisy in [False, True] if seeks_noise else [former.is_noisy]:
            kept = former.noisy if is_noisy else former.smooth
            starts = [] if kept is None else [kept - units]
            if kept is None or seeks_noise:
                starts += self._fresh_starts(is_noisy)
            tunes = effort > Effort.KEEP or kept is None
            fits = (self._tuned(start, is_noisy, tunes) for start in starts)
            found[is_noisy] = min(fits, key=lambda fit: fit[0])
        # Whichever answer stands keeps the benefit of the doubt.
        handicap = -NOISE_EVIDENCE if former.is_noisy else NOISE_EVIDENCE
        is_noisy = min(found, key=lambda noisy: found[noisy][0] + handicap * noisy)
        smooth = found[False][1] + units if False in found else former.smooth
        noisy = found[True][1] + units if True in found else former.noisy
        return replace(former, smooth=smooth, noisy=noisy, is_noisy=is_noisy), found[is_noisy][1]

    def _fresh_starts(self, is_noisy: bool) -> list[Vector]:
        """Noise is tried as constant and as relative, at the size of the nearest differences."""
        if not is_noisy:
            return [self._prior.mean]
        level = np.log(np.mean(self._misses[:3] ** 2) / 4 + 1e-16)
        starts = [self._prior.mean.copy() for _ in range(2)]
        starts[0][NOISE] = level
        starts[1][RELATIVE_NOISE] = level - 2 * np.log(max(self._sizes[0], 1e-8))
        return starts

    def _tuned(self, start: Vector, is_noisy: bool, tunes: bool) -> tuple[float, Vector]:
        bounds = self._prior.bounds(is_noisy)
        if is_noisy:
            most = 2 * np.log(MOST_RELATIVE_NOISE * self._size / self.unit)
            bounds[RELATIVE_NOISE] = most - 40, most
        start = np.clip(start, *bounds.T)
        if not tunes:
            return 0.0, start
        options = {"maxiter": 20, "maxfun": 30, "ftol": 1e-5, "gtol": 0.03, "maxls": 8}
        fit = minimize(
            self._cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return float(fit.fun), fit.x

    def _matrix(self, variances: Vector, weights: Vector) -> Matrix:
        matrix = self._covariance.matrix(variances, weights) + self._rounding[0]
        np.einsum("ii->i", matrix)[:] += self._rounding[1:] + 1e-15 * variances[ROUGH]
        return np.asarray(matrix)

    def regress(self, matrix: Matrix) -> Regression:
        return Regression(matrix, self._misses, self._low, self._rho_variance)

    def _cost(self, logarithms: Vector) -> tuple[float, Vector]:
        variances, weights = np.exp(logarithms[:PARTS]), np.exp(logarithms[PARTS:])
        regression = self.regress(self._matrix(variances, weights))
        slopes = self._covariance.sensitivities(regression.by_matrix(), variances, weights)
        surprise, pull = self._prior.cost(logarithms)
        return regression.cost + surprise, slopes + pull

    def deviation(self, points: Matrix) -> Vector:
        """Return the posterior standard deviation of each entry of d, given the centre's."""
        across = self._covariance.across(points, self.variances, self.weights)
        explained = self.regression.whitened(across.T)
        variance = self._covariance.own(points, self.variances, self.weights)
        return np.asarray(self.unit * np.sqrt(np.maximum(variance - (explained**2).sum(axis=0), 0)))
