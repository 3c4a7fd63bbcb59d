"""The finished campaigns of one case, and the comparisons that several tables make of them."""

from collections.abc import Sequence
from typing import NamedTuple

from amf.studies.airfoil import setting
from amf.studies.airfoil.cases import Case
from amf.studies.findings import Job
from amf.studies.tally import Spent, Tally, tallied

EARLY_STOP_GRADIENTS = 2  # Marduel 2002, 3.2.1.1: one step is all that succeeded


class Outcome(NamedTuple):
    case: Case
    tallies: dict[str, Tally]  # by method

    def overtaking(self, method: str) -> tuple[Spent, Spent]:
        """Return what the method and direct each spent to match the lesser of their results.

        As in Marduel's tables, the one that ends behind is charged for all its runs.
        """
        own, direct = self.tallies[method], self.tallies["direct"]
        if own.gain > direct.gain:
            return own.until(direct.total.objective) or own.total, direct.total
        return own.total, direct.until(own.total.objective) or direct.total

    def saving(self, method: str, measure: str = "high_gradients") -> float:
        """Return direct's cost over the method's, for as good a design."""
        own, direct = (getattr(spent, measure) for spent in self.overtaking(method))
        return float(max(direct, 1) / max(own, 1))  # matching no gain takes no gradient

    def share_of_gain(self, method: str) -> float:
        return self.tallies[method].share_of(self.tallies["direct"])

    def has_stopped_early(self, method: str) -> bool:
        tally = self.tallies[method]
        return tally.has_ended_by_itself and tally.total.high_gradients <= EARLY_STOP_GRADIENTS

    @property
    def early_stops(self) -> int:
        return sum(self.has_stopped_early(m) for m in setting.CORRECTIONS if m in self.tallies)

    def subproblem_growth(self, correction: str) -> float:
        """Return the rise in cheap gradients per subproblem, from order 1 to order 2."""
        if f"{correction} 2" not in self.tallies:
            return float("nan")
        first, second = (
            tally.total.low_gradients / max(len(tally.history.iterations), 1)
            for tally in (self.tallies[f"{correction} {order}"] for order in (1, 2))
        )
        return second / first - 1 if first else float("nan")


def outcomes(job: Job, cases: Sequence[Case]) -> list[Outcome]:
    budget = setting.QUICK if job.quick else setting.FULL
    plans = {
        case: {
            method: setting.plan(case, method, budget) for method in setting.methods(case, budget)
        }
        for case in cases
    }
    done = tallied(job, [plan for each in plans.values() for plan in each.values()])
    return [
        Outcome(case, {method: done[plan.name] for method, plan in plans[case].items()})
        for case in cases
    ]
