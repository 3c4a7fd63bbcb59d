"""One output as `rho * low + d(x)`, with d a Gaussian process chosen by restricted likelihood.

The data are differences from the centre, which removes the constant. The entries of a vector
output share rho and the covariance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from amf.arrays import Matrix, Vector
from amf.models.covariance import (
    DEGREES,
    MIXED,
    NOISE,
    PARTS,
    PURE,
    RELATIVE_NOISE,
    ROUGH,
    Covariance,
    Mean,
)

RHO_SPREAD = 0.5  # the prior's, about 1
WEIGHT_SPREAD = 0.7  # of the logarithm of each variable's weight
REACH = 0.2
NOISE_EVIDENCE = 3.0  # the logarithm of the odds that it takes to change the verdict
MOST_RELATIVE_NOISE = 0.03  # more would pass off the whole of a steep valley as noise
JITTER = 1e-13
SILENT = -60.0  # the logarithm of a noise variance that is switched off


@dataclass(frozen=True)
class Observations:
    """Runs around a centre, which is the first row of each array."""

    points: Matrix
    high: Matrix
    low: Matrix | None
    rounding: Vector  # the variance that printing with few digits adds to each row


@dataclass
class Memory:
    """The last fit's logarithms of variances and weights, in units that do not move."""

    smooth: Vector | None = None
    noisy: Vector | None = None
    is_noisy: bool = False


