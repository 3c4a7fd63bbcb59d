"""Where the solver may fail, as far as its failed runs tell.

The inputs that it can solve are taken to form a convex set. So a failed run stands for all that
lies beyond some plane between it and the runs that succeeded, and each draw has other planes. One
that has successes all round it stands only for a small ball. It also shows that runs may fail at
random, so half of the draws then doubt a plane that stands on one failure.
"""

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist
from scipy.special import expit

from amf.arrays import Matrix, Vector
from amf.models.frame import Frame
from amf.problem.batch import Batch

_DRAWS = 16
_TRIALS = 200  # directions, for each failure
_MOST_FAILURES = 40  # the nearest


class Unsolved:
    def __init__(self, successes: Matrix, failures: Matrix, frame: Frame, centre: Vector) -> None:
        self._frame, self._centre = frame, centre
        good, bad = (frame.offsets(each, centre) for each in (successes, failures))
        bad = bad[np.argsort(np.linalg.norm(bad, axis=1), kind="stable")[:_MOST_FAILURES]]
        random = np.random.default_rng(0)
        directions = np.vstack([_directions(good, each, random) for each in bad])
        heights = directions @ bad.T - (walls := (directions @ good.T).max(axis=1))[:, None]
        covers = heights > 1e-9
        gaps = np.where(covers, heights, np.inf).min(axis=1)
        self._strays = bad[~covers.any(axis=0)]
        self._radii = cdist(self._strays, good).min(axis=1, initial=np.inf) / 4 + 1e-12
        self._planes = []  # for each draw: normals, offsets, and the widths of their edges
        self._believed = []  # for each draw, which of its planes count
        for draw in range(_DRAWS):
            left, taken = covers.any(axis=0), []
            while left.any():
                counts = covers[:, left].sum(axis=1)
                odds = np.where(counts == counts.max(), gaps, 0.0)
                taken.append(random.choice(len(odds), p=odds / odds.sum()))
                left &= ~covers[taken[-1]]
            offsets = walls[taken] + random.uniform(size=len(taken)) * gaps[taken]
            self._planes.append((directions[taken], offsets, gaps[taken] / 50))
            is_wary = bool(len(self._strays) and draw % 2)
            self._believed.append(covers[taken].sum(axis=1) > is_wary)

    def draws(self, points: Matrix, count: int = _DRAWS) -> Batch:
        """Return whether a run would fail, from 0 to 1, by draw and point."""
        u = self._frame.offsets(points, self._centre)
        near = (cdist(u, self._strays) / self._radii).min(axis=1, initial=np.inf)
        each = [
            np.maximum(
                expit((u @ normals.T - offsets) / widths).max(
                    axis=1, initial=0.0, where=self._believed[k]
                ),
                expit(20 * (2 * (k + 0.5) / _DRAWS - near)),
            )
            for k, (normals, offsets, widths) in enumerate(self._planes)
        ]
        return np.asarray(np.array(each)[np.arange(count) // 2 % _DRAWS])

    def clearance(self, points: Matrix) -> Vector | None:
        """Return the distance to the planes, negative beyond them; None if all are strays."""
        if not len(self._planes[0][1]):
            return None
        u = self._frame.offsets(points, self._centre)
        each = [(offsets - u @ normals.T).min(axis=1) for normals, offsets, _ in self._planes]
        return np.asarray(np.mean(each, axis=0))

    def chance(self, points: Matrix) -> Vector:
        return np.asarray(self.draws(points, 2 * _DRAWS).mean(axis=0))


def _directions(good: Matrix, failure: Vector, random: np.random.Generator) -> Matrix:
    """Scatter them about the one from the successes' hull, and add the axes."""
    system = np.vstack([(good - failure).T, np.full(len(good), 1e3)])
    shares = nnls(system, np.r_[np.zeros(len(failure)), 1e3], maxiter=50 * len(good))[0]
    away = failure - shares @ good / shares.sum()
    spreads = np.geomspace(0.03, 1.5, _TRIALS)[:, None] / len(failure) ** 0.5
    directions = away / (np.linalg.norm(away) or 1.0) + spreads * random.normal(
        size=(_TRIALS, len(failure))
    )
    directions = np.vstack([directions, np.diag(np.where(failure < 0, -1.0, 1.0))])
    return np.asarray(directions / np.linalg.norm(directions, axis=1)[:, None])
