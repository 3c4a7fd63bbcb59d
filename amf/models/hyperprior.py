"""What is believed of a Gaussian process's variances and weights before its runs are seen."""

from functools import cache

import numpy as np

from amf.arrays import Matrix, Vector
from amf.models.covariance import (
    BOWL,
    DEGREES,
    IN_METRIC,
    MIXED,
    NOISE,
    PARTS,
    POLYNOMIAL,
    PURE,
    ROUGH,
)
from amf.models.sites import Sites

WEIGHT_SPREAD = 0.2  # of the logarithm of each variable's weight
REACH = 0.2  # each degree is as large as the one before at this distance along every axis
SILENT = -60.0  # the logarithm of a variance that is switched off
ROUGH_MEAN = 6.0  # the logarithm of the rough part's variance, at that distance

STRAYS=[1,1,1,1,1]
BOWL_MEAN=0
TAIL=10

class Hyperprior:
    """Normal in the logarithms: variances fall steadily with the degree, weights are near 1."""

    def __init__(self, sites: Sites) -> None:
        dimension, degrees = len(sites.centre), DEGREES[:NOISE]
        decay = 2 * np.log(min(sites.length / (REACH * dimension**0.5), 1.0))
        self.mean = np.zeros(PARTS + dimension * (not len(sites.sloped)))
        self.mean[:NOISE] = -1.7 + decay * (degrees - 1) - np.maximum(degrees - 2, 0)
        self.mean[PURE] += 0.7 + 0.5 * (degrees[PURE] - 1) * np.log(dimension)
        self.mean[ROUGH] = 2 * decay + ROUGH_MEAN
        self.mean[BOWL] += BOWL_MEAN * (not len(sites.sloped))
        self.mean[NOISE:PARTS] = SILENT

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
        pull[:NOISE] = _precision() @ offsets[:NOISE]
        pull[PARTS:] = offsets[PARTS:] / WEIGHT_SPREAD**2
        share = 1 + float(pull @ offsets) / 2 / TAIL
        return TAIL * float(np.log(share)), pull / share


@cache
def _precision() -> Matrix:
    """The parts share a level, a trend over the degrees and a random walk, and each strays.

    Those on the variables' axes also rise and fall together, and so do those in the metric.
    """
    steps = np.r_[DEGREES[:ROUGH], 3.0] - 1
    spread = 2.5**2 + 1.5**2 * (np.outer(steps, steps) + np.minimum.outer(steps, steps))
    strays = np.empty(NOISE)
    strays[MIXED], strays[POLYNOMIAL], strays[PURE], strays[BOWL] = *STRAYS[:4],
    strays[ROUGH] = STRAYS[4]
    in_metric = np.arange(NOISE) >= IN_METRIC.start
    spread += np.diag(strays**2) + 2.5**2 * np.equal.outer(in_metric, in_metric)
    return np.asarray(np.linalg.inv(spread))
