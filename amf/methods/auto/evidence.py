"""Which runs of the truth are lacking before a centre may be called an optimum."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from amf.arrays import Matrix, Vector
from amf.methods.auto import geometry, tuning
from amf.methods.auto.outlook import Outlook
from amf.methods.auto.search import Search
from amf.methods.auto.track import Track
from amf.methods.interface import Problem
from amf.methods.trust_region import Region
from amf.models.metric import Metric


def can_show_noise(problem: Problem) -> bool:
    """Where no two designs can be close, noise cannot be told from the function's own shape."""
    grids = problem.grids.values()
    return len(grids) < len(problem.start) or any(len(grid) > tuning.FINE_GRID for grid in grids)


def close_pairs(search: Search, region: Region) -> list[Vector]:
    """Return the runs that would test the model's noise, unless its runs hold two such pairs.

    A narrow valley looks like noise from afar, but runs close together agree on it.
    """
    if not search.level.is_noisy:
        return []
    points = np.array([sample.x for sample in search.level.nearest(region.centre)])
    lacking = 2 - np.count_nonzero(pdist(points) <= 2 * tuning.CLOSE_PAIR)
    continuous = [i for i in range(points.shape[1]) if i not in search.problem.grids]
    if lacking <= 0 or not continuous:
        return []
    axes = tuning.CLOSE_PAIR * np.eye(points.shape[1])[continuous[:2]]
    unshaped = replace(region, metric=Metric())
    return list(search.usable(unshaped, points[0] + np.vstack([axes, -axes]))[:lacking])


class Evidence:
    def __init__(self, search: Search, region: Region, track: Track) -> None:
        self._search, self._region, self._track = search, region, track
        shortest = track.final_radius or tuning.SHORTEST_CHECK
        self._outlook = Outlook(search, region, track.thresholds.enough, shortest)
        self._centre, self._inverse = region.centre.x, np.linalg.pinv(self._outlook.checks)

    def lacking(self, count: int) -> list[Vector]:
        track = self._track
        if track.is_idle:
            return [] if track.thresholds.is_noisy else self._spanning(count, 1.0)
        # Another problem, release or machine fits another model to the same runs.
        lenience = tuning.LENIENCE if track.inherited_still_stands else 1.0
        if track.inherited_still_stands and self._search.level.runs >= tuning.INHERITED_CHECKS:
            return self._spanning(count, lenience) or self._hopeful(count, tuning.GREAT_HOPE)
        return (
            self._hopeful(count, tuning.GREAT_HOPE)
            or self._spanning(count, lenience)
            or self._hopeful(count, lenience)
        )

    def _coordinates(self, points: Matrix) -> Matrix:
        return np.asarray((points - self._centre) @ self._inverse)

    def _hopeful(self, count: int, factor: float) -> list[Vector]:
        """Return the designs that may yet gain `factor` times more than a search may leave."""
        least = factor * self._track.thresholds.hope
        hopes = [hope.x for hope in self._outlook.hopes if hope.gain > least]
        designs = self._search.usable(self._region, hopes[: count + 2])
        is_away = np.abs(self._coordinates(designs)).max(axis=1) > tuning.LEAST_PIVOT
        return list(designs[is_away][:count])

    def _spanning(self, count: int, lenience: float) -> list[Vector]:
        """Return designs that make the near runs span, so that the gradient rests on facts."""
        offsets = self._coordinates(self._search.level.points)
        near, pivot = lenience * tuning.CHECK_NEAR, tuning.LEAST_PIVOT / lenience
        if not (missing := geometry.missing_directions(offsets, near, pivot)).any():
            return []
        checks = self._outlook.checks
        unshaped = replace(self._region, metric=Metric())
        designs = self._search.usable(unshaped, self._centre + np.vstack([checks, -checks]))
        designs = designs[np.abs(self._coordinates(designs)).max(axis=1) <= tuning.CHECK_NEAR]
        if not len(designs):
            return []
        merits = np.minimum(self._search.uncertainty(designs), 1e100)
        return list(designs[geometry.filling(missing, self._coordinates(designs), merits, count)])
