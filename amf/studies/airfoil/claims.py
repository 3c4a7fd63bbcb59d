"""Marduel's conclusions (2002, 3.2.3.2 and 3.2.4), each judged where he drew it."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from amf.studies.airfoil.cases import CASES, LIFT_TO_DRAG, TARGET_CP, Case, Problem
from amf.studies.airfoil.published import SEQUENTIAL_SHARE
from amf.studies.airfoil.runs import Outcome
from amf.studies.airfoil.setting import ALWAYS_RUN, LINEAR, SEQUENTIAL_CASE, WITHOUT_EARLY_STOPS
from amf.studies.airfoil.spread import judged, mean
from amf.studies.findings import Conclusion

ABOUT_THREE = 2.5  # the least that rounds to it
# By our rule for early stops, his own tables have two cases that are struck.
OFTEN_STRUCK = 1.5


class Claim(NamedTuple):
    """It says that the mean of `figure` over its cases is above `line`. NaN sets a case aside."""

    text: str
    cases: Sequence[Case]
    figure: Callable[[Outcome], float]
    measure: str
    line: float = 0.0
    is_ratio: bool = False

    def by_draw(self, outcomes: Sequence[Outcome]) -> list[float]:
        return by_draw(outcomes, self.cases, self.figure, of_ratios=self.is_ratio)

    def judged(self, outcomes: Sequence[Outcome]) -> Conclusion:
        return judged(self.text, self.by_draw(outcomes), self.line, self.measure)


def draws(outcomes: Sequence[Outcome]) -> list[list[Outcome]]:
    numbers = dict.fromkeys(outcome.draw for outcome in outcomes)
    return [[outcome for outcome in outcomes if outcome.draw == number] for number in numbers]


def by_draw(
    outcomes: Sequence[Outcome],
    cases: Sequence[Case],
    figure: Callable[[Outcome], float],
    *,
    of_ratios: bool,
) -> list[float]:
    """Return the figure's mean over those cases, in each draw."""
    return [
        mean((figure(o) for o in draw if o.case in cases), of_ratios=of_ratios)
        for draw in draws(outcomes)
    ]


def gain(outcome: Outcome, method: str) -> float:
    """Return the method's gain in percent of direct's, or NaN where it is set aside."""
    is_kept = method in outcome.searches and not outcome.has_stopped_early(method)
    return 100 * outcome.share_of_gain(method) if is_kept else math.nan


def factor(outcome: Outcome, methods: Sequence[str] = LINEAR, *, at_end: bool = False) -> float:
    """Return direct's gradients over the methods', at Marduel's share of the gain or at our end."""
    saving = outcome.saving if at_end else outcome.saving_at_his_share
    return mean((saving(m) for m in methods if not outcome.has_stopped_early(m)), of_ratios=True)


def lead_of_constant(outcome: Outcome) -> float:
    return gain(outcome, "beta 1") - gain(outcome, "beta0 1")


def lead_of_first_order(outcome: Outcome) -> float:
    """Early stops count here: Marduel counts them, and blames them on order 2 (4.2.5)."""
    if "delta 2" not in outcome.searches:
        return math.nan
    return 100 * (outcome.share_of_gain("delta 1") - outcome.share_of_gain("delta 2"))


def growth_of_subproblems(outcome: Outcome) -> float:
    is_set_aside = math.isnan(gain(outcome, "delta 1") + gain(outcome, "delta 2"))
    return math.nan if is_set_aside else 100 * outcome.subproblem_growth("delta")


def is_struck(outcome: Outcome) -> bool:
    return any(outcome.has_stopped_early(m) for m in ALWAYS_RUN if m in outcome.searches)


SAVING = Claim(
    "Corrections of order 1 save gradients of the truth.",
    CASES,
    factor,
    "Direct's gradients over theirs, at Marduel's share of the gain",
    line=1.0,
    is_ratio=True,
)
ORDER = Claim(
    "Order 1 finds a better design than order 2.",
    CASES,
    lead_of_first_order,
    "The lead of delta 1, in percent of direct's gain",
)
CLAIMS = [
    SAVING,
    ORDER,
    Claim(
        "Beta finds a better design with its constant than without.",
        WITHOUT_EARLY_STOPS,
        lead_of_constant,
        "Its lead at order 1, in percent of direct's gain",
    ),
    Claim(
        "Order 2 makes each subproblem more expensive.",
        WITHOUT_EARLY_STOPS,
        growth_of_subproblems,
        "The rise in delta's cheap gradients per subproblem, in percent",
    ),
    Claim(
        "Optimising the cheap solver and then the truth loses to direct.",
        [SEQUENTIAL_CASE],
        lambda outcome: 1 / outcome.saving("sequential", share=SEQUENTIAL_SHARE),
        "Its gradients of the truth over direct's, at Marduel's share of the gain",
        line=1.0,
        is_ratio=True,
    ),
]


def of_cases(outcomes: Sequence[Outcome]) -> list[Conclusion]:
    """Judge the claims that were made for any of these cases."""
    return [c.judged(outcomes) for c in CLAIMS if any(o.case in c.cases for o in outcomes)]


def across_cases(outcomes: Sequence[Outcome], euler_leads: Collection[Problem]) -> list[Conclusion]:
    """`euler_leads` holds the problems for which our Euler solver is the better cheap one."""
    text = "On average the corrections of order 1 divide those gradients by about 3."
    struck = [sum(map(is_struck, draw)) for draw in draws(outcomes)]
    return [
        SAVING._replace(text=text, line=ABOUT_THREE).judged(outcomes),
        judged("Early stops are common.", struck, OFTEN_STRUCK, "The cases that they strike"),
        _better_cheap_solver(outcomes, euler_leads),
    ]


def _better_cheap_solver(
    outcomes: Sequence[Outcome], euler_leads: Collection[Problem]
) -> Conclusion:
    """Marduel sets drag aside, for its early stops."""
    text = "Euler, the better cheap solver, leads to a better design than TSD."
    problems = [problem for problem in (LIFT_TO_DRAG, TARGET_CP) if problem in euler_leads]
    if not problems:
        why = "Our Euler solver, corrected, predicts RANS no better than our TSD does."
        return Conclusion(text, None, why, is_tested=False)

    def lead(draw: Sequence[Outcome]) -> float:
        gains = {o.case: mean(gain(o, method) for method in LINEAR) for o in draw}
        return mean(gains[Case(p, ("euler",))] - gains[Case(p, ("tsd",))] for p in problems)

    where = " and ".join(problem.title for problem in problems)
    measure = f"Its lead on {where}, where it predicts RANS better, in percent of direct's gain"
    return judged(text, list(map(lead, draws(outcomes))), 0.0, measure)
