"""Joint draws of a Gaussian process's error at many places."""

import numpy as np

from amf.arrays import Indices, Matrix
from amf.models.gaussian_process import Spread

_RESOLVED = 1e-9  # the least eigenvalue of the pivots' correlations that counts


def errors_at(
    spread: Spread, pivots: Indices, residuals: Matrix, count: int, random: np.random.Generator
) -> np.ndarray:
    """Return them by draw, place and entry. `residuals` are the runs', whitened.

    The pivots are drawn exactly, and the other places follow them (the method of Nyström). What
    that leaves of their variance is shared by groups of places, so that it never averages away.
    """
    root = spread.with_pivots @ _whitener(spread, pivots)
    rest = np.sqrt(np.maximum(spread.variances - (root**2).sum(axis=1), 0))
    patterns, rank = _patterns(residuals), root.shape[1]
    normals = random.normal(size=(count, rank + len(pivots), len(patterns)))
    errors = np.tensordot(normals[:, :rank], root, (1, 1)).swapaxes(1, 2)
    errors += rest[:, None] * normals[:, rank + np.arange(len(rest)) % len(pivots)]
    errors = errors * patterns[0] if len(patterns) == 1 else errors @ patterns
    return np.asarray(errors + random.normal(size=(count, 1, 1)) * spread.by_rho)


def conditioned(spread: Spread, pivots: Indices, known: Matrix) -> tuple[Spread, Matrix]:
    """Return the spread at the other places, and their expected errors, given the first ones'.

    Those are the first pivots too, and `known` has a row for each.
    """
    count = len(known)
    whitener = _whitener(spread._replace(with_pivots=spread.with_pivots[:, :count]), pivots[:count])
    root = spread.with_pivots[:, :count] @ whitener
    left = Spread(
        spread.with_pivots[count:, count:] - root[count:] @ root[pivots[count:]].T,
        np.maximum(spread.variances - (root**2).sum(axis=1), 0)[count:],
        (spread.rounding + _RESOLVED * spread.variances)[count:],
        spread.by_rho[count:],
    )
    return left, root[count:] @ (whitener.T @ known)


def _whitener(spread: Spread, pivots: Indices) -> Matrix:
    """Return what turns the errors at the pivots into independent standard ones."""
    scales = np.sqrt(spread.variances + spread.rounding)[pivots] + 1e-150
    correlations = spread.with_pivots[pivots] / scales[:, None] / scales
    values, vectors = np.linalg.eigh(np.nan_to_num(correlations).clip(-1, 1))
    is_kept = values > max(_RESOLVED, -10 * values[0])  # a negative one shows the rounding
    return np.asarray(vectors[:, is_kept] / np.sqrt(values[is_kept]) / scales[:, None])


def _patterns(residuals: Matrix) -> Matrix:
    """The entries of a vector err together, in the shapes that the runs have shown."""
    rows, entries = residuals.shape
    if entries == 1 or not residuals.any():
        return np.ones((1, entries))
    patterns = np.linalg.qr(residuals, mode="r") if rows > entries else residuals
    return np.asarray(patterns / np.sqrt(np.vdot(patterns, patterns) / entries))
