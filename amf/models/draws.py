"""Joint draws of a Gaussian process's error at many places."""

import numpy as np

from amf.arrays import Indices, Matrix
from amf.models.gaussian_process import Spread


def errors_at(
    spread: Spread, pivots: Indices, residuals: Matrix, count: int, random: np.random.Generator
) -> np.ndarray:
    """Return them by draw, place and entry. `residuals` are the runs', whitened.

    The pivots are drawn exactly, and the other places follow them (the method of Nyström). What
    that leaves of their variance is shared by groups of places, so that it never averages away.
    """
    scales = np.sqrt(spread.variances + spread.rounding)[pivots] + 1e-150
    correlations = spread.with_pivots[pivots] / scales[:, None] / scales
    values, vectors = np.linalg.eigh(np.nan_to_num(correlations).clip(-1, 1))
    is_kept = values > max(1e-9, -10 * values[0])  # a negative one shows the size of the rounding
    root = spread.with_pivots / scales @ (vectors[:, is_kept] / np.sqrt(values[is_kept]))
    rest = np.sqrt(np.maximum(spread.variances - (root**2).sum(axis=1), 0))
    patterns, rank = _patterns(residuals), root.shape[1]
    normals = random.normal(size=(count, rank + len(pivots), len(patterns)))
    errors = np.tensordot(normals[:, :rank], root, (1, 1)).swapaxes(1, 2)
    errors += rest[:, None] * normals[:, rank + np.arange(len(rest)) % len(pivots)]
    errors = errors * patterns[0] if len(patterns) == 1 else errors @ patterns
    return np.asarray(errors + random.normal(size=(count, 1, 1)) * spread.by_rho)


def _patterns(residuals: Matrix) -> Matrix:
    """The entries of a vector err together, in the shapes that the runs have shown."""
    rows, entries = residuals.shape
    if entries == 1 or not residuals.any():
        return np.ones((1, entries))
    patterns = np.linalg.qr(residuals, mode="r") if rows > entries else residuals
    return np.asarray(patterns / np.sqrt(np.vdot(patterns, patterns) / entries))
