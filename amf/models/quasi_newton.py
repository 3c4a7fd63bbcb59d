"""One output as `rho * low + d(x)` where gradients are supplied: d is a quadratic.

Its gradient is exact at the centre, and its curvature comes from SR1 or BFGS updates along the
path of the runs. That costs little at hundreds of variables, where kriging would not do.
"""

import numpy as np

from amf.arrays import Matrix, Vector

_FEW_VARIABLES = 12
_SKIPPED_COSINE = 1e-4  # an update whose miss is this near to normal to its step is unsafe


class QuasiNewton:
    """Each array has a row per run, in order of age; `centre` is the row to expand about."""

    def __init__(
        self, points: Matrix, high: np.ndarray, low: np.ndarray | None, centre: int
    ) -> None:
        self._centre = points[centre]
        order = [k for k in range(len(points)) if k != centre] + [centre]
        steps = np.diff(points[order], axis=0)
        lengths = np.linalg.norm(steps, axis=1)
        steps /= lengths[:, None]
        self.rho = 1.0
        if low is not None:
            self.rho = _rho(
                *(np.diff(part[order], axis=0) / lengths[:, None, None] for part in (high, low))
            )
            high = high - self.rho * low
        self._jacobian = high[centre]
        bends = np.diff(high[order], axis=0) / lengths[:, None, None]

        entries, dimension = self._jacobian.shape
        self.entries = entries
        self._diagonal = np.zeros(entries)
        self._axes = np.zeros((entries, 2 * len(steps), dimension))
        self._strengths = np.zeros((entries, 2 * len(steps)))
        along = np.einsum("kj,kj->k", bends[:, 0], steps)
        is_definite = (
            entries == 1 and len(steps) > 0 and abs(np.sign(along[-3:]).sum()) == len(along[-3:])
        )
        if is_definite and dimension > _FEW_VARIABLES:
            self._update_by_bfgs(steps, bends[:, 0], along)
            return
        if is_definite:
            # Directions not yet tried curve as the latest ones do.
            self._diagonal[0] = 1.1 * along[-3:][np.abs(along[-3:]).argmax()]
        for k, (step, bend) in enumerate(zip(steps, bends, strict=True)):
            miss = bend - self._curvature(step)
            is_safe = np.abs(miss @ step) > _SKIPPED_COSINE * np.linalg.norm(miss, axis=1)
            self._axes[:, k] = miss
            self._strengths[is_safe, k] = 1 / (miss @ step)[is_safe]

    def _update_by_bfgs(self, steps: Matrix, bends: Matrix, along: Vector) -> None:
        """With many directions untried, rank-one updates would invent curvature of either sign."""
        self._diagonal[0] = np.sign(along[-1]) * np.linalg.norm(bends[-1])
        for k, (step, bend) in enumerate(zip(steps, bends, strict=True)):
            if np.sign(along[-1]) * along[k] > _SKIPPED_COSINE * np.linalg.norm(bend):
                former = self._curvature(step)[0]
                self._axes[0, 2 * k : 2 * k + 2] = bend, former
                self._strengths[0, 2 * k : 2 * k + 2] = 1 / along[k], -1 / (former @ step)

    def _curvature(self, step: Vector) -> Matrix:
        shares = self._strengths * (self._axes @ step)
        return np.asarray(
            np.outer(self._diagonal, step) + np.einsum("ek,ekj->ej", shares, self._axes)
        )

    def change(self, x: Vector) -> tuple[Vector, Matrix]:
        """Return d(x) and its Jacobian."""
        step = x - self._centre
        bend = self._curvature(step)
        return (self._jacobian + bend / 2) @ step, self._jacobian + bend


def _rho(high: np.ndarray, low: np.ndarray) -> float:
    """Regress the truth's changes of gradient on the cheap solver's, the latest counting most."""
    weights = 0.5 ** np.arange(len(high))[::-1]
    both, cheap, true = (
        np.einsum("k,kej,kej->", weights, a, b) for a, b in ((high, low), (low, low), (high, high))
    )
    if not (cheap and true):
        return 1.0
    agreement = max(both, 0.0) / np.sqrt(cheap * true)
    # A poor match says that the cheap solver's curvature is noise, whatever its size.
    return float(both / cheap * min(1.0, agreement / 0.7) ** 2)
