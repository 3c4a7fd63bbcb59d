"""What a finished search had spent by the time it reached a given objective."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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


@dataclass
class Spending:
    """`steps` holds the cost and the best feasible objective after each answer of the truth."""

    sign: float  # -1 where the objective is to be greatest
    steps: list[Spent]
    total: Spent
    status: str

    @property
    def start(self) -> float:
        return self.steps[0].objective

    @property
    def gain(self) -> float:
        return self.sign * (self.start - self.total.objective)

    @property
    def has_ended_by_itself(self) -> bool:
        return self.status != "limit"

    def share_of(self, other: "Spending") -> float:
        """Return how far along the other's gain this one ends; NaN if that gain is next to none."""
        has_gained = other.gain > _LEAST_GAIN * abs(other.start)
        return (
            self.sign * (other.start - self.total.objective) / other.gain if has_gained else np.nan
        )

    def objective_after(self, share: float) -> float:
        """Return the objective at which that share of the final gain is made."""
        return self.total.objective + self.sign * (1 - share) * self.gain

    def until(self, objective: float) -> Spent | None:
        """Return the cost of the first feasible run that is as good; None if none is."""
        return next((s for s in self.steps if self.sign * (objective - s.objective) >= 0), None)


class Runs(NamedTuple):
    """Every run of a search, in order."""

    points: Matrix  # in shares of each range
    solvers: Sequence[str]
    seconds: Sequence[float]  # from the search's beginning to each run's end
    best: Mapping[int, float]  # the best feasible objective, by the place of each answer of truth

    def spent(self, truth: str, strategy: str) -> tuple[list[Spent], Spent]:
        """Return the costs at each answer of the truth, and at the end."""
        solvers, is_difference = np.array(self.solvers), np.zeros(len(self.points), dtype=bool)
        # auto takes no differences of the truth, though some of its steps look like them.
        for name in set(self.solvers) - ({truth} if strategy == "auto" else set()):
            is_difference[solvers == name] = _differences(self.points[solvers == name])
        is_high, counts = solvers == truth, []
        for is_own in (is_high, ~is_high):
            differences = np.cumsum(is_own & is_difference) / self.points.shape[1]
            counts += [np.cumsum(is_own & ~is_difference), differences.round()]
        calls = np.column_stack([np.cumsum(is_high), *counts]).astype(int).tolist()

        def at(place: int, objective: float) -> Spent:
            return Spent._make([*calls[place], self.seconds[place], float(objective)])

        steps = [at(place, objective) for place, objective in self.best.items()]
        return steps, at(-1, steps[-1].objective)


class Tally(Spending):
    """The spending of a campaign in a folder."""

    def __init__(self, history: History) -> None:
        runs, campaign = history.runs, history.campaign
        if any(run.get("inherited") for run in runs):
            raise StorageError(
                f"the campaign in {history.root} went on from the runs of another search, so its "
                "costs are not its own. Remove that folder to have it run afresh"
            )
        self.history = history
        with open_ledger(history.root) as ledger:
            designs = [ledger.record(run["run"]).variables for run in runs]
        points = np.array([np.hstack(list(design.values())) for design in designs])
        seconds = np.cumsum([run["cpu_seconds"] for run in runs])
        answers = [place for place, run in enumerate(runs) if "values" in run]
        steps, total = Runs(
            points / np.subtract(campaign["upper"], campaign["lower"]),
            [run["solver"] for run in runs],
            [own + run["manager_seconds"] for own, run in zip(seconds.tolist(), runs, strict=True)],
            dict(zip(answers, history.best_so_far(), strict=True)),
        ).spent(history.truth, campaign["strategy"])
        super().__init__(campaign["sign"], steps, total, history.state()[0])

    @property
    def start(self) -> float:
        return float(self.history.objectives[0])  # also where it is infeasible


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
