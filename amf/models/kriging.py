"""The one model: a solver's outputs, from the design and from a cheaper solver's outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from amf.arrays import Matrix, Vector
from amf.models.covariance import Places
from amf.models.gaussian_process import UNKNOWN, Form, GaussianProcess
from amf.models.observations import Observations, unwarp, warp
from amf.models.posterior_mean import PosteriorMean
from amf.models.sites import Sites

FORM_EVIDENCE = 3.0  # the logarithm of the odds that it takes to change an output's form


class Effort(IntEnum):
    """How hard a fit looks for its hyperparameters."""

    KEEP = 0
    TUNE = 1  # from the last fit's
    REFORM = 2  # and with and without noise and a warp


@dataclass(frozen=True)
class Hyperparameters:
    """What one output's next fit starts from."""

    form: Form = field(default_factory=Form)
    logarithms: Mapping[Form, Vector] = field(default_factory=dict)


class Kriging:
    """warp(outputs) = rho warp(low outputs) + d(x), with a Gaussian process for each output."""

    def __init__(
        self,
        sites: Sites,
        observations: Sequence[Observations],
        former: Sequence[Hyperparameters],
        effort: Effort,
    ) -> None:
        former = former or [Hyperparameters()] * len(observations)
        fits = [fitted(sites, *pair, effort) for pair in zip(observations, former, strict=True)]
        self.sites, self.processes = sites, [process for process, _ in fits]
        self.hyperparameters = tuple(hyperparameters for _, hyperparameters in fits)
        self._owners = np.repeat(np.arange(len(fits)), [len(p.base) for p in self.processes])
        columns = np.array([(p.rho, p.knee, p.noise) for p in self.processes]).reshape(-1, 3)
        self.rho, self._knees, noise = columns[self._owners].T
        self._is_warped = bool(np.isfinite(self._knees).any())
        self._base = np.concatenate([[], *(process.base for process in self.processes)])
        self._seen = np.hstack([np.zeros((2, 0)), *(process.seen for process in self.processes)])
        self._mean = PosteriorMean(sites, self.processes) if fits else None
        centre = np.concatenate([[], *(each.high.values[0] for each in observations)])
        self._stretch = 1 / warp(centre, self._knees)[1]
        low = [each.low.values[0] if each.low else 0 * each.high.values[0] for each in observations]
        self.by_low = self.rho * self._stretch * warp(np.concatenate([[], *low]), self._knees)[1]
        self.noise = noise * self._stretch  # each entry's standard deviation, at the centre

    def at(self, x: Vector, low: Vector | float = 0.0) -> tuple[Vector, Matrix, Vector]:
        """Return the outputs, their Jacobian at fixed low outputs, and their slopes by those."""
        if self._mean is None:
            return self._base, np.zeros((0, len(x))), self.rho
        change, jacobian = self._mean(x)
        if not self._is_warped:
            return self._base + self.rho * low + change, jacobian, self.rho
        outputs, by_change, by_low = self._unwarped(change, low)
        return outputs, by_change[:, None] * jacobian, by_low

    def means(self, points: Matrix, low: Matrix | float = 0.0) -> Matrix:
        """Return the outputs, with a row for each point."""
        places, nothing = Places(self.sites, points), np.zeros((len(points), 0))
        changes = np.hstack([nothing, *(process.mean(places) for process in self.processes)])
        return self._unwarped(changes, low)[0]

    def deviations(self, x: Vector) -> Vector:
        """Return the standard deviation of each output's change from the centre to `x`.

        A warp counts by its slope at the centre, here and below.
        """
        places = Places(self.sites, x[np.newaxis])
        each = np.array([process.deviation(places)[0] for process in self.processes])
        return np.asarray(each[self._owners] * self._stretch)

    def deviation_of_sum(self, points: Matrix, importance: Vector) -> Vector:
        """The same, at many points, for the sum of the outputs times `importance`."""
        places, variance = Places(self.sites, points), np.zeros(len(points))
        weights = np.bincount(self._owners, (importance * self._stretch) ** 2)
        for weight, process in zip(np.sqrt(weights), self.processes, strict=True):
            if weight:
                variance += np.minimum(weight * process.deviation(places), UNKNOWN) ** 2
        return np.asarray(np.sqrt(variance))

    def _unwarped(self, change: Matrix, low: Matrix | float) -> tuple[Matrix, Matrix, Matrix]:
        if not self._is_warped:
            return self._base + self.rho * low + change, np.ones(1), self.rho
        low, by_low = warp(low + 0.0 * change, self._knees)
        outputs, slopes = unwarp(self._base + self.rho * low + change, self._knees, self._seen)
        return outputs, slopes, slopes * self.rho * by_low

    @property
    def is_noisy(self) -> bool:
        """In the values, and not only in the gradients."""
        return any(process.has_noisy_values for process in self.processes)

    def shares(self, importance: Vector) -> Vector:
        """Return each process's share in the variance of the sum of outputs times `importance`."""
        variances = np.bincount(self._owners, importance**2) * np.exp(2 * self._log_errors)
        total, count = variances.sum(), len(variances)
        return variances / total if 0 < total < np.inf else np.full(count, 1 / count)

    @property
    def _log_errors(self) -> Vector:
        """Up to a constant, the logarithms of the errors in predicting a datum from the others."""
        errors = [each.surprise / (each.share * max(each.size, 1)) for each in self.processes]
        return np.asarray(np.clip(errors, -300, 300))

    def evidence_over(self, other: "Kriging", importance: Vector) -> float:
        """Return the log of the odds that this model of the same runs predicts that sum better."""
        return -len(self.sites.z) * float(np.log(self.error_against(other, importance)))

    def error_against(self, other: "Kriging", importance: Vector) -> float:
        """Return this model's typical error in that sum, over the other's."""
        ratios = np.exp(np.clip(2 * (self._log_errors - other._log_errors), -100, 100))
        return float(np.sqrt(other.shares(importance) @ ratios))


def fitted(
    sites: Sites, data: Observations, former: Hyperparameters, effort: Effort
) -> tuple[GaussianProcess, Hyperparameters]:
    """Whichever form stands keeps the benefit of the doubt."""
    may_warp, dimension = data.may_warp and np.isfinite(data.high.knee(sites)), len(sites.centre)
    may_err = bool(data.most_noise or len(sites.sloped))
    form = Form(former.form.is_noisy and may_err, former.form.is_warped and bool(may_warp))
    start, is_kept = former.logarithms.get(form), effort is Effort.KEEP
    fits = [(0.0, GaussianProcess(sites, data, form, start, is_kept=is_kept))]
    if effort is Effort.REFORM:
        rivals = [form._replace(is_warped=not form.is_warped)] if may_warp else []
        # With fewer runs, noise cannot be told from the function's own shape.
        if len(sites.z) > (3 if len(sites.sloped) else dimension + 3) and may_err:
            rivals.append(form._replace(is_noisy=not form.is_noisy))
        if len(sites.z):
            fits.append((0.0, GaussianProcess(sites, data, form)))
        fits += [(FORM_EVIDENCE, GaussianProcess(sites, data, rival)) for rival in rivals]
    best = min(fits, key=lambda fit: fit[0] + fit[1].surprise)[1]
    kept = {**former.logarithms, best.form: best.logarithms} if best.size else {}
    return best, Hyperparameters(best.form, kept)
