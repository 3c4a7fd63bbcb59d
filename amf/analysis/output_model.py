"""One output of one solver, by the kriging that `auto` searches with, and draws of what it may be.

The smooth prior predicts best, and the rough one knows best how wrong that may be. So the value is
the smooth one's, and half of the draws are each's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from amf.analysis.fitting import is_symmetric, thoroughly_fitted
from amf.analysis.runs import TWINS, Run
from amf.arrays import Indices, Mask, Matrix
from amf.models.covariance import Places, pivots_among
from amf.models.draws import conditioned, errors_at
from amf.models.frame import Frame
from amf.models.gaussian_process import GaussianProcess, Spread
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
        self.runs, self.low = runs, low
        self._points = points = np.array([run.x for run in runs])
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
        self._is_constant = bool(
            len(runs) > points.shape[1] + 1 and not (low or len(sloped) or np.ptp(values, 0).any())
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
        given: Matrix | None = None,
    ) -> Batch:
        """Return values that the output may have, by entry, draw and point.

        They pass through the mean at the points `given`.
        """
        if self._is_constant:  # rounding must not put it on both sides of a limit that it meets
            return np.repeat(self.mean(points)[:, None], count, axis=1)
        low: Batch | float = 0.0
        misses = np.zeros((count, 1, 1))
        if self.low:
            # At the truth's runs, the discrepancy has taken up the cheap model's error.
            low, given_low = self.low.mean(points).T, self.low._unsure_among(self._points)
            misses = self.low.draws(points, count, random, given=given_low).transpose(1, 2, 0) - low
        draws = np.empty((count, len(points), len(self._smooth.base)))
        # The variance is itself estimated, from the runs that the slopes leave over.
        freedom = max(self._sites.row_count - points.shape[1] / 2, 2)
        for k, (process, mean, spread, pivots) in enumerate(self._posteriors(points, low, given)):
            number = len(draws[k::2])
            errors = errors_at(spread, pivots, process.regression.residuals[0], number, random)
            if is_noisy:
                sizes = np.sqrt(np.mean(_combined(process, mean, low) ** 2, axis=1))
                errors += process.noise_at(sizes)[:, None] * random.normal(size=errors.shape)
            errors *= WIDENING * np.sqrt(freedom / random.chisquare(freedom, (number, 1, 1)))
            trend = _warped(process, mean, low) if process is self._rough else None
            draws[k::2] = _combined(process, mean + errors, low + misses[k::2], trend)
        return draws.transpose(2, 0, 1)

    def _posteriors(
        self, points: Matrix, low: Batch | float, given: Matrix | None
    ) -> Iterator[tuple[GaussianProcess, Matrix, Spread, Indices]]:
        """Yield each process with its mean and spread, and the points that stand for all."""
        places = Places(self._sites, points if given is None else np.vstack([given, points]))
        pivots = pivots_among(len(points))
        if given is not None:
            places.pivots = np.r_[: len(given), len(given) + pivots]
            values = self.mean(given).T
        for process in (self._smooth, self._rough):
            mean = process.mean(places)
            cheap = warp(np.asarray(low), process.knee)[0] if self.low else None
            spread = process.spread(places, cheap)
            if given is not None:
                known = warp(values, process.knee)[0] - _warped(process, mean[: len(given)], 0.0)
                spread, shift = conditioned(spread, places.pivots, known)
                mean = mean[len(given) :] + shift
            yield process, mean, spread, pivots

    def _unsure_among(self, points: Matrix) -> Matrix | None:
        """Return those where it has no exact run, if there are any."""
        if not (self._smooth.has_noisy_values or self._rough.has_noisy_values):
            own = {x.tobytes() for x in self._points}
            points = points[[x.tobytes() not in own for x in points]]
        return points if len(points) else None

    def untried(self, points: Matrix) -> Mask:
        """Tell, by point and variable, where it differs from the one value that the runs have."""
        frame, centre = self._sites.frame, self._sites.centre
        runs = frame.offsets(self._points, centre)
        is_held = (np.abs(runs).max(axis=0) <= TWINS) & (not len(self._sites.sloped))
        return np.asarray(is_held & (np.abs(frame.offsets(points, centre)) > TWINS))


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
