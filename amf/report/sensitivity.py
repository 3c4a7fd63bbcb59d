"""How the objective and the constraints vary near the best design, as far as the runs tell.

Each function is a Gaussian process that passes through the best run: a squared-exponential kernel,
plus a bowl (Rasmussen and Williams 2006, 4.2). Runs crowd round an optimum and leave whole
directions untried, so every estimate has a standard error.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from amf.arrays import Matrix, Vector

_LENGTHS = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 10.0, 1000.0)  # the kernel's, in shares of a range
_BOWLS = (0.0, 10.0, 1000.0)  # the variance of a bowl's curvature, over that of the kernel's
_NOISES = (1e-11, 1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)  # per slope over a whole range
_APART = 0.02  # of its distance from the best run: a run that is nearer to another adds nothing
_WIDENING = 2.0  # of a whole change's error: curvature is less sure than the fit makes it
_JITTER = 1e-12
_NEAREST_RUNS = _FARTHER_RUNS = 50
_LEAST_RUNS = 3
_UNLIKELY = 1e-3  # a hypothesis with less of the evidence is left out


@dataclass(frozen=True, eq=False)
class Estimate:
    mean: Vector
    covariance: Matrix

    @property
    def error(self) -> Vector:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))


class LocalFit:
    """`steps` lead from the best design to other runs, whose `changes` have a column a function."""

    def __init__(self, steps: Matrix, changes: Matrix) -> None:
        rows = _chosen(steps)
        self._steps, self.count = steps[rows], len(rows)
        self.is_possible = self.count >= _LEAST_RUNS
        self._radii = radii = np.linalg.norm(self._steps, axis=1)
        # Divided differences keep runs at very different distances on one footing.
        self._quotients = changes[rows] / radii[:, None]
        self._hypotheses: list[tuple[float, float, Matrix]] = []
        for length, bowl, noise in product(_LENGTHS, _BOWLS, _NOISES) if self.is_possible else ():
            kernel = _kernel(self._steps, self._steps, length, bowl)
            kernel += np.diag(_JITTER * np.diag(kernel))
            # The best run's own noise is in every difference.
            kernel += noise**2 * (1 + np.eye(self.count)) / np.outer(radii, radii)
            self._hypotheses.append((length, bowl, np.linalg.inv(np.linalg.cholesky(kernel))))

    def gradient(self, function: int) -> Estimate:
        return self._quotients_along(1e-100 * np.eye(self._steps.shape[1]), function)

    def changes(self, steps: Matrix, function: int) -> Estimate:
        """Estimate what each of these steps would change a function by."""
        radii, quotients = np.linalg.norm(steps, axis=1), self._quotients_along(steps, function)
        covariance = _WIDENING**2 * np.outer(radii, radii) * quotients.covariance
        return Estimate(radii * quotients.mean, covariance)

    def _quotients_along(self, steps: Matrix, function: int) -> Estimate:
        """Average over the hypotheses by their evidence, with the function's size profiled out."""
        whitened = [inverse @ self._quotients[:, function] for *_, inverse in self._hypotheses]
        squares = np.array([max(each @ each, 1e-300) for each in whitened])
        evidence = np.array([np.log(np.diag(inverse)).sum() for *_, inverse in self._hypotheses])
        evidence -= self.count / 2 * np.log(squares)
        weights = np.exp(evidence - evidence.max())
        likely = np.flatnonzero(weights > _UNLIKELY)
        means, covariances = [], []
        for k in likely:
            length, bowl, inverse = self._hypotheses[k]
            across = inverse @ _kernel(self._steps, steps, length, bowl)
            means.append(across.T @ whitened[k])
            left = _kernel(steps, steps, length, bowl) - across.T @ across
            covariances.append(squares[k] / (self.count - 2) * left)  # Student's t
        mean = np.average(means, axis=0, weights=weights[likely])
        spreads = [
            c + np.outer(m - mean, m - mean) for m, c in zip(means, covariances, strict=True)
        ]
        return Estimate(mean, np.average(spreads, axis=0, weights=weights[likely]))


def _chosen(steps: Matrix) -> list[int]:
    """Pick the nearest runs, and an even spread of the others.

    Near twins, as finite differences make, agree so well that the function would seem simple.
    """
    radii = np.linalg.norm(steps, axis=1)
    order = [k for k in np.argsort(radii).tolist() if 1e-9 < radii[k] < np.inf]
    kept: list[int] = []
    while order and len(kept) < _NEAREST_RUNS + _FARTHER_RUNS:
        room = _NEAREST_RUNS + _FARTHER_RUNS - len(kept)
        k, order = order[0], order[1 if room > _FARTHER_RUNS else max(len(order) // room, 1) :]
        if (np.linalg.norm(steps[kept] - steps[k], axis=1) > _APART * radii[k]).all():
            kept.append(k)
    return kept


def _kernel(left: Matrix, right: Matrix, length: float, bowl: float) -> Matrix:
    """Return the covariance of divided differences along two sets of steps."""
    a, b = np.linalg.norm(left, axis=1)[:, None], np.linalg.norm(right, axis=1)
    # k(s, t) - k(s, 0) k(0, t), written so that short steps lose no digits and long ones no range.
    products = left @ right.T / length**2
    fading = np.exp(np.maximum(products, 0) - (a**2 + b**2) / (2 * length**2))
    smooth = -np.sign(products) * np.expm1(-np.abs(products)) * fading * length**2 / (a * b)
    # Each variable has a curvature of its own, and one that they all share.
    bowls = (left**2 @ right.T**2) / (a * b) + a * b
    return np.asarray(smooth + bowl / length**2 * bowls)


def multipliers(objective: Estimate, active: list[Estimate]) -> tuple[Estimate, float] | None:
    """Solve grad f = sum of multiplier * grad c (Nocedal and Wright 2006, 12.34a).

    Least squares are weighted by how well each direction is known. Also return the share of the
    objective's gradient that is surely left over, or None if the constraints are not independent.
    """
    gradient, normals = objective.mean, np.array([each.mean for each in active])
    lengths = np.linalg.norm(normals, axis=1)
    if not lengths.all() or np.linalg.matrix_rank(normals / lengths[:, None], 1e-6) < len(active):
        return None
    normals, size = normals / lengths[:, None], max(float(np.linalg.norm(gradient)), 1e-150)
    values = np.linalg.lstsq(normals.T, gradient, rcond=None)[0]
    for _ in range(3):
        shares = zip(values / lengths, active, strict=True)
        doubt = objective.covariance + sum(share**2 * each.covariance for share, each in shares)
        # No search ends exactly on the optimum.
        floor = max((0.01 * size) ** 2, 1e-10 * np.trace(doubt))
        weighted = np.linalg.solve(doubt + floor * np.eye(len(gradient)), normals.T)
        covariance = np.linalg.inv(normals @ weighted)
        values = covariance @ weighted.T @ gradient
    residual = gradient - values @ normals
    # Short of the optimum the gradients do not balance, so the multipliers are that much less sure.
    misfit = residual @ np.linalg.solve(doubt + floor * np.eye(len(gradient)), residual)
    covariance *= max(misfit, 1.0)
    surely = np.maximum(np.abs(residual) - 3 * np.sqrt(np.maximum(np.diag(doubt), 0)), 0)
    estimate = Estimate(values / lengths, covariance / np.outer(lengths, lengths))
    return estimate, float(np.linalg.norm(surely) / size)
