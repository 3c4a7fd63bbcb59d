"""The lengths in which the model sees the variables and the uncertain inputs."""

import numpy as np

from amf.arrays import Vector
from amf.models.frame import Frame, frame_of
from amf.models.metric import Metric
from amf.problem.lengths import LOOSE, SPAN, least_lengths, lengths_at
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
    frame = frame_of(space, lengths, Metric(), is_random)
    return frame if is_held else _with_signs_kept(frame, uncertainty, space, x)


def _with_signs_kept(
    frame: Frame, uncertainty: Uncertainty, space: DesignSpace, x: Vector
) -> Frame:
    """Scatter may take a positive variable past zero at its bound, and yet not at this design.

    Its length then still follows its size, and one that spans decades is seen by its logarithm.
    """
    own, design = uncertainty.space, space.design(x)
    lengths, logs, zeros = frame.lengths.copy(), list(frame.logs), list(frame.zeros)
    positive = {
        entry: variable.has_log(k) or variable.upper[k] > LOOSE * variable.lower[k]
        for variable, place in zip(own.variables, own.slices.values(), strict=True)
        for k, entry in enumerate(range(place.start, place.stop))
        if 0 < variable.lower[k] < variable.upper[k]
    }
    for source in uncertainty.sources:
        k = int(space.free.searchsorted(source.entry))
        if source.entry not in positive or space.keeps_sign[k]:
            continue
        size, reach = (
            np.array([design[source.entry], -source.distribution.extent[0]]) / space.scale[k]
        )
        lengths[k] = min(lengths[k], SPAN * max(size, reach))
        if positive[source.entry] and size > reach:
            logs, zeros = [*logs, k], [*zeros, x[k] - size]
    return Frame(lengths, frame.metric, np.array(logs, dtype=int), np.array(zeros))
