"""Weighted samples of standard normal numbers: of their bulk, or of a tail by importance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

from amf.arrays import Matrix, Vector
from amf.problem.uncertainty import REACH

MODES = 3  # of failure, that a tail may have; one more part of its sample is wide
_ELITE, _LEVELS, _SCOUTS = 0.15, 10, 512


class Cloud(NamedTuple):
    normals: Matrix
    weights: Vector  # they add up to about 1


@lru_cache(maxsize=64)
def sobol_normals(size: int, count: int, seed: int) -> Matrix:
    """Do not write to them."""
    power = max(int(np.ceil(np.log2(count))), 0)
    shares = qmc.Sobol(size, rng=seed).random_base2(power)[:count]
    return np.asarray(ndtri(np.clip(shares, 1e-9, 1 - 1e-9)))


@dataclass(frozen=True, eq=False)
class Sampler:
    """With `centres` it samples round each, and widely; with none, the inputs as they are."""

    size: int
    centres: Matrix | None = None

    def cloud(self, count: int, seed: int = 0) -> Cloud:
        if not self.size:
            return Cloud(np.zeros((1, 0)), np.ones(1))
        if self.centres is None:
            return Cloud(sobol_normals(self.size, count, seed), np.full(count, 1 / count))
        centres = np.vstack([self.centres, np.zeros(self.size)])
        scales = np.r_[np.ones(len(self.centres)), min(2.0, 1 + 4 / self.size)]
        each = count // len(centres)
        parts = [
            centre + scale * sobol_normals(self.size, each, len(centres) * seed + k)
            for k, (centre, scale) in enumerate(zip(centres, scales, strict=True))
        ]
        normals = np.vstack(parts)
        apart = ((normals[:, None] - centres) ** 2).sum(axis=2)
        densities = logsumexp(-apart / (2 * scales**2) - self.size * np.log(scales), axis=1)
        return Cloud(normals, np.exp(-(normals**2).sum(axis=1) / 2 - densities) / each)


NOMINAL = Sampler(0)  # one point, at which nothing deviates


def tail_sampler(margins_at: Callable[[Matrix], Vector], size: int, level: float | None) -> Sampler:
    """Find where the margin is negative or, with a `level`, in that share of its least values.

    This is the cross-entropy method (Rubinstein and Kroese 2004), with several centres.
    """
    sampler = Sampler(size, np.zeros((MODES, size)))
    for attempt in range(_LEVELS):
        normals, weights = sampler.cloud(_SCOUTS, attempt)
        margins = np.nan_to_num(margins_at(normals), nan=-np.inf)
        order = np.argsort(margins, kind="stable")
        wanted = (margins <= 0) if level is None else (np.cumsum(weights[order]) <= level)
        count, least = int(wanted.sum()), int(_ELITE * len(order))
        elite = order[: max(count, least)]
        sampler = Sampler(size, _centres(normals[elite], weights[elite]))
        is_beyond_reach = weights[elite].sum() < 1e-10 or margins.min() == margins.max()
        if (count >= least and attempt) or is_beyond_reach:
            break
    return sampler


def _centres(points: Matrix, weights: Vector) -> Matrix:
    """Weighted k-means, begun from points that lie far apart and still weigh something."""
    centres = [points[weights.argmax()]]
    while len(centres) < MODES:
        apart = ((points[:, None] - centres) ** 2).sum(axis=2).min(axis=1)
        centres.append(points[(weights**0.5 * apart**2).argmax()])
    found = np.array(centres)
    for _ in range(5):
        owners = ((points[:, None] - found) ** 2).sum(axis=2).argmin(axis=1)
        for k in np.unique(owners):
            own = weights[owners == k] + 1e-300
            mean = own @ points[owners == k] / own.sum()
            # A mean of few points is mostly chance where it is small.
            found[k] = mean * (mean**2 > 2 * (own / own.sum()) @ (own / own.sum()))
    return np.asarray(np.clip(found, -REACH, REACH))
