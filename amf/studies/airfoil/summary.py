"""Table 3.13: the six cases together."""

from collections.abc import Callable, Sequence

from amf.studies.airfoil import claims, pictures
from amf.studies.airfoil.cases import CASES
from amf.studies.airfoil.published import MEAN_SAVINGS, PUBLISHED, Summary
from amf.studies.airfoil.runs import Outcome, outcomes
from amf.studies.airfoil.tables import notes, verdicts
from amf.studies.findings import Findings, Job, Row, Table, Value
from amf.studies.thesis_methods import SOURCE


def summary(job: Job) -> Findings:
    six = outcomes(job, CASES)
    tallies = {outcome.case: outcome.tallies for outcome in six}
    return Findings(
        SOURCE,
        [_savings(six), _designs(six), _trends(six)],
        verdicts(job, [*claims.of_cases(six), *claims.across_cases(six)]),
        [pictures.progress(tallies, ("direct", *claims.LINEAR, "auto"))],
        notes(job),
    )


def _rows(
    six: Sequence[Outcome],
    ours: Callable[[Outcome], Sequence[Value]],
    theirs: Callable[[Summary], Sequence[Value]],
    digits: str,
) -> list[Row]:
    return [
        Row(str(outcome.case), ours(outcome), theirs(published.summary), digits)
        for outcome, published in zip(six, PUBLISHED, strict=True)
    ]


def _savings(six: Sequence[Outcome]) -> Table:
    columns = {
        **{f"{m}, RANS gradients": (m, "high_gradients") for m in claims.LINEAR},
        **{f"{m}, time": (m, "seconds") for m in claims.LINEAR},
        "auto, RANS runs": ("auto", "runs"),
        "auto, time": ("auto", "seconds"),
    }
    rows = _rows(
        six,
        lambda outcome: [outcome.saving(*column) for column in columns.values()],
        lambda theirs: [*theirs.gradients_saved, *theirs.time_saved, None, None],
        ".1f",
    )
    means = [claims.mean_saving(six, *column) for column in columns.values()]
    rows.append(Row("Geometric mean", means, [*MEAN_SAVINGS.values(), *[None] * 4], ".1f"))
    caption = "Direct's cost over each method's, for as good a design"
    return Table(caption, list(columns), rows)


def _designs(six: Sequence[Outcome]) -> Table:
    methods = (*claims.LINEAR, "auto")
    rows = [
        Row(
            str(outcome.case),
            [100 * outcome.share_of_gain(method) for method in methods],
            [*(100 * published.share_of_gain(outcome.case, m) for m in claims.LINEAR), None],
            ".0f",
        )
        for outcome, published in zip(six, PUBLISHED, strict=True)
    ]
    return Table("The final gain, in percent of direct's", methods, rows)


def _trends(six: Sequence[Outcome]) -> Table:
    def answer(lead: float) -> str:
        if abs(lead) > claims.GAIN_MARGIN:
            return "yes" if lead > 0 else "no"
        return "tie" if abs(lead) <= claims.GAIN_MARGIN else "not tested"

    def ours(outcome: Outcome) -> list[Value]:
        return [
            outcome.early_stops,
            answer(claims.lead_of_constant(outcome)),
            answer(claims.lead_of_first_order(outcome)),
            *(100 * outcome.subproblem_growth(correction) for correction in ("beta", "delta")),
        ]

    def theirs(row: Summary) -> list[Value]:
        return [row.early_stops, "yes" if row.constant_helps else "no", "yes", *row.growth]

    columns = ["Corrections that stop early", "Beta beats beta0", "Order 1 beats order 2"]
    columns += [f"Rise of a subproblem's cost at order 2, {c}, %" for c in ("beta", "delta")]
    return Table("Trends", columns, _rows(six, ours, theirs, "+z.0f"))
