"""The finished campaigns of one case, and the comparisons that several tables make of them."""

from collections.abc import Sequence
from typing import NamedTuple

from amf.studies.airfoil import plans
from amf.studies.airfoil.plans import CORRECTIONS, Case
from amf.studies.campaigns import Plan, run_campaigns
from amf.studies.findings import Job
from amf.studies.tally import Spent, Tally

METHODS = (*CORRECTIONS, "sequential", "auto")
SHARE_OF_GAIN = 0.99
LEAST_GAIN = 1e-3  # of the objective: a share of less says nothing
# What the objective is multiplied by to be shown, and its name then.
UNITS = {"lift-to-drag": (1, "Cl/Cd"), "drag": (1000, "1000 Cd"), "target-cp": (100, "100 area")}


class Outcome(NamedTuple):
    case: Case
    tallies: dict[str, Tally]  # by method, with "direct"

    def shown(self, objective: float) -> float:
        return UNITS[self.case.problem][0] * objective

    def overtaking(self, method: str) -> tuple[Spent, Spent]:
        """Return what the method and direct each spent to match the lesser of their results.

        As in the thesis, a method that direct beats is charged for all its runs.
        """
        own, direct = self.tallies[method], self.tallies["direct"]
        if own.gain > direct.gain:
            return own.until_gain(direct.gain) or own.total, direct.total
        return own.total, direct.until_gain(own.gain) or direct.total

    def until_nearly_done(self, method: str) -> Spent | None:
        return self.tallies[method].until_gain(SHARE_OF_GAIN * self.tallies["direct"].gain)

    def share_of_gain(self, method: str) -> float:
        direct = self.tallies["direct"]
        has_gained = direct.gain > LEAST_GAIN * abs(direct.history.objectives[0])
        return self.tallies[method].gain / direct.gain if has_gained else float("nan")

    def has_stopped_early(self, method: str) -> bool:
        """Whether it ended by itself, short of the direct optimiser's result."""
        status = self.tallies[method].history.state()[0]
        return status != "limit" and self.until_nearly_done(method) is None


def outcomes(job: Job, cases: Sequence[Case]) -> list[Outcome]:
    budget = plans.QUICK if job.quick else plans.FULL
    directs = {case: plans.direct_plans(case.problem, budget) for case in cases}
    others = {
        case: {
            method: plans.plan(case, method, budget)
            for method in (("auto",) if case.low == plans.BOTH_LOWS else METHODS)
        }
        for case in cases
    }
    # The long ones go first, so that the workers end together.
    wanted = [plan for each in directs.values() for plan in each]
    wanted += [
        each[method] for method in METHODS[::-1] for each in others.values() if method in each
    ]
    distinct = list({plan.name: plan for plan in wanted}.values())
    histories = dict(zip((p.name for p in distinct), run_campaigns(job, distinct), strict=True))

    def tally(plan: Plan) -> Tally:
        return job.once(("tally", plan.name), lambda: Tally(histories[plan.name]))

    return [
        Outcome(
            case,
            {
                "direct": _best_direct([tally(plan) for plan in directs[case]]),
                **{method: tally(plan) for method, plan in others[case].items()},
            },
        )
        for case in cases
    ]


def _best_direct(tallies: Sequence[Tally]) -> Tally:
    """Return the one that is first to come near the best result of them all."""
    goal = SHARE_OF_GAIN * max(tally.gain for tally in tallies)
    costs = {spent.runs: tally for tally in tallies if (spent := tally.until_gain(goal))}
    return costs[min(costs)]