class Process:
    """With `tunes` off, the last fit's variances are kept; with `seeks_noise`, noise is tried."""

    def __init__(
        self, data: Observations, memory: Memory, *, tunes: bool, seeks_noise: bool
    ) -> None:
        self._centre = data.points[0]
        offsets, changes = data.points[1:] - self._centre, data.high[1:] - data.high[0]
        self._length = float(np.median(np.linalg.norm(offsets, axis=1)))
        self._unit = (
            float(np.median(np.linalg.norm(changes, axis=1))) or np.abs(changes).max() or 1.0
        )
        self._unit /= np.sqrt(changes.shape[1])
        sizes = np.sqrt(np.mean(data.high**2, axis=1))
        self._size = float(np.median(sizes)) or 1.0
        self._sizes = sizes / self._size
        self._covariance = Covariance(offsets / self._length, self._sizes)
        self._rounding = data.rounding / self._unit**2
        self._low = (
            np.zeros_like(changes)
            if data.low is None
            else (data.low[1:] - data.low[0]) / self._unit
        )
        self._misses = changes / self._unit - self._low
        # A cheap solver in other units must be able to earn a rho far from 1.
        ratio = np.linalg.norm(changes / self._unit) / (np.linalg.norm(self._low) or 1.0)
        self._rho_variance = RHO_SPREAD**2 * max(1.0, ratio**2 / 10)
        self._prior = _Prior(len(self._centre), self._length)
        self._choose(memory, tunes, seeks_noise)

    def _choose(self, memory: Memory, tunes: bool, seeks_noise: bool) -> None:
        shift = np.zeros(PARTS + len(self._centre))
        shift[:PARTS] = 2 * np.log(self._unit) - 2 * DEGREES * np.log(self._length)
        shift[RELATIVE_NOISE] -= 2 * np.log(self._size)
        found = {}
        kinds = [memory.is_noisy] if not (tunes and seeks_noise) else [False, True]
        for is_noisy in kinds:
            former = memory.noisy if is_noisy else memory.smooth
            starts = [] if former is None else [former - shift]
            if former is None or (tunes and seeks_noise):
                starts += self._fresh_starts(is_noisy)
            fits = (self._tuned(start, is_noisy, tunes or former is None) for start in starts)
            found[is_noisy] = min(fits, key=lambda fit: fit[0])
            setattr(memory, "noisy" if is_noisy else "smooth", found[is_noisy][1] + shift)
        # Whichever answer stands keeps the benefit of the doubt.
        handicap = -NOISE_EVIDENCE if memory.is_noisy else NOISE_EVIDENCE
        memory.is_noisy = min(found, key=lambda noisy: found[noisy][0] + handicap * noisy)
        self._condition(found[memory.is_noisy][1])

        centre_noise = (
            self._variances[NOISE] + self._variances[RELATIVE_NOISE] * self._sizes[0] ** 2
        )
        centre_noise = centre_noise * memory.is_noisy + self._rounding[0]
        self.noise = self._unit * float(np.sqrt(centre_noise))
        # The centre's own noise shifts every difference alike.
        self._offset = centre_noise * self._weights_of_data.sum(axis=0)
        self._mean = Mean(self._covariance, self._variances, self._weights, self._weights_of_data)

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
            most = 2 * np.log(MOST_RELATIVE_NOISE * self._size / self._unit)
            bounds[RELATIVE_NOISE] = most - 40, most
        start = np.clip(start, *bounds.T)
        if not tunes:
            return 0.0, start
        options = {"maxiter": 20, "maxfun": 30, "ftol": 1e-5, "gtol": 0.03, "maxls": 8}
        fit = minimize(
            self._cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return float(fit.fun), fit.x

    def _condition(self, logarithms: Vector) -> float:
        """Solve for these hyperparameters, and return minus the logarithm of the likelihood."""
        self._variances, self._weights = np.exp(logarithms[:PARTS]), np.exp(logarithms[PARTS:])
        matrix = self._covariance.matrix(self._variances, self._weights) + self._rounding[0]
        diagonal = np.einsum("ii->i", matrix)
        diagonal += self._rounding[1:]
        jitter, failed = JITTER * diagonal + 1e-15 * self._variances[ROUGH], True
        while failed:
            diagonal += jitter
            self._factor, failed = lapack.dpotrf(matrix, lower=True)
            jitter *= 100
        misses, low = (
            lapack.dtrtrs(self._factor, part, lower=True)[0] for part in (self._misses, self._low)
        )
        self._rho_doubt = 1 / (1 / self._rho_variance + np.vdot(low, low))
        excess = self._rho_doubt * np.vdot(low, misses)
        self.rho = 1 + float(excess)
        residuals = misses - excess * low
        self._weights_of_data, self._weights_of_low = (
            lapack.dtrtrs(self._factor, part, lower=True, trans=1)[0] for part in (residuals, low)
        )
        misfit = np.vdot(residuals, residuals) + excess**2 / self._rho_variance
        volume = 2 * misses.shape[1] * np.log(np.diag(self._factor)).sum() - np.log(self._rho_doubt)
        return float(misfit + volume) / 2

    def _cost(self, logarithms: Vector) -> tuple[float, Vector]:
        # The entries of a vector move together, so they count as far fewer than they are.
        entries = self._misses.shape[1]
        share = entries**-0.5
        cost = self._condition(logarithms)
        inverse_factor = lapack.dtrtri(self._factor, lower=True)[0]
        against = entries * (inverse_factor.T @ inverse_factor)
        against -= self._weights_of_data @ self._weights_of_data.T
        against -= self._rho_doubt * self._weights_of_low @ self._weights_of_low.T
        slopes = self._covariance.sensitivities(against, self._variances, self._weights) / 2
        surprise, pull = self._prior.cost(logarithms)
        return share * cost + surprise, share * slopes + pull

    def change(self, x: Vector) -> Vector:
        """Return d(x), measured from the centre's run."""
        return np.asarray(self._unit * (self._mean.value(self._offsets(x)) - self._offset))

    def slope(self, x: Vector) -> Matrix:
        return np.asarray(self._unit / self._length * self._mean.slope(self._offsets(x)))

    def doubt(self, points: Matrix) -> Vector:
        """Return the standard deviation of each entry of d at each point, given the centre's."""
        offsets = self._offsets(points)
        across = self._covariance.across(offsets, self._variances, self._weights)
        explained = lapack.dtrtrs(self._factor, across.T, lower=True)[0]
        variance = self._covariance.own(offsets, self._variances, self._weights)
        return np.asarray(
            self._unit * np.sqrt(np.maximum(variance - (explained**2).sum(axis=0), 0))
        )

    def _offsets(self, points: Matrix) -> Matrix:
        return np.asarray((points - self._centre) / self._length)


class _Prior:
    """Normal in the logarithms: variances fall steadily with the degree, weights are near 1."""

    def __init__(self, dimension: int, length: float) -> None:
        degrees = DEGREES[:NOISE]
        # Each degree is as large as the one before at a distance of REACH along every axis.
        decay = 2 * np.log(min(length / (REACH * dimension**0.5), 1.0))
        self.mean = np.zeros(PARTS + dimension)
        self.mean[:NOISE] = -1 + decay * (degrees - 1) - np.maximum(degrees - 2, 0)
        self.mean[PURE] += 0.5 * (degrees[PURE] - 1) * np.log(dimension)
        self.mean[ROUGH] = 2 * decay - 5
        self.mean[NOISE:PARTS] = SILENT
        # The parts share a level, a slope over the degrees and a random walk, and each strays.
        steps = np.r_[degrees[:ROUGH], 3.0] - 1
        spread = 3.0**2 + 1.5**2 * (np.outer(steps, steps) + np.minimum.outer(steps, steps))
        spread += np.diag(np.r_[np.full(MIXED.stop, 1.5), np.full(3, 3.0), 5.0] ** 2)
        self._precision = np.linalg.inv(spread)

    def bounds(self, is_noisy: bool) -> Matrix:
        bounds = np.column_stack([self.mean - 50, self.mean + 40])
        bounds[NOISE:PARTS] = (-40, 5) if is_noisy else SILENT
        bounds[PARTS:] = (-8, 8)
        return bounds

    def cost(self, logarithms: Vector) -> tuple[float, Vector]:
        offsets = logarithms - self.mean
        pull = np.zeros_like(offsets)
        pull[:NOISE] = self._precision @ offsets[:NOISE]
        pull[PARTS:] = offsets[PARTS:] / WEIGHT_SPREAD**2
        return float(pull @ offsets) / 2, pull
