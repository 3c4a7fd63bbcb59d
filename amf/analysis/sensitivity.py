"""How expressions vary about a design, from the model's draws, and the multipliers that follow.

Each draw is one function, so its differences go through an expression as the chain rule does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from amf.analysis.estimate import DEVIATIONS, Estimate, about
from amf.analysis.predictor import MOST_NUMBERS, Predictor, Steps
from amf.arrays import Matrix, Vector
from amf.models.covariance import MOST_PIVOTS
from amf.problem.batch import Batch
from amf.problem.variables import DesignSpace

_STEP = 1e-4  # of a length
_DRAWS = 160


class Row(NamedTuple):
    """One entry of an expression."""

    steps: Steps
    entry: int = 0


class Gradient(NamedTuple):
    mean: Vector
    covariance: Matrix

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.mean, DEVIATIONS * np.sqrt(np.maximum(np.diag(self.covariance), 0)))


def exactly(slopes: Vector) -> Gradient:
    return Gradient(slopes, np.zeros((len(slopes), len(slopes))))


class Neighbourhood:
    """The designs about `x`. Moves and slopes are in the `lengths` of the free variables."""

    def __init__(
        self, predictor: Predictor, space: DesignSpace, x: Vector, lengths: Vector
    ) -> None:
        self._predictor, self._space, self._x, self._lengths = predictor, space, x, lengths
        self.room_below, self.room_above = (x - space.lower) / lengths, (space.upper - x) / lengths

    def designs(self, moves: Matrix) -> Matrix:
        return np.array([self._space.relaxed(self._x + self._lengths * move) for move in moves])

    def gradients(self, rows: Sequence[Row]) -> list[Gradient]:
        ahead, behind = np.minimum(_STEP, self.room_above), np.minimum(_STEP, self.room_below)
        means, draws = self._differences(rows, -np.diag(behind), np.diag(ahead))
        found = []
        for mean, each in zip(means / (ahead + behind), draws / (ahead + behind), strict=True):
            # The draws have heavy tails, so they give the correlations, and a quantile the sizes.
            error = about(mean, each).error
            misses = np.nan_to_num(each - mean).clip(-2 * error, 2 * error)
            misses /= np.linalg.norm(misses, axis=0) + 1e-300
            found.append(Gradient(mean, misses.T @ misses * np.outer(error, error) / DEVIATIONS**2))
        return found

    def changes(self, row: Row, moves: Matrix) -> Estimate:
        means, draws = self._differences([row], 0.0 * moves, moves)
        return about(means[0], draws[0])

    def means(self, rows: Sequence[Row], moves: Matrix) -> Matrix:
        """Return the likeliest values, by row and move."""
        values = self._predictor.means([row.steps for row in rows], self.designs(moves))
        picked = [each[row.entry] for each, row in zip(values, rows, strict=True)]
        return np.reshape(picked, (len(rows), len(moves)))

    def draws(self, rows: Sequence[Row], moves: Matrix) -> Batch:
        """Return values by row, draw and move. Each pair of moves is drawn together."""
        predictor = self._predictor
        distinct = list({id(row.steps): row.steps for row in rows}.values())
        entries = predictor.entries_of(distinct)
        size = 2 * int(np.clip(MOST_NUMBERS // (2 * _DRAWS * max(entries, 1)), 1, MOST_PIVOTS // 2))
        parts = []
        for some in np.split(self.designs(moves), range(size, len(moves), size)):
            drawn = dict(
                zip(map(id, distinct), predictor.draws(distinct, some, _DRAWS), strict=True)
            )
            parts.append([drawn[id(row.steps)][row.entry].copy() for row in rows])
        return np.concatenate(parts, axis=-1)

    def is_untried(self, rows: Sequence[Row]) -> np.ndarray:
        """Tell which variables no run has varied, by row."""
        design = self.designs(np.full((1, len(self._x)), _STEP))
        untried = [self._predictor.untried([row.steps], design)[0] for row in rows]
        return np.array(untried)[:, self._space.free]

    def _differences(
        self, rows: Sequence[Row], begins: Matrix, ends: Matrix
    ) -> tuple[Matrix, Batch]:
        moves = np.stack([begins, ends], axis=1).reshape(-1, len(self._x))
        means, draws = self.means(rows, moves), self.draws(rows, moves)
        return means[:, 1::2] - means[:, ::2], draws[..., 1::2] - draws[..., ::2]


def multipliers(objective: Gradient, active: Sequence[Gradient]) -> tuple[Estimate, float] | None:
    """Solve grad f = sum of multiplier * grad c (Nocedal and Wright 2006, 12.34a).

    Least squares are weighted by how well each direction is known. Also return the share of the
    objective's gradient that is surely left over, or None if the constraints are not independent.
    """
    gradient, normals = objective.mean, np.array([each.mean for each in active])
    lengths = np.linalg.norm(normals, axis=1)
    if not lengths.all() or np.linalg.matrix_rank(normals / lengths[:, None], 1e-6) < len(active):
        return None
    normals, size = normals / lengths[:, None], max(float(np.linalg.norm(gradient)), 1e-150)
    values = np.linalg.lstsq(normals.T, gradient, rcond=None)[0]
    for _ in range(3):
        shares = zip(values / lengths, active, strict=True)
        doubt = objective.covariance + sum(share**2 * each.covariance for share, each in shares)
        # No search ends exactly on the optimum.
        floor = max((0.01 * size) ** 2, 1e-10 * np.trace(doubt))
        weighted = np.linalg.solve(doubt + floor * np.eye(len(gradient)), normals.T)
        covariance = np.linalg.inv(normals @ weighted)
        values = covariance @ weighted.T @ gradient
    residual = gradient - values @ normals
    # Short of the optimum the gradients do not balance, so the multipliers are that much less sure.
    misfit = residual @ np.linalg.solve(doubt + floor * np.eye(len(gradient)), residual)
    covariance *= max(misfit, 1.0)
    surely = np.maximum(np.abs(residual) - 3 * np.sqrt(np.maximum(np.diag(doubt), 0)), 0)
    estimate = Gradient(values / lengths, covariance / np.outer(lengths, lengths)).estimate
    return estimate, float(np.linalg.norm(surely) / size)
