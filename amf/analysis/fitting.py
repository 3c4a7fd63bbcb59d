"""The fit of one output, which looks further for its hyperparameters than a search has time to."""

import numpy as np

from amf.arrays import Matrix, Vector
from amf.models.covariance import DEGREES, ROUGH
from amf.models.gaussian_process import GaussianProcess
from amf.models.hyperprior import REACH
from amf.models.kriging import FORM_EVIDENCE, Effort, Hyperparameters, fitted
from amf.models.observations import Observations
from amf.models.sites import Sites

_WORTHWHILE = 4.0  # the least rise of a variance's logarithm that calls for another fit
_FLAT = 1e-6  # the sine of an angle that is none


def thoroughly_fitted(
    sites: Sites, data: Observations, former: Hyperparameters | None
) -> tuple[GaussianProcess, Hyperparameters]:
    """With `former` hyperparameters it only tunes them.

    The prior expects the higher terms to fall away from the linear one, which vanishes at an
    optimum. A fit that starts there leaves them far too small, and passes off what they do to the
    few far runs as noise. So another starts with them falling away from the quadratic term.
    The rough prior is spared that, so that a kink may still pass for noise in half of the draws.
    """
    if former:
        return fitted(sites, data, former, Effort.TUNE)
    first, hyperparameters = fitted(sites, data, Hyperparameters(), Effort.REFORM)
    rise = _rise(sites, first.variances)
    if data.has_rough_prior or not first.size or rise.max() < _WORTHWHILE:
        return first, hyperparameters
    start = first.logarithms + np.pad(rise, (0, len(first.logarithms) - len(rise)))
    forms = dict.fromkeys([first.form._replace(is_noisy=False), first.form])
    fits = [first, *(GaussianProcess(sites, data, form, start) for form in forms)]
    best = min(fits, key=lambda fit: fit.surprise + FORM_EVIDENCE * fit.form.is_noisy)
    return best, Hyperparameters(best.form, {best.form: best.logarithms})


def _rise(sites: Sites, variances: Vector) -> Vector:
    degrees, logarithms = DEGREES[:ROUGH], np.log(variances[:ROUGH])
    decay = 2 * np.log(min(sites.length / (REACH * len(sites.centre) ** 0.5), 1.0)) - 1
    wanted = logarithms[degrees == 2].max() - 1 + decay * (degrees - 2)
    return np.asarray(np.where(degrees > 2, np.maximum(wanted - logarithms, 0.0), 0.0))


def is_symmetric(points: Matrix, gradients: Matrix) -> bool:
    """Whether a search has kept to a plane of symmetry, in which all its gradients lie too.

    Their zeros across it would pass for proof that the function has no higher terms.
    """
    offsets = points[1:] - points[0]
    is_varied = offsets.any(axis=0)

    def rank(rows: Matrix) -> int:
        rows = rows[:, is_varied]
        units = rows / (np.linalg.norm(rows, axis=1)[:, None] + 1e-300)
        return int(np.linalg.matrix_rank(units, _FLAT))

    if is_varied.sum() < 2 or (spanned := rank(offsets)) >= min(is_varied.sum(), len(offsets) - 1):
        return False
    return rank(np.vstack([offsets, gradients])) == spanned
