"""A solver's noise, as it shows in a fit's residuals. The runs are the nearest first."""

import numpy as np

from amf.analysis.calibration.nearby import NAME, most_runs, runs_of
from amf.analysis.model import Model
from amf.arrays import Matrix
from amf.models.frame import Frame

_DRAWS = 60


def modelled_noise(steps: Matrix, changes: Matrix) -> float:
    """Return the norm of the noise that the model finds in the runs nearest to the origin."""
    if not changes.any():
        return 0.0
    count, origin = most_runs(steps.shape[1]), 0.0 * steps[:1]
    model = Model([runs_of(steps[:count], changes[:count])], origin, Frame(np.ones(origin.size)))
    smooth, noisy = (model.draws(origin, [NAME], _DRAWS, is_noisy=k)[NAME] for k in (False, True))
    return float(np.sqrt(max((noisy.var(axis=1) - smooth.var(axis=1)).sum(), 0.0)))


def most_noise(changes: Matrix, size: int) -> float | None:
    """Bound the norm of noise that is independent from row to row; None with too few rows or runs.

    Smooth changes of `size` variables have few patterns, and noise has as many as there are runs.
    """
    count = min(most_runs(size), changes.shape[1] // 2)
    distinct = np.unique(changes[: count + 1], axis=0)
    if (count := len(distinct) - 1) <= size + 1:
        return None
    least = np.linalg.svd(distinct - distinct.mean(axis=0), compute_uv=False)[count - 1]
    return float(least / (1 - np.sqrt(count / changes.shape[1])))
