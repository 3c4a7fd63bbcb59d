"""The finished searches of one case, and the comparisons that several tables make of them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from amf.studies.airfoil import setting
from amf.studies.airfoil.cases import Case
from amf.studies.airfoil.published import PUBLISHED, SEQUENTIAL_SHARE
from amf.studies.airfoil.searches import Search, searched
from amf.studies.airfoil.setting import DRAWS, Trial
from amf.studies.findings import Job
from amf.studies.tally import Spent


class Outcome(NamedTuple):
    """One case under one draw of the noise. Gains are shares of `reference`'s."""

    case: Case
    draw: int
    searches: Mapping[str, Search]  # by method
    reference: Search  # direct in the first draw, where it goes on to its own end

    def share_of_gain(self, method: str) -> float:
        gain = self.searches[method].gain
        return gain / self.reference.gain if self.reference.gain else math.nan

    def has_stopped_early(self, method: str) -> bool:
        is_short = self.share_of_gain(method) < setting.EARLY_SHARE
        return is_short and self.searches[method].has_ended_by_itself

    def at_share(self, method: str, share: float) -> Spent | None:
        search = self.searches[method]
        return search.until(search.start - search.sign * share * self.reference.gain)

    def overtaking(self, method: str, share: float = math.inf) -> tuple[Spent, Spent]:
        """Return what the method and direct each spent to match the lesser of their results.

        As in Marduel's tables, the one that ends behind is charged for all its runs. With a
        `share`, the method is taken to end at its first design with that much of the gain. It then
        pays for one more gradient, as each of his did at its last design.
        """
        own, direct = self.searches[method], self.searches["direct"]
        end = own.total
        if spent := self.at_share(method, share):
            end = spent._replace(high_gradients=min(spent.high_gradients + 1, end.high_gradients))
        if matched := direct.until(end.objective):
            return end, matched
        return own.until(direct.total.objective) or end, direct.total

    def saving(
        self, method: str, measure: str = "high_gradients", share: float = math.inf
    ) -> float:
        """Return direct's cost over the method's, for as good a design."""
        own, direct = (getattr(spent, measure) for spent in self.overtaking(method, share))
        return float(max(direct, 1) / max(own, 1))  # matching no gain takes no gradient

    def his_share(self, method: str) -> float:
        return PUBLISHED[self.case].share_of_gain(self.case, method)

    def saving_at_his_share(self, method: str) -> float:
        return self.saving(method, share=self.his_share(method))

    def subproblem_growth(self, correction: str) -> float:
        """Return the rise in cheap gradients per subproblem, from order 1 to order 2."""
        if f"{correction} 2" not in self.searches:
            return math.nan
        first, second = (
            search.total.low_gradients / max(search.subproblems, 1)
            for search in (self.searches[f"{correction} {order}"] for order in (1, 2))
        )
        return second / first - 1 if first else math.nan


def references(job: Job, cases: Sequence[Case]) -> dict[Case, Search]:
    trials = [setting.trial(case, "direct", DRAWS[0], is_quick=job.quick) for case in cases]
    done = searched(job, trials)
    return {case: done[trial] for case, trial in zip(cases, trials, strict=True)}


def outcomes(job: Job, cases: Sequence[Case]) -> list[Outcome]:
    """Return each case under each draw; the quick form has one draw."""
    reference = references(job, cases)
    wanted = {
        (case, draw): {
            method: setting.trial(case, method, draw, is_quick=job.quick)
            for method in setting.methods(case, draw, is_quick=job.quick)
        }
        for draw in (DRAWS[:1] if job.quick else DRAWS)
        for case in cases
    }
    # After the first draw, sequential need only reach his share, and direct match the others.
    goals = {
        trials["sequential"]: reference[case].objective_after(SEQUENTIAL_SHARE)
        for (case, draw), trials in wanted.items()
        if "sequential" in trials and draw != DRAWS[0]
    }
    others = [t for trials in wanted.values() for t in trials.values() if t.method != "direct"]
    done = searched(job, others, goals)
    directs = [trials["direct"] for trials in wanted.values()]
    done |= searched(job, directs, {t: _best(t, done) for t in directs if t.draw != DRAWS[0]})
    return [
        Outcome(case, draw, {method: done[t] for method, t in trials.items()}, reference[case])
        for (case, draw), trials in wanted.items()
    ]


def _best(direct: Trial, done: Mapping[Trial, Search]) -> float:
    rivals = [s for t, s in done.items() if (t.problem, t.draw) == (direct.problem, direct.draw)]
    return direct.problem.sign * min(each.sign * each.total.objective for each in rivals)
