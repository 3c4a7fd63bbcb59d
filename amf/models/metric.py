"""A measure of distance that is short across a valley and long along it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from amf.arrays import Matrix, Vector

MOST_STRETCH = 300.0  # the longest axis over the shortest


@dataclass(frozen=True, eq=False)
class Metric:
    """An offset d has the coordinates z = root @ d, where the root is symmetric.

    None stands for the identity, which then costs nothing among thousands of variables.
    """

    root: Matrix | None = None
    inverse: Matrix | None = None

    @property
    def is_oblique(self) -> bool:
        """Whether a box in z is other than a box in the variables."""
        return self.root is not None and bool(np.count_nonzero(self.root) > len(self.root))

    def to_z(self, offsets: Matrix) -> Matrix:
        return offsets if self.root is None else offsets @ self.root

    def from_z(self, z: Matrix) -> Matrix:
        return z if self.inverse is None else z @ self.inverse

    def length(self, offsets: Matrix) -> Vector:
        """Return the half-width of the smallest trust region that holds each offset."""
        return np.asarray(np.abs(self.to_z(offsets)).max(axis=-1))

    def axes(self, dimension: int) -> Matrix:
        """Return, as rows, the offsets whose coordinates are the unit vectors."""
        return np.eye(dimension) if self.inverse is None else self.inverse

    @property
    def extents(self) -> Vector | float:
        """How far a trust region of radius 1 reaches along each variable."""
        return 1.0 if self.inverse is None else np.abs(self.inverse).sum(axis=0)


def from_widths(widths: Vector) -> Metric:
    """Return the metric whose region of radius 1 has these half-widths."""
    return Metric(np.diag(1 / widths), np.diag(widths))


def from_form(form: Matrix, power: float = 0.5) -> Metric:
    """Return the metric whose root is a power of a semidefinite matrix, at a determinant of 1."""
    values, directions = np.linalg.eigh(form)
    scales = np.maximum(np.maximum(values / values.max(), 0) ** power, 1 / MOST_STRETCH)
    scales /= np.exp(np.log(scales).mean())
    return Metric((directions * scales) @ directions.T, (directions / scales) @ directions.T)


def blended(first: Metric, second: Metric, share: float) -> Metric:
    """Return the metric that lies `share` of the way to the second, in the logarithms."""
    logarithms = []
    for metric, weight in ((first, 1 - share), (second, share)):
        if metric.root is not None:
            scales, directions = np.linalg.eigh(metric.root)
            logarithms.append(weight * (directions * np.log(scales)) @ directions.T)
    return from_form(expm(sum(logarithms)), 1.0) if logarithms else first
