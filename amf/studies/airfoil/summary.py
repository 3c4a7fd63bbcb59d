"""Table 3.13: the six cases together."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

from amf.studies.airfoil import claims, pictures, prediction
from amf.studies.airfoil.cases import CASES, Case
from amf.studies.airfoil.published import PUBLISHED
from amf.studies.airfoil.runs import Outcome, outcomes
from amf.studies.airfoil.setting import CORRECTIONS, LINEAR, WITHOUT_EARLY_STOPS
from amf.studies.airfoil.spread import mean, shown
from amf.studies.airfoil.tables import notes, verdicts
from amf.studies.findings import Findings, Job, Row, Table, Value
from amf.studies.thesis_methods import SOURCE

Figure: TypeAlias = Callable[[Outcome], float]


def summary(job: Job) -> Findings:
    every = outcomes(job, CASES)
    first = claims.draws(every)[0]
    saving, *others = claims.of_cases(every)
    about_three, *across = claims.across_cases(every, prediction.where_euler_leads(job))
    return Findings(
        SOURCE,
        [
            _factors(every),
            _by_correction(every),
            _counts(every),
            _gains(every),
            _trends(every),
            _first_draw(first),
        ],
        verdicts(job, [saving, about_three, *others, *across]),
        [pictures.progress({o.case: o.searches for o in first}, ("direct", *LINEAR, "auto"))],
        notes(job),
    )


def _table(
    caption: str,
    every: Sequence[Outcome],
    columns: Mapping[str, Figure],
    published: Mapping[str, Sequence[Value]] | None = None,
    *,
    of_ratios: bool = False,
) -> Table:
    """A row for each case, and one for their mean; a cell shows the spread of the draws."""
    digits, rows = ".1f" if of_ratios else "z.0f", []
    groups = {str(case): [case] for case in CASES} | {_mean_label(of_ratios=of_ratios): CASES}
    for label, cases in groups.items():
        cells = [
            shown(claims.by_draw(every, cases, figure, of_ratios=of_ratios), digits)
            for figure in columns.values()
        ]
        rows.append(Row(label, cells, (published or {}).get(label), digits))
    return Table(caption, list(columns), rows, "Case")


def _mean_label(*, of_ratios: bool) -> str:
    return "Geometric mean" if of_ratios else "Mean"


def _factors(every: Sequence[Outcome]) -> Table:
    def his(outcome: Outcome) -> float:
        return mean(PUBLISHED[outcome.case].summary.gradients_saved, of_ratios=True)

    columns: dict[str, Figure] = {
        "Published": his,
        "At his share of the gain": claims.factor,
        "At our end": partial(claims.factor, at_end=True),
    }
    caption = (
        "Direct's gradients of the truth over those of beta 1 and delta 1, for as good a design"
    )
    return _table(caption, every, columns, of_ratios=True)


def _by_correction(every: Sequence[Outcome]) -> Table:
    columns: dict[str, Figure] = {
        f"{method}, {where}": partial(claims.factor, methods=[method], at_end=at_end)
        for where, at_end in (("at his share", False), ("at our end", True))
        for method in LINEAR
    }
    columns["Both at his share, with early stops"] = lambda outcome: mean(
        map(outcome.saving_at_his_share, LINEAR), of_ratios=True
    )
    published = {
        str(case): [*theirs.summary.gradients_saved, None, None, None]
        for case, theirs in PUBLISHED.items()
    }
    return _table("The same for each correction", every, columns, published, of_ratios=True)


def _counts(every: Sequence[Outcome]) -> Table:
    """Which side of the factor differs from his, and how much it owes to his way of counting."""

    def gradients(side: int, outcome: Outcome) -> float:
        pairs = (outcome.overtaking(m, outcome.his_share(m)) for m in LINEAR)
        return mean((max(pair[side].high_gradients, 1) for pair in pairs), of_ratios=True)

    def at_first_sight(outcome: Outcome, method: str) -> float:
        ends = outcome.overtaking(method, outcome.his_share(method))
        sign = outcome.reference.sign
        lesser = sign * max(sign * end.objective for end in ends)
        own, direct = (outcome.searches[m].until(lesser) for m in (method, "direct"))
        return (
            max(direct.high_gradients, 1) / max(own.high_gradients, 1)
            if own and direct
            else math.nan
        )

    def his(case: Case, side: int) -> float:
        row = PUBLISHED[case].overtaking["high_gradients"][side]
        return mean((row[CORRECTIONS.index(m)] or math.nan for m in LINEAR), of_ratios=True)

    columns: dict[str, Figure] = {
        "Corrections": partial(gradients, 0),
        "Corrections, published": lambda outcome: his(outcome.case, 0),
        "Direct": partial(gradients, 1),
        "Direct, published": lambda outcome: his(outcome.case, 1),
        "Factor with no charge after the design is found": lambda outcome: mean(
            (at_first_sight(outcome, m) for m in LINEAR), of_ratios=True
        ),
    }
    return _table("The gradients behind the factor at his share", every, columns, of_ratios=True)


def _gains(every: Sequence[Outcome]) -> Table:
    def gain(method: str, outcome: Outcome) -> float:
        return 100 * outcome.share_of_gain(method)

    columns = {method: partial(gain, method) for method in LINEAR}
    published = {
        str(case): [100 * theirs.share_of_gain(case, method) for method in LINEAR]
        for case, theirs in PUBLISHED.items()
    }
    return _table("The final gain, in percent of direct's", every, columns, published)


def _trends(every: Sequence[Outcome]) -> Table:
    def lead_of_constant(outcome: Outcome) -> float:
        """The other cases have beta0 in one draw only."""
        return claims.lead_of_constant(outcome) if outcome.case in WITHOUT_EARLY_STOPS else math.nan

    columns: dict[str, Figure] = {
        "Lead of beta 1 over beta0 1": lead_of_constant,
        "Lead of delta 1 over delta 2": claims.lead_of_first_order,
        "Rise of delta's subproblems at order 2": claims.growth_of_subproblems,
    }
    published = {}
    for case, theirs in PUBLISHED.items():
        gain = partial(theirs.share_of_gain, case)
        leads = (gain("beta 1") - gain("beta0 1"), gain("delta 1") - gain("delta 2"))
        published[str(case)] = [*(100 * lead for lead in leads), theirs.summary.growth[1]]
    caption = "Trends, in percent: of direct's gain for a lead, and of cheap gradients for a rise"
    return _table(caption, every, columns, published)


def _first_draw(six: Sequence[Outcome]) -> Table:
    factors = {f"Factor in time, {method}": (method, "seconds") for method in (*LINEAR, "auto")}
    factors["Factor in RANS runs, auto"] = ("auto", "runs")
    rows = []
    for outcome in six:
        theirs = PUBLISHED[outcome.case].summary
        stops = sum(outcome.has_stopped_early(m) for m in CORRECTIONS if m in outcome.searches)
        savings = [outcome.saving(*column) for column in factors.values()]
        ours = [stops, *savings, round(100 * outcome.share_of_gain("auto"), 1)]
        published = [theirs.early_stops, *theirs.time_saved, None, None, None]
        rows.append(Row(str(outcome.case), ours, published, ".1f"))
    means = [mean((o.saving(*column) for o in six), of_ratios=True) for column in factors.values()]
    rows.append(Row(_mean_label(of_ratios=True), [None, *means, None], digits=".1f"))
    columns = ["Corrections that stop early", *factors, "auto's gain, % of direct's"]
    return Table("The first draw, with each method at its end", columns, rows, "Case")
