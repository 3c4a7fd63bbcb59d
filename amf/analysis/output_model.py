"""One output of one solver, by the kriging that `auto` searches with, and draws of what it may be.

A search needs only the likeliest hyperparameters. An error bar must also allow for the others, so
the draws come from several Gaussian processes.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from amf.analysis.runs import Run
from amf.arrays import Matrix
from amf.models.covariance import Places
from amf.models.frame import Frame
from amf.models.gaussian_process import GaussianProcess, Spread
from amf.models.kriging import Effort, Hyperparameters, fitted
from amf.models.metric_learning import learned_metric
from amf.models.observations import Observations, Responses, unwarp, warp
from amf.models.rounding import Rounding
from amf.models.sites import Sites
from amf.problem.batch import Batch

K = dict(members=6, rough=1, metric=0.0, widen=1.0, loo=0, dof=1, warp=1, noise=1)
MOST_ROWS = 300
_SLOPE_STEP = 1e-5  # of a length


class OutputModel:
    """The first of the runs is its centre. `low` is the model of a cheaper solver's output."""

    def __init__(
        self,
        name: str,
        runs: Sequence[Run],
        frame: Frame,
        low: "OutputModel | None" = None,
        former: Hyperparameters | None = None,
    ) -> None:
        self.low, points = low, np.array([run.x for run in runs])
        most = max(MOST_ROWS // (points.shape[1] + 1), int(MOST_ROWS**0.5))
        sloped = np.flatnonzero([name in run.slopes for run in runs])[:most]
        self._sites = Sites(points, frame, sloped)
        values = np.array([run.outputs[name] for run in runs])
        shape = len(sloped), values.shape[1], points.shape[1]
        high = Responses(values, np.reshape([runs[k].slopes[name] for k in sloped], shape))
        rounding = Rounding()
        for x, entries in zip(points, values, strict=True):
            rounding.observe(x, entries)
        self._data = Observations(
            high,
            low and Responses(low.mean(points).T, low.slopes(points[sloped]).reshape(shape)),
            rounding.variance(np.abs(values).mean(axis=1)),
            has_rough_prior=bool(K["rough"]),
            may_warp=bool(K["warp"]),
            most_noise=np.inf if K["noise"] else 0.0,
        )
        self._process, self.hyperparameters = fitted(
            self._sites, self._data, former or Hyperparameters(), Effort.REFORM
        )
        size = points.shape[1]
        if K["metric"] and not len(sloped) and 1 < size < len(runs) - 2:
            spread = K["metric"] * max(2 * len(runs) / (size * (size + 1)), 1)
            for _ in range(2):
                metric = learned_metric(
                    self._sites, [self._process], np.ones(1), frame.metric, spread
                )
                self._sites = Sites(points, replace(frame, metric=metric), sloped)
                self._process, self.hyperparameters = fitted(
                    self._sites, self._data, self.hyperparameters, Effort.TUNE
                )
        self.surprise, self.count = self._process.surprise, len(runs)

    def mean(self, points: Matrix) -> Batch:
        """Return the likeliest values, by entry and point."""
        low = self.low.mean(points).T if self.low else 0.0
        change = self._process.mean(Places(self._sites, points))
        return self._combined(self._process, change, low).T

    def slopes(self, points: Matrix) -> Batch:
        """Return the mean's, by point, entry and variable."""
        steps = _SLOPE_STEP * self._sites.frame.lengths
        ends = points[:, None, None] + np.array([np.diag(steps), -np.diag(steps)])
        values = self.mean(ends.reshape(-1, len(steps)))
        values = values.reshape(len(values), *ends.shape[:-1])
        return np.asarray((values[:, :, 0] - values[:, :, 1]).swapaxes(0, 1) / (2 * steps))

    def _combined(self, process: GaussianProcess, change: Batch, low: Batch | float) -> Batch:
        if not process.form.is_warped:
            return process.base + process.rho * low + change
        knee = np.array(process.knee)
        warped = process.base + process.rho * warp(np.asarray(low), knee)[0] + change
        return unwarp(warped, knee, process.seen)[0]

    @cached_property
    def _members(self) -> list[GaussianProcess]:
        best = self._process
        return [
            GaussianProcess(self._sites, self._data, best.form, best.logarithms, seed=seed)
            for seed in range(K["members"])
        ] or [best]

    def draws(
        self, points: Matrix, count: int, random: np.random.Generator, *, is_noisy: bool = False
    ) -> Batch:
        """Return values that the output may have, by entry, draw and point."""
        places, members = Places(self._sites, points), self._members
        lows = self.low.draws(points, count, random).transpose(1, 2, 0) if self.low else None
        draws = np.empty((count, len(points), len(self._process.base)))
        for k, process in enumerate(members[:count]):
            some = slice(k, None, len(members))
            low = None if lows is None else warp(lows[some].mean(axis=0), process.knee)[0]
            mean, number = process.mean(places), len(draws[some])
            errors = _errors(process, process.spread(places, low), places.pivots, number, random)
            if is_noisy:
                noise = process.noise_at(np.sqrt(np.mean(self.mean(points) ** 2, axis=0)))
                errors += noise[:, None] * random.normal(size=errors.shape)
            dof = max(self._sites.row_count - points.shape[1] * 0.5, 2)
            errors *= K["widen"] * (
                np.sqrt(dof / random.chisquare(dof, size=(number, 1, 1))) if K["dof"] else 1
            )
            draws[some] = self._combined(
                process, mean + errors, 0.0 if lows is None else lows[some]
            )
        return draws.transpose(2, 0, 1)


def _errors(
    process: GaussianProcess, spread: Spread, pivots: slice, count: int, random: np.random.Generator
) -> Batch:
    """By draw, place and entry. The pivots are drawn exactly, and the others follow them."""
    scales = np.sqrt(spread.variances + spread.rounding)[pivots] + 1e-300
    correlations = spread.with_pivots[pivots] / scales[:, None] / scales
    values, vectors = np.linalg.eigh(np.nan_to_num(correlations))
    is_kept = values > max(1e-9, -10 * values[0])
    root = spread.with_pivots / scales @ (vectors[:, is_kept] / np.sqrt(values[is_kept]))
    rest = np.sqrt(np.maximum(spread.variances - (root**2).sum(axis=1), 0))
    # The entries of a vector err together, in the patterns that the runs have shown.
    patterns = process.regression.residuals[0]
    size = np.sqrt(np.mean(patterns**2) * len(patterns)) if patterns.size else 0.0
    patterns = (
        patterns / size if size and patterns.shape[1] > 1 else np.ones((1, patterns.shape[1]))
    )
    normals = random.normal(size=(count, root.shape[1] + len(scales), len(patterns))) @ patterns
    shared = normals[:, root.shape[1] + np.arange(len(rest)) % len(scales)]
    errors = np.einsum("pr,dre->dpe", root, normals[:, : root.shape[1]], optimize=True)
    errors += rest[:, None] * shared + random.normal(size=(count, 1, 1)) * spread.by_rho
    return np.asarray(errors)
