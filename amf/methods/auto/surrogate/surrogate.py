"""The truth's outputs by the models alone, and how unsure they are."""

from dataclasses import dataclass

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.auto.surrogate.edge import Edge
from amf.methods.auto.surrogate.guide import Guide
from amf.models.kriging import Kriging


@dataclass(frozen=True)
class Surrogate:
    own: Kriging  # of the truth, given the guide's answers
    edge: Edge | None = None
    guide: Guide | None = None
    low: Kriging | None = None  # of the guide's solver

    def __call__(self, x: Vector) -> tuple[Vector, Matrix]:
        """Return the outputs and their Jacobian."""
        if not (self.guide and self.low):
            return self.own.at(x)[:2]
        inside, more = self.guide.placed(x)
        low, low_jacobian, _ = self.low.at(inside)
        if self.guide.slope is not None:
            low_jacobian = np.where(inside == x + self.guide.shift, low_jacobian, self.guide.slope)
        outputs, jacobian, by_low = self.own.at(x, low + more)
        return outputs, jacobian + by_low[:, None] * low_jacobian

    def posterior(self, points: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """Return the outputs, and the deviations that the truth's runs and the guide's leave."""
        if not (self.guide and self.low):
            outputs, deviations, _ = self.own.posterior(points)
            return outputs, deviations, 0.0 * deviations
        inside, more = self.guide.placed(points)
        low, low_deviations, _ = self.low.posterior(inside)
        outputs, deviations, by_low = self.own.posterior(points, low + more)
        return outputs, deviations, np.abs(by_low) * low_deviations


def weighted(deviations: Matrix, importance: Vector) -> Vector:
    """Return the Lagrangian's deviations, from the outputs'."""
    return np.asarray(np.linalg.norm(np.minimum(deviations * importance, 1e100), axis=-1))
