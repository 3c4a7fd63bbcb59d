"""The metric with the least interpolation error in L^p, for its complexity (part 3, 1.102)."""

import numpy as np
from scipy.optimize import brentq

from amf.arrays import Matrix, Vector

MOST_STRETCH = 3000.0


def optimal_metric(
    hessians: Matrix,
    areas: Vector,
    complexity: float,
    norm: float,
    sizes: tuple[float | Vector, float | Vector],
    stretch: float = MOST_STRETCH,
) -> Matrix:
    """Return metrics whose edges lie between the two `sizes`; a `stretch` of 1 is isotropic."""
    curvatures, axes = np.linalg.eigh(hessians)
    curvatures = np.abs(curvatures) / (np.abs(curvatures).max() or 1.0) + 1e-30
    sharpest = curvatures.max(axis=1, keepdims=True)
    curvatures = np.maximum(curvatures, sharpest / stretch**2)
    most, least = (np.reshape(size, (-1, 1)) ** -2.0 for size in sizes)
    power = 1 / (2 * norm + 2)
    free = curvatures * curvatures.prod(axis=1, keepdims=True) ** -power

    def eigenvalues(log_scale: float) -> Matrix:
        scale = np.exp(log_scale)
        # Where the long edges are at their limit, this is the best size of the short ones.
        limited = (scale * sharpest ** (1 - 2 * power) * least**-power) ** (1 / (1 - power))
        return np.asarray(np.clip(np.minimum(scale * free, limited), least, most))

    def excess(log_scale: float) -> float:
        return float(areas @ np.sqrt(eigenvalues(log_scale).prod(axis=1))) - complexity

    ends = (-100.0, 150.0)
    is_within = excess(ends[0]) < 0 < excess(ends[1])
    log_scale = brentq(excess, *ends, xtol=1e-4) if is_within else ends[excess(ends[0]) < 0]
    return np.asarray(axes * eigenvalues(log_scale)[:, None, :] @ axes.mT)
