"""The first-order Taylor model of the objective and the constraints."""

from dataclasses import dataclass

import numpy as np

from amf.arrays import Matrix, Vector


@dataclass(frozen=True)
class Linear:
    """`slope` is the Jacobian at `origin`, with a row for each value."""

    origin: Vector
    value: Vector
    slope: Matrix

    def values(self, x: Vector) -> Vector:
        return self.value + self.slope @ (x - self.origin)

    def jacobian(self, x: Vector) -> Matrix:
        return self.slope

    def variation(self, radius: float) -> Vector:
        """Return how much each value changes over `radius`; never zero, so that it can divide."""
        change = radius * np.linalg.norm(self.slope, axis=1)
        return np.where(change > 0, change, np.where(self.value != 0, np.abs(self.value), 1.0))
