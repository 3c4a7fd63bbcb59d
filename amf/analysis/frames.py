"""The lengths in which the model sees the variables and the uncertain inputs."""

import numpy as np

from amf.arrays import Vector
from amf.models.frame import Frame, frame_of
from amf.models.metric import Metric
from amf.problem.lengths import least_lengths, lengths_at
from amf.problem.uncertainty import Uncertainty
from amf.problem.variables import DesignSpace

DEVIATIONS_IN_A_LENGTH = 12.0


def frame_at(
    uncertainty: Uncertainty, space: DesignSpace, x: Vector, *, is_held: bool = False
) -> Frame:
    """`space` is a joint one. If its design `is_held`, all its lengths are the distributions'."""
    lengths = lengths_at(space, x, least_lengths(space))
    is_random = is_held | ~np.isin(space.free, uncertainty.space.free)
    if is_random.any():
        lengths = np.where(is_random, DEVIATIONS_IN_A_LENGTH * uncertainty.spreads(space), lengths)
    return frame_of(space, lengths, Metric(), is_random)
