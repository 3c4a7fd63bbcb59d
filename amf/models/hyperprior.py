"""What is believed of a Gaussian process's variances and weights before its runs are seen.

The smooth prior expects a function of which a few parts explain much; it solves simple
problems in few runs. But it fits some thirty runs of a flow by a sparse polynomial, with error bars
that are many times too small. The rough prior expects no such thing. Both have heavy tails, so
that a function which really is a polynomial is still found out.
"""

from functools import cache

import numpy as np

from amf.arrays import Matrix, Vector
from amf.models.covariance import BOWL, DEGREES, IN_METRIC, NOISE, PARTS, PURE, ROUGH
from amf.models.sites import Sites

REACH = 0.2  # each degree is as large as the one before at this distance along every axis
SILENT = -60.0  # the logarithm of a variance that is switched off
TAIL = 10.0  # beyond so many nats, a surprise costs only its logarithm
# Each pair holds for the smooth prior and the rough one.
ROUGH_MEAN = (-3.0, 6.0)  # the logarithm of the rough part's variance, at the reach
STRAY = (3.0, 1.0)  # of the logarithm of a part's variance, from the trend
WEIGHT_SPREAD = (0.4, 0.2)  # of the logarithm of each variable's weight


class Hyperprior:
    """In the logarithms: variances fall steadily with the degree, and weights are near 1."""

    def __init__(self, sites: Sites, *, has_rough_prior: bool) -> None:
        dimension, degrees = len(sites.centre), DEGREES[:NOISE]
        rough, stray, self._weight_spread = (
            pair[has_rough_prior] for pair in (ROUGH_MEAN, STRAY, WEIGHT_SPREAD)
        )
        decay = 2 * np.log(min(sites.length / (REACH * dimension**0.5), 1.0))
        self.mean = np.zeros(PARTS + dimension * (not len(sites.sloped)))
        self.mean[:NOISE] = -1.7 + decay * (degrees - 1) - np.maximum(degrees - 2, 0)
        self.mean[PURE] += 0.7 + 0.5 * (degrees[PURE] - 1) * np.log(dimension)
        self.mean[ROUGH] = 2 * decay + rough
        self.mean[NOISE:PARTS] = SILENT
        self._precision = _precision(stray)

    def bounds(self) -> Matrix:
        """With no noise."""
        bounds = np.column_stack([self.mean - 50, self.mean + 40])
        bounds[NOISE:PARTS] = SILENT
        bounds[PARTS:] = (-8, 8)
        return bounds

    def cost(self, logarithms: Vector) -> tuple[float, Vector]:
        """Return minus the logarithm of the density, and its gradient."""
        offsets = logarithms - self.mean
        pull = np.zeros_like(offsets)
        pull[:NOISE] = self._precision @ offsets[:NOISE]
        pull[PARTS:] = offsets[PARTS:] / self._weight_spread**2
        excess = 1 + float(pull @ offsets) / 2 / TAIL
        return TAIL * float(np.log(excess)), pull / excess


@cache
def _precision(stray: float) -> Matrix:
    """The parts share a mean, a trend over the degrees and a random walk, and each strays.

    Those on the variables' axes also rise and fall together, and so do those in the metric.
    """
    steps = np.r_[DEGREES[:ROUGH], 3.0] - 1
    spread = 2.5**2 + 1.5**2 * (np.outer(steps, steps) + np.minimum.outer(steps, steps))
    strays = np.full(NOISE, min(stray, 1.5))
    strays[PURE] = strays[[BOWL, ROUGH]] = stray
    in_metric = np.arange(NOISE) >= IN_METRIC.start
    spread += np.diag(strays**2) + 2.5**2 * np.equal.outer(in_metric, in_metric)
    return np.asarray(np.linalg.inv(spread))
