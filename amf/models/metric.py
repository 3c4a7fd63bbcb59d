"""A measure of distance that is short across a valley and long along it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from amf.arrays import Matrix

MOST_STRETCH = 300.0  # the longest axis over the shortest


@dataclass(frozen=True, eq=False)
class Metric:
    """An offset u has the coordinates z = root @ u, where the root is symmetric.

    None stands for the identity, which then costs nothing among thousands of variables.
    """

    root: Matrix | None = None
    inverse: Matrix | None = None

    def to_z(self, offsets: Matrix) -> Matrix:
        return offsets if self.root is None else offsets @ self.root

    def from_z(self, z: Matrix) -> Matrix:
        return z if self.inverse is None else z @ self.inverse


def from_form(form: Matrix, power: float = 0.5) -> Metric:
    """Return the metric whose root is a power of a semidefinite matrix, at a determinant of 1."""
    values, directions = np.linalg.eigh(form)
    scales = np.maximum(np.maximum(values / values.max(), 0) ** power, 1 / MOST_STRETCH)
    scales /= np.exp(np.log(scales).mean())
    return Metric((directions * scales) @ directions.T, (directions / scales) @ directions.T)


def from_gradients(changes: Matrix, softest: float) -> Metric:
    """Return the metric C^(1/4), where C is the covariance of these changes of a gradient.

    C is that of an active subspace (Constantine, 2015). On a quadratic it is the square of the
    Hessian, so the level sets are round in this metric. Directions that too few changes leave
    unseen are taken to be as soft as the softest seen.
    """
    variances, directions = np.linalg.eigh(changes.T @ changes / np.vdot(changes, changes))
    floor = variances[variances > 1e-14].min()
    variances = np.maximum(variances, floor) + softest**4 * variances.max()
    return from_form((directions * variances) @ directions.T, 1 / 4)


def blended(first: Metric, second: Metric, share: float) -> Metric:
    """Return the metric that lies `share` of the way to the second, in the logarithms."""
    logarithms = []
    for metric, weight in ((first, 1 - share), (second, share)):
        if metric.root is not None:
            scales, directions = np.linalg.eigh(metric.root)
            logarithms.append(weight * (directions * np.log(scales)) @ directions.T)
    return from_form(expm(sum(logarithms)), 1.0) if logarithms else first
