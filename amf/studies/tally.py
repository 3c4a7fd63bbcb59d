"""What a finished campaign had spent by the time it reached a given objective."""

from typing import NamedTuple

import numpy as np

from amf.arrays import Mask, Matrix
from amf.report.history import History, open_ledger

_LONGEST_DIFFERENCE = 5e-4  # as a share of a variable's range


class Spent(NamedTuple):
    """Calls as Marduel counts them: the runs of a gradient by differences are not values."""

    runs: int  # of the truth, all told
    high_values: int
    high_gradients: int
    low_values: int
    low_gradients: int
    seconds: float  # on a free core: the solvers' processor time, and the manager's own
    objective: float


class Tally:
    def __init__(self, history: History) -> None:
        self.history = history
        self.sign: float = history.campaign["sign"]
        with open_ledger(history.root) as ledger:
            designs = [ledger.record(run["run"]).variables for run in history.runs]
        points = np.array([np.hstack(list(design.values())) for design in designs])
        ranges = np.subtract(history.campaign["upper"], history.campaign["lower"])
        self._dimension = points.shape[1]
        solvers = np.array([run["solver"] for run in history.runs])
        self._is_high = solvers == history.truth
        self._is_difference = np.zeros(len(points), dtype=bool)
        for name in set(solvers):
            self._is_difference[solvers == name] = _differences(points[solvers == name] / ranges)
        self._answers = np.flatnonzero(["values" in run for run in history.runs])
        self._best = history.best_so_far()

    @property
    def gain(self) -> float:
        return float(self.sign * (self.history.objectives[0] - self._best[-1]))

    @property
    def total(self) -> Spent:
        return self._spent(len(self.history.runs), self._best[-1])

    def until_gain(self, gain: float) -> Spent | None:
        """Return the cost of the first feasible run that gains this much; None if none does."""
        reached = self.sign * (self.history.objectives[0] - self._best) >= gain
        if not reached.any():
            return None
        first = int(reached.argmax())
        return self._spent(self._answers[first] + 1, self._best[first])

    def _spent(self, count: int, objective: float) -> Spent:
        runs = self.history.runs[:count]
        is_high, is_difference = self._is_high[:count], self._is_difference[:count]
        waiting = sum(run["seconds"] - run["cpu_seconds"] for run in runs)
        calls = [
            number
            for is_own in (is_high, ~is_high)
            for number in (
                int(np.sum(is_own & ~is_difference)),
                round(np.sum(is_own & is_difference) / self._dimension),
            )
        ]
        return Spent(
            int(is_high.sum()),
            *(calls[0], calls[1], calls[2], calls[3]),
            runs[-1]["clock"] - waiting,
            float(objective),
        )


def _differences(points: Matrix) -> Mask:
    """Mark the runs that lie a short way along one axis from an earlier run."""
    marks = np.zeros(len(points), dtype=bool)
    for k in range(1, len(points)):
        offsets = np.abs(points[:k][~marks[:k]] - points[k])
        marks[k] = np.any(
            ((offsets > 0).sum(axis=1) == 1) & (offsets.max(axis=1) <= _LONGEST_DIFFERENCE)
        )
    return marks
