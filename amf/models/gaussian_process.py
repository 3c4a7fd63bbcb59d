"""One output as `rho * low + d(x)`, with d a Gaussian process chosen by restricted likelihood.

This is multifidelity kriging after Kennedy and O'Hagan (2000), with the cheap solver's own answers
in place of a model of them. The data are differences from the centre, which removes the constant,
and gradients where there are any. The entries of a vector output share rho and the covariance.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from amf.arrays import Matrix, Vector
from amf.models.covariance import (
    DEGREES,
    IN_METRIC,
    NOISE,
    PARTS,
    RELATIVE_NOISE,
    ROUGH,
    SLOPE_BIAS,
    SLOPE_ERROR,
    Covariance,
    Places,
)
from amf.models.hyperprior import SILENT, Hyperprior
from amf.models.observations import Observations, warp
from amf.models.regression import DataBlock, Regression
from amf.models.sites import Sites

RHO_SPREAD = 0.5  # the prior's, about 1
MOST_RELATIVE_NOISE = 0.03  # more would pass off the whole of a steep valley as noise
MOST_SLOPE_ERROR = 0.3
PRECISION = 1e-14  # of a posterior variance, as a share of the prior's
UNKNOWN = 1e100  # the deviation while there is nothing to go by


class Form(NamedTuple):
    """What is supposed of an output."""

    is_noisy: bool = False
    is_warped: bool = False


class GaussianProcess:
    """`logarithms` are those of its variances and weights, in units that the runs do not move.

    It tunes them from `start`, unless `is_kept`; with none it starts from the prior.
    """

    def __init__(
        self,
        sites: Sites,
        data: Observations,
        form: Form,
        start: Vector | None = None,
        *,
        is_kept: bool = False,
    ) -> None:
        self._sites, self.form = sites, form
        self.has_noisy_values = form.is_noisy and bool(data.most_noise)
        self.knee = data.high.knee(sites) if form.is_warped else np.inf
        self._arrange(data)
        units = self._units()
        if start is None or len(start) != len(units):
            logarithms = min(map(self._tuned, self._fresh_starts()), key=lambda fit: fit[0])[1]
        elif is_kept:
            logarithms = np.clip(start - units, *self._bounds().T)
        else:
            logarithms = self._tuned(start - units)[1]
        self.logarithms = logarithms + units
        self.variances, self.weights = np.exp(logarithms[:PARTS]), np.exp(logarithms[PARTS:])
        self.matrices = self._matrices(self.variances, self.weights)
        self.regression = Regression(self.matrices, self._blocks, self._rho_variance)
        self.rho = self.regression.rho
        # Minus the log of the evidence, in the output's own units, so that forms can be compared.
        self.surprise = self.share * (self.regression.cost + self._log_volume)
        self.surprise += self._prior.cost(logarithms)[0]
        self._conclude()

    def _arrange(self, data: Observations) -> None:
        sites, entries = self._sites, data.high.values.shape[1]
        high = data.high.warped(self.knee, sites.sloped)
        low = data.low.warped(self.knee, sites.sloped) if data.low else None
        slopes = warp(data.high.values, self.knee)[1]
        steepness = np.linalg.norm(sites.by_z(high.slopes), axis=(1, 2))
        changes = np.r_[np.linalg.norm(high.values[1:] - high.values[0], axis=1), steepness]
        typical = (np.median(changes) or changes.max()) if len(changes) else 0.0
        self.unit = float(typical or _rounding_error(high.values)) / entries**0.5
        self.seen = np.array([high.values.min(axis=0), high.values.max(axis=0)])
        self._centres = high.values[0], low.values[0] if low else 0.0

        own = [rows / self.unit for rows in sites.arranged(high.values, high.slopes)]
        cheap = [0.0 * rows for rows in own]
        if low:
            cheap = [rows / self.unit for rows in sites.arranged(low.values, low.slopes)]
        columns = [entries, entries * (len(sites.centre) - len(sites.span))]
        blocks = [DataBlock(a - b, b, k) for a, b, k in zip(own, cheap, columns, strict=True)]
        self._blocks = blocks[: 2 if len(sites.sloped) else 1]
        self._compressed = [block.compressed() for block in self._blocks]
        # A cheap solver in other units must be able to earn a rho far from 1.
        ratio = sum(map(np.vdot, own, own)) / (sum(map(np.vdot, cheap, cheap)) or np.inf)
        self._rho_variance = RHO_SPREAD**2 * max(1.0, ratio / 10)

        # The entries of a vector move together, so they count as far fewer than they are.
        self.share = entries**-0.5
        self.size = entries * (len(sites.z) + len(sites.sloped) * len(sites.centre))
        stretch = np.log(slopes[1:]).sum() + len(sites.centre) * np.log(slopes[sites.sloped]).sum()
        self._log_volume = self.size * np.log(self.unit) - stretch
        per_unit = slopes.mean(axis=1) / self.unit
        self._rounding = data.rounding * per_unit**2
        self._most_noise = data.most_noise * per_unit[0]
        self._size = float(np.median(data.high.sizes * per_unit)) or 1.0
        self._sizes = data.high.sizes * per_unit / self._size
        steepness /= self.unit * (entries * len(sites.centre)) ** 0.5
        self._covariance = Covariance(sites, self._sizes, steepness)
        self._prior = Hyperprior(sites, has_rough_prior=data.has_rough_prior)

    def _conclude(self) -> None:
        sites, count = self._sites, len(self._sites.z)
        fitted = self.variances[NOISE] + self.variances[RELATIVE_NOISE] * self._sizes[0] ** 2
        variance = fitted * self.has_noisy_values + self._rounding[0]
        self.noise = self.unit * float(np.sqrt(variance))  # at the centre, and warped
        self._centre_variance = variance
        self._of_rows = self.unit * self.regression.coefficients(0)
        entries, shape = self._of_rows.shape[1], (len(sites.sloped), len(sites.span))
        self.of_values = self._of_rows[:count].T
        self._across = np.zeros((shape[0], entries, len(sites.centre)))
        if len(sites.sloped):
            self._across = self.unit * self.regression.coefficients(1).reshape(self._across.shape)
        along = self._of_rows[count:].reshape(*shape, entries).transpose(2, 0, 1)
        self.of_slopes = along @ sites.span + self._across.transpose(1, 0, 2)
        # The centre's own noise shifts every difference alike.
        self.base = self._centres[0] - self.rho * self._centres[1]
        self.base += variance * self.of_values.sum(axis=1)

    def _units(self) -> Vector:
        """Return what turns this fit's logarithms into `logarithms`."""
        sites, units = self._sites, np.zeros_like(self._prior.mean)
        lengths = np.where(np.arange(PARTS) < IN_METRIC.start, sites.length, sites.metric_length)
        unit = self.unit / (self.knee if self.form.is_warped else 1.0)
        units[:PARTS] = 2 * np.log(unit) - 2 * DEGREES * np.log(lengths)
        units[RELATIVE_NOISE], units[SLOPE_ERROR] = -2 * np.log(self._size), 0.0
        return units

    def _bounds(self) -> Matrix:
        bounds = self._prior.bounds()
        if self.form.is_noisy:
            relative = MOST_RELATIVE_NOISE * self._size
            relative = min(relative, self._most_noise / max(self._sizes[0], 1e-100))
            most = np.array([min(10.0, self._most_noise), relative, MOST_SLOPE_ERROR, 1.0])
            bounds[NOISE:PARTS, 1] = np.maximum(2 * np.log(most + 1e-100), SILENT)
            bounds[NOISE:PARTS, 0] = np.maximum(bounds[NOISE:PARTS, 1] - 45, SILENT)
        return bounds

    def _fresh_starts(self) -> list[Vector]:
        """Each kind of noise is tried by itself, at the size of the nearest differences."""
        if not self.form.is_noisy:
            return [self._prior.mean]
        log_noise = np.log(np.mean(self._blocks[0].misses[:3] ** 2) / 4 + 1e-16)
        starts = np.tile(self._prior.mean, (2, 1))
        starts[0, NOISE] = log_noise
        starts[1, RELATIVE_NOISE] = log_noise - 2 * np.log(max(self._sizes[0], 1e-8))
        if len(self._sites.sloped):
            starts[1, [SLOPE_ERROR, SLOPE_BIAS]] = 2 * np.log(MOST_SLOPE_ERROR / 10)
        return list(starts)

    def _tuned(self, start: Vector) -> tuple[float, Vector]:
        bounds = self._bounds()
        start = np.clip(start, *bounds.T)
        options = {"maxiter": 20, "maxfun": 30, "ftol": 1e-5, "gtol": 0.03, "maxls": 8}
        fit = minimize(
            self._cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return float(fit.fun), fit.x

    def _matrices(self, variances: Vector, weights: Vector) -> list[Matrix]:
        matrices, count = self._covariance.matrices(variances, weights), len(self._sites.z)
        values = matrices[0][:count, :count]
        values += self._rounding[0]
        np.einsum("ii->i", values)[:] += self._rounding[1:] + 1e-15 * variances[ROUGH]
        return matrices

    def regress(self, matrices: list[Matrix]) -> Regression:
        """Return one that has the right cost and slopes, but no coefficients of any use."""
        return Regression(matrices, self._compressed, self._rho_variance)

    def _cost(self, logarithms: Vector) -> tuple[float, Vector]:
        variances, weights = np.exp(logarithms[:PARTS]), np.exp(logarithms[PARTS:])
        regression = self.regress(self._matrices(variances, weights))
        slopes = self._covariance.sensitivities(regression.by_matrices(), variances, weights)
        surprise, pull = self._prior.cost(logarithms)
        return self.share * regression.cost + surprise, self.share * slopes + pull

    def mean(self, places: Places) -> Matrix:
        """Return d less `base`."""
        mean = self._covariance.with_rows(places, self.variances, self.weights) @ self._of_rows
        if len(self._sites.sloped):
            across = np.tensordot(self.variances[IN_METRIC], places.across_span, 1)
            mean += np.einsum("pk,kep->pe", across, self._across @ places.off_span.T)
        return np.asarray(mean)

    def deviation(self, places: Places) -> Vector:
        """Return the standard deviation of each entry's change from the centre."""
        if not self.size:
            return np.full(len(places.u), UNKNOWN)
        variance = self._covariance.own(places, self.variances, self.weights)
        with_rows = self._covariance.with_rows(places, self.variances, self.weights)
        variance -= (self.regression.whitened(with_rows.T) ** 2).sum(axis=0)
        if len(self._sites.sloped):
            across = np.tensordot(self.variances[IN_METRIC], places.across_span, 1)
            explained = (self.regression.whitened(across.T, 1) ** 2).sum(axis=0)
            variance -= explained * (places.off_span**2).sum(axis=1)
        return np.asarray(self.unit * np.sqrt(np.maximum(variance, 0)))

    def spread(self, places: Places, low: Matrix | None) -> "Spread":
        """`low` has the cheap solver's outputs there, warped."""
        variances, weights, regression = self.variances, self.weights, self.regression
        with_rows = self._covariance.with_rows(places, variances, weights)
        # The centre's noise is in every difference, so it is learned as the function is.
        with_rows[:, : len(self._sites.z)] += self._centre_variance
        seen = regression.whitened(with_rows.T)
        own = self._covariance.own(places, variances, weights) + self._centre_variance
        between = self._covariance.between(places, variances, weights) + self._centre_variance
        between -= seen.T @ seen[:, places.pivots]
        left, by_rho = own - (seen**2).sum(axis=0), -seen.T @ regression.low[0]
        if len(self._sites.sloped):
            across = np.tensordot(variances[IN_METRIC], places.across_span, 1)
            seen, off = regression.whitened(across.T, 1), places.off_span
            between -= (seen.T @ seen[:, places.pivots]) * (off @ off[places.pivots].T)
            left -= (seen**2).sum(axis=0) * (off**2).sum(axis=1)
            slopes = regression.low[1].reshape(self._across.shape)
            by_rho -= np.einsum("kp,kei,pi->pe", seen, slopes, off, optimize=True)
        by_rho = self.unit * by_rho + (0.0 if low is None else low - self._centres[1])
        return Spread(
            self.unit**2 * between,
            self.unit**2 * np.maximum(left, 0),
            self.unit**2 * PRECISION * own,
            regression.rho_posterior**0.5 * by_rho * (low is not None),
        )

    def noise_at(self, sizes: Vector) -> Vector:
        """Return the standard deviation of a run's noise, warped, for outputs of these sizes."""
        relative = sizes * warp(sizes, self.knee)[1] / self.unit / self._size
        fitted = self.variances[NOISE] + self.variances[RELATIVE_NOISE] * relative**2
        return np.asarray(self.unit * np.sqrt(fitted * self.has_noisy_values + self._rounding[0]))


class Spread(NamedTuple):
    """The posterior of d at some places, for each entry alike, and what rho's adds to it."""

    with_pivots: Matrix
    variances: Vector
    rounding: Vector  # a variance below this is lost in the arithmetic
    by_rho: Matrix  # for a standard deviation of rho, by place and entry


def _rounding_error(values: Matrix) -> float:
    """The unit of an output that has not changed."""
    return float(np.finfo(float).eps * np.abs(values).max()) or 1e-100
