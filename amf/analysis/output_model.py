"""One output of one solver, by the kriging that `auto` searches with, and draws of what it may be.

The smooth prior predicts best, and the rough one knows best how wrong that may be. So the value is
the smooth one's, and half of the draws are each's.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from amf.analysis.fitting import is_symmetric, thoroughly_fitted
from amf.analysis.runs import TWINS, Run
from amf.arrays import Mask, Matrix
from amf.models.covariance import Places
from amf.models.draws import errors_at
from amf.models.frame import Frame
from amf.models.gaussian_process import GaussianProcess
from amf.models.kriging import Hyperparameters
from amf.models.observations import Observations, Responses, unwarp, warp
from amf.models.rounding import Rounding
from amf.models.sites import Sites
from amf.problem.batch import Batch

# Hyperparameters that were fitted to the runs flatter them. See benchmarks/predictions.py.
WIDENING = 1.6
MOST_ROWS = 300
_MOST_GROWTH = 60.0  # the logarithm of the factor by which a draw may pass all runs
_SLOPE_STEP = 1e-5  # of a length
_CHUNK = 256  # points at a time, so that their covariances stay in the processor's cache


class OutputModel:
    """The first of the runs is its centre. `low` is the model of a cheaper solver's output.

    The hyperparameters of a `former` model, of nearly the same runs, save most of the work.
    """

    def __init__(
        self,
        name: str,
        runs: Sequence[Run],
        frame: Frame,
        low: "OutputModel | None" = None,
        former: "OutputModel | None" = None,
    ) -> None:
        self.runs, self.low, points = runs, low, np.array([run.x for run in runs])
        most = max(MOST_ROWS // (points.shape[1] + 1), int(MOST_ROWS**0.5))
        sloped = np.flatnonzero([name in run.slopes for run in runs])[:most]
        if len(sloped) and is_symmetric(points, np.vstack([runs[k].slopes[name] for k in sloped])):
            sloped = sloped[:0]
        self._sites = Sites(points, frame, sloped)
        values = np.array([run.outputs[name] for run in runs])
        shape = len(sloped), values.shape[1], points.shape[1]
        rounding = Rounding()
        for x, entries in zip(points, values, strict=True):
            rounding.observe(x, entries)
        self._data = Observations(
            Responses(values, np.reshape([runs[k].slopes[name] for k in sloped], shape)),
            Responses(low.mean(points).T, low.slopes(points[sloped])) if low else None,
            rounding.variance(np.abs(values).mean(axis=1)),
        )
        self._starts: dict[bool, Hyperparameters] = dict(former._starts) if former else {}
        self._smooth = self._fitted(has_rough_prior=False)
        self.surprise = self._smooth.surprise  # minus the logarithm of the evidence

    def _fitted(self, *, has_rough_prior: bool) -> GaussianProcess:
        data = replace(self._data, has_rough_prior=has_rough_prior)
        start = self._starts.get(has_rough_prior)
        process, self._starts[has_rough_prior] = thoroughly_fitted(self._sites, data, start)
        return process

    @cached_property
    def _rough(self) -> GaussianProcess:
        return self._fitted(has_rough_prior=True)

    def mean(self, points: Matrix) -> Batch:
        """Return the likeliest values, by entry and point."""
        chunks = np.split(points, range(_CHUNK, len(points), _CHUNK))
        change = np.vstack([self._smooth.mean(Places(self._sites, some)) for some in chunks])
        return _combined(self._smooth, change, self.low.mean(points).T if self.low else 0.0).T

    def slopes(self, points: Matrix) -> Batch:
        """Return the mean's, by point, entry and variable."""
        steps = _SLOPE_STEP * self._sites.frame.lengths
        ends = points[:, None, None] + np.array([np.diag(steps), -np.diag(steps)])
        values = self.mean(ends.reshape(-1, len(steps)))
        values = values.reshape(len(values), *ends.shape[:-1])
        return np.asarray((values[:, :, 0] - values[:, :, 1]).swapaxes(0, 1) / (2 * steps))

    def draws(
        self,
        points: Matrix,
        count: int,
        random: np.random.Generator,
        *,
        is_noisy: bool = False,
    ) -> Batch:
        """Return values that the output may have, by entry, draw and point."""
        places, low = Places(self._sites, points), self.low.mean(points).T if self.low else None
        draws = np.empty((count, len(points), len(self._smooth.base)))
        misses = 0.0 * draws[:, :, :1]
        if self.low and low is not None:
            misses = self.low.draws(points, count, random).transpose(1, 2, 0) - low
            # At a run of the truth, the discrepancy has taken up the cheap model's error.
            misses *= np.minimum(self._gaps(points) / (self.low._gaps(points) + 1e-300), 1)[:, None]
        # The variance is itself estimated, from the runs that the slopes leave over.
        freedom = max(self._sites.row_count - points.shape[1] / 2, 2)
        for k, process in enumerate((self._smooth, self._rough)):
            number, mean = len(draws[k::2]), process.mean(places)
            spread = process.spread(places, None if low is None else warp(low, process.knee)[0])
            errors = errors_at(
                spread, places.pivots, process.regression.residuals[0], number, random
            )
            if is_noisy:
                values = _combined(process, mean, 0.0 if low is None else low)
                noise = process.noise_at(np.sqrt(np.mean(values**2, axis=1)))
                errors += noise[:, None] * random.normal(size=errors.shape)
            errors *= WIDENING * np.sqrt(freedom / random.chisquare(freedom, (number, 1, 1)))
            trend = _warped(process, mean, 0.0 if low is None else low)
            lows = 0.0 if low is None else low + misses[k::2]
            draws[k::2] = _combined(process, mean + errors, lows, trend if k else None)
        return draws.transpose(2, 0, 1)

    def untried(self, points: Matrix) -> Mask:
        """Tell, by point and variable, where it differs from the one value that the runs have."""
        frame, centre = self._sites.frame, self._sites.centre
        runs = frame.offsets(np.array([run.x for run in self.runs]), centre)
        is_held = (np.abs(runs).max(axis=0) <= TWINS) & (not len(self._sites.sloped))
        return np.asarray(is_held & (np.abs(frame.offsets(points, centre)) > TWINS))

    def _gaps(self, points: Matrix) -> Batch:
        """Return the distance to the nearest run."""
        frame, centre = self._sites.frame, self._sites.centre
        runs = frame.offsets(np.array([run.x for run in self.runs]), centre)
        return np.asarray(cdist(frame.offsets(points, centre), runs).min(axis=1))


def _warped(process: GaussianProcess, change: Batch, low: Batch | float) -> Batch:
    low = warp(np.asarray(low), process.knee)[0] if process.form.is_warped else low
    return np.asarray(process.base + process.rho * low + change)


def _combined(
    process: GaussianProcess, change: Batch, low: Batch | float, trend: Batch | None = None
) -> Batch:
    """Past what the runs have shown a warp is straightened, unless it may follow a `trend` there.

    A power law does go on, so some draws must.
    """
    warped = _warped(process, change, low)
    if not process.form.is_warped:
        return warped
    knee, seen = np.array(process.knee), process.seen
    if trend is not None:
        trend = np.clip(trend, seen[0] - _MOST_GROWTH * knee, seen[1] + _MOST_GROWTH * knee)
        seen = np.array([np.minimum(seen[0], trend), np.maximum(seen[1], trend)])
    return unwarp(warped, knee, seen)[0]
