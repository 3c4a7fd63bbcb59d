"""The coordinates in which a model sees a design."""

from dataclasses import dataclass, field

import numpy as np

from amf.arrays import Mask, Matrix, Vector
from amf.models.metric import Metric
from amf.problem.lengths import LOOSE, Space


@dataclass(frozen=True, eq=False)
class Frame:
    """Offsets from a centre are taken in lengths, and then in the metric.

    The variables in `logs` are seen by the logarithm of their distance from `zeros`, with the same
    slope at the centre. A power law over decades is then a plane.
    """

    lengths: Vector
    metric: Metric = field(default_factory=Metric)
    logs: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))
    zeros: Vector = field(default_factory=lambda: np.zeros(0))

    def offsets(self, points: Matrix, centre: Vector) -> Matrix:
        offsets = points - centre
        if len(self.logs):
            sizes = centre[self.logs] - self.zeros
            offsets[..., self.logs] = sizes * np.log1p(self._growth(points, centre))
        return offsets / self.lengths

    def local_lengths(self, points: Matrix, centre: Vector) -> Matrix:
        """Return how far each variable moves at these points, for a unit of its offset."""
        if not len(self.logs):
            return self.lengths
        lengths = self.lengths * np.ones_like(points)
        lengths[..., self.logs] *= 1 + self._growth(points, centre)
        return np.asarray(lengths)

    def distances(self, points: Matrix, centre: Vector) -> Vector:
        return np.asarray(np.linalg.norm(self.metric.to_z(self.offsets(points, centre)), axis=1))

    def _growth(self, points: Matrix, centre: Vector) -> Matrix:
        """An optimiser may ask beyond the bounds, and so beyond zero."""
        growth = (points - centre)[..., self.logs] / (centre[self.logs] - self.zeros)
        return np.asarray(np.maximum(growth, 1e-12 - 1))


def frame_of(
    space: Space, lengths: Vector, metric: Metric, is_linear: Mask | bool = False
) -> Frame:
    """Take the logarithm of each variable whose bounds span decades, unless it `is_linear`."""
    below, above = space.sizes(space.lower), space.sizes(space.upper)
    spans_decades = np.maximum(below, above) > LOOSE * np.minimum(below, above)
    logs = np.flatnonzero(space.keeps_sign & spans_decades & ~np.asarray(is_linear))
    zeros = [
        space.lower[i] - below[i] if below[i] < above[i] else space.upper[i] + above[i]
        for i in logs
    ]
    return Frame(lengths, metric, logs, np.array(zeros))
