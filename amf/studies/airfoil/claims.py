"""Marduel's conclusions (2002, 3.2.3.2 and 3.2.4), each judged where he drew it."""

import math
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean, geometric_mean
from typing import NamedTuple

from amf.studies.airfoil.cases import CASES, LIFT_TO_DRAG, TARGET_CP, Case
from amf.studies.airfoil.published import MEAN_SAVINGS
from amf.studies.airfoil.runs import Outcome
from amf.studies.airfoil.setting import SEQUENTIAL_CASE
from amf.studies.findings import Conclusion

LINEAR = ("beta 1", "delta 1")
GAIN_MARGIN = 2.0  # in percent of direct's gain
COUNT_MARGIN = 10.0  # in percent
WITHOUT_EARLY_STOPS = [
    Case(LIFT_TO_DRAG, ("euler",)),
    *(c for c in CASES if c.problem == TARGET_CP),
]


class Claim(NamedTuple):
    """It holds in a case whose `lead` passes the margin. A lead of NaN leaves the case untested."""

    text: str
    cases: Sequence[Case]
    lead: Callable[[Outcome], float]
    margin: float
    measure: str


def _lead_in_gain(outcome: Outcome, ahead: Sequence[str], behind: Sequence[str]) -> float:
    """Marduel sets aside the comparisons that an early stop has decided, and so do we."""
    methods = (*ahead, *behind)
    if any(m not in outcome.tallies or outcome.has_stopped_early(m) for m in methods):
        return math.nan
    return 100 * (
        fmean(map(outcome.share_of_gain, ahead)) - fmean(map(outcome.share_of_gain, behind))
    )


def lead_of_constant(outcome: Outcome) -> float:
    return _lead_in_gain(outcome, ("beta 1", "beta 2"), ("beta0 1", "beta0 2"))


def lead_of_first_order(outcome: Outcome) -> float:
    return _lead_in_gain(outcome, LINEAR, ("beta 2", "delta 2"))


CLAIMS = [
    Claim(
        "Corrections of order 1 save gradients of the truth.",
        CASES,
        lambda outcome: 100 * (min(map(outcome.saving, LINEAR)) - 1),
        COUNT_MARGIN,
        "Direct's extra gradients over the dearer of beta 1 and delta 1, in percent",
    ),
    Claim(
        "Beta finds a better design with its constant than without.",
        WITHOUT_EARLY_STOPS,
        lead_of_constant,
        GAIN_MARGIN,
        "Its lead, in percent of direct's gain",
    ),
    Claim(
        "Order 1 finds a better design than order 2.",
        CASES,
        lead_of_first_order,
        GAIN_MARGIN,
        "Its lead, in percent of direct's gain",
    ),
    Claim(
        "Order 2 makes each subproblem dearer.",
        WITHOUT_EARLY_STOPS,
        lambda outcome: 100 * fmean(map(outcome.subproblem_growth, ("beta", "delta"))),
        COUNT_MARGIN,
        "The rise in cheap gradients per subproblem, in percent",
    ),
    Claim(
        "Optimising the cheap solver and then the truth loses to direct.",
        [SEQUENTIAL_CASE],
        lambda outcome: 100 * (1 / outcome.saving("sequential") - 1),
        COUNT_MARGIN,
        "Its extra gradients of the truth, in percent",
    ),
]


def _judged(text: str, leads: Mapping[str, float], margin: float, measure: str) -> Conclusion:
    """Most of the tested cases must agree with a claim, or go against it, for a verdict."""
    tested = [lead for lead in leads.values() if not math.isnan(lead)]
    if not tested:
        return Conclusion(text, None, "An early stop decided the comparison.", is_tested=False)
    wins, losses = (sum(sign * lead > margin for lead in tested) for sign in (1, -1))
    verdict = True if 2 * wins > len(tested) else False if 2 * losses >= len(tested) else None
    listed = "; ".join(
        f"{case} {'not tested' if math.isnan(lead) else format(round(lead), '+')}"
        for case, lead in leads.items()
    )
    score = f"{wins} for, {len(tested) - wins - losses} tied and {losses} against. "
    return Conclusion(text, verdict, f"{score * (len(leads) > 1)}{measure}: {listed}.")


def of_cases(outcomes: Sequence[Outcome]) -> list[Conclusion]:
    """Judge the claims that were made for any of these cases."""
    return [
        _judged(claim.text, leads, claim.margin, claim.measure)
        for claim in CLAIMS
        if (leads := {str(o.case): claim.lead(o) for o in outcomes if o.case in claim.cases})
    ]


def across_cases(outcomes: Sequence[Outcome]) -> list[Conclusion]:
    return [_factor_of_three(outcomes), _early_stops(outcomes), _better_cheap_solver(outcomes)]


def mean_saving(outcomes: Sequence[Outcome], method: str, measure: str = "high_gradients") -> float:
    """Marduel does not say which mean he takes; the geometric one gives his figures."""
    return geometric_mean(outcome.saving(method, measure) for outcome in outcomes)


def _factor_of_three(outcomes: Sequence[Outcome]) -> Conclusion:
    means = {method: mean_saving(outcomes, method) for method in MEAN_SAVINGS}
    listed = (f"{m} {mean:.1f} (published: {MEAN_SAVINGS[m]})" for m, mean in means.items())
    return Conclusion(
        "On average they divide the gradients of the truth by about 3.",
        fmean(means.values()) >= (1 - COUNT_MARGIN / 100) * min(MEAN_SAVINGS.values()),
        f"The geometric means are {' and '.join(listed)}.",
    )


def _early_stops(outcomes: Sequence[Outcome]) -> Conclusion:
    struck = sum(outcome.early_stops > 0 for outcome in outcomes)
    short_of_half = len(outcomes) // 2 - struck
    return Conclusion(
        "Early stops strike half the cases.",
        None if short_of_half == 1 else short_of_half <= 0,
        f"In {struck} of {len(outcomes)}, a correction stops after one successful step or none.",
    )


def _better_cheap_solver(outcomes: Sequence[Outcome]) -> Conclusion:
    """Marduel sets drag aside, for its early stops."""
    shares = {o.case: 100 * fmean(map(o.share_of_gain, LINEAR)) for o in outcomes}
    leads = {
        problem.title: shares[Case(problem, ("euler",))] - shares[Case(problem, ("tsd",))]
        for problem in (LIFT_TO_DRAG, TARGET_CP)
    }
    text = "Euler, the better cheap solver, leads to a better design than TSD."
    return _judged(text, leads, GAIN_MARGIN, "Its lead at order 1, in percent of direct's gain")
