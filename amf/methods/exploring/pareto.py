"""The runs that no other dominates, and the gaps between them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from amf.arrays import Mask, Matrix, Vector
from amf.methods.sample import Sample
from amf.methods.standings import Standings
from amf.problem.scaled import ScaledProblem

EMPTY_CORE = 0.7  # of a ball's radius


@dataclass(frozen=True, eq=False)
class Gap:
    """Two neighbours on the front of some of the objectives."""

    ends: tuple[int, int]  # in `Front.samples`
    among: Mask  # the objectives
    width: float  # in shares of the front's extent


class Front:
    """A function of the runs alone, so that there is one however a campaign ends."""

    def __init__(self, problem: ScaledProblem, standings: Standings) -> None:
        every = np.array([problem.objective_values(s.x, s.outputs) for s in standings.samples])
        rows = np.flatnonzero([standings.is_feasible(s.values) for s in standings.samples])
        rows = rows[undominated(every[rows])]
        self.samples: list[Sample] = [standings.samples[row] for row in rows]
        self.objectives: Matrix = every[rows]  # minimised, in rising order of the first
        self.ideal: Vector = self.objectives.min(axis=0, initial=np.inf)
        # Until the front has an extent, the spread of all the runs stands for it, or else zero.
        extent, spread = _spread(self.objectives), _spread(every)
        self.extent: Vector = np.where(extent > 1e-9 * spread, extent, spread)
        self.shares: Matrix = (self.objectives - self.ideal) / np.where(self.extent, self.extent, 1)

    @property
    def knee(self) -> Sample | None:
        """The run nearest to having every objective at its least, in shares of their extents."""
        if not self.samples:
            return None
        return self.samples[int(np.linalg.norm(self.shares, axis=1).argmin())]

    def gaps(self) -> list[Gap]:
        """With three objectives, the fronts of each two are the rim of the whole."""
        count = len(self.extent)
        rims = list(~np.eye(count, dtype=bool)) if count > 2 else []
        gaps = []
        for among in [np.ones(count, dtype=bool), *rims]:
            rows = undominated(self.shares[:, among])
            points = self.shares[rows][:, among]
            gaps += [
                Gap((rows[a], rows[b]), among, float(np.linalg.norm(points[a] - points[b])))
                for a, b in _neighbours(points)
            ]
        return gaps


def undominated(objectives: Matrix) -> list[int]:
    """Return the rows that no other matches or beats in every column, in lexical order."""
    kept: list[int] = []
    for row in np.lexsort(objectives.T[::-1]).tolist():
        if not (objectives[kept] <= objectives[row]).all(axis=1).any():
            kept.append(row)
    return kept


def _neighbours(points: Matrix) -> list[tuple[int, int]]:
    """Return the pairs with no third point in the ball between them (Gabriel and Sokal 1969).

    On a surface only the ball's core must be empty, or no pair would span a round hole.
    """
    core = 1.0 if points.shape[1] == 2 else EMPTY_CORE
    squares = cdist(points, points, "sqeuclidean")
    pairs = []
    for a, from_a in enumerate(squares):
        is_empty = (from_a + squares[:a]).min(axis=1) >= from_a[:a] * ((1 + core**2) / 2)
        pairs += [(b, a) for b in np.flatnonzero(is_empty).tolist()]
    return pairs


def _spread(rows: Matrix) -> Vector:
    return np.ptp(rows, axis=0) if len(rows) else np.zeros(rows.shape[1])
