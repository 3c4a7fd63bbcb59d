"""What a finished campaign had spent by the time it reached a given objective."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from amf.arrays import Mask, Matrix
from amf.errors import StorageError
from amf.report.history import History, open_ledger
from amf.studies.campaigns import Plan, run_campaigns
from amf.studies.findings import Job

_LONGEST_DIFFERENCE = 0.021  # as a share of a variable's range
_LEAST_GAIN = 1e-3  # of the objective: a share of less says nothing


class Spent(NamedTuple):
    """Calls as Marduel counts them: the runs of a gradient by differences are not values."""

    runs: int  # of the truth, all told
    high_values: int
    high_gradients: int
    low_values: int
    low_gradients: int
    seconds: float  # of processor time: the solvers', and the manager's own
    objective: float


class Tally:
    def __init__(self, history: History) -> None:
        if any(run.get("inherited") for run in history.runs):
            raise StorageError(
                f"the campaign in {history.root} went on from the runs of another search, so its "
                "costs are not its own. Remove that folder to have it run afresh"
            )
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
        # auto takes no differences of the truth, though some of its steps look like them.
        spared = {history.truth} if history.campaign["strategy"] == "auto" else set()
        for name in set(solvers) - spared:
            self._is_difference[solvers == name] = _differences(points[solvers == name] / ranges)
        self._answers = np.flatnonzero(["values" in run for run in history.runs])
        self._best = history.best_so_far()

    @property
    def gain(self) -> float:
        return float(self.sign * (self.history.objectives[0] - self._best[-1]))

    @property
    def total(self) -> Spent:
        return self._spent(len(self.history.runs), self._best[-1])

    @property
    def has_ended_by_itself(self) -> bool:
        return self.history.state()[0] != "limit"

    def share_of(self, other: "Tally") -> float:
        """Return how far along the other's gain this one ends; NaN if that gain is next to none."""
        start = float(other.history.objectives[0])
        has_gained = other.gain > _LEAST_GAIN * abs(start)
        return self.sign * (start - self.total.objective) / other.gain if has_gained else np.nan

    def objective_after(self, share: float) -> float:
        """Return the objective at which that share of the final gain is made."""
        return self.total.objective + self.sign * (1 - share) * self.gain

    def until(self, objective: float) -> Spent | None:
        """Return the cost of the first feasible run that is as good; None if none is."""
        reached = self.sign * (objective - self._best) >= 0
        if not reached.any():
            return None
        first = int(reached.argmax())
        return self._spent(self._answers[first] + 1, self._best[first])

    def _spent(self, count: int, objective: float) -> Spent:
        runs = self.history.runs[:count]
        is_high, is_difference = self._is_high[:count], self._is_difference[:count]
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
            sum(run["cpu_seconds"] for run in runs) + runs[-1]["manager_seconds"],
            float(objective),
        )


def tallied(job: Job, plans: Sequence[Plan]) -> dict[str, Tally]:
    """Run each of the plans once, however often it is listed, and return the tallies by name."""
    distinct = {plan.name: plan for plan in plans}
    histories = run_campaigns(job, list(distinct.values()))
    return {
        name: job.once(("tally", name), partial(Tally, history))
        for name, history in zip(distinct, histories, strict=True)
    }


def _differences(points: Matrix) -> Mask:
    """Mark the runs that lie a short way along one axis from an earlier run."""
    marks = np.zeros(len(points), dtype=bool)
    for k in range(1, len(points)):
        offsets = np.abs(points[:k][~marks[:k]] - points[k])
        marks[k] = np.any(
            ((offsets > 0).sum(axis=1) == 1) & (offsets.max(axis=1) <= _LONGEST_DIFFERENCE)
        )
    return marks
