"""Tables 3.1 to 3.12: what each method spent and found, and what direct needs to match it."""

from collections.abc import Sequence
from typing import Any

from amf.studies.airfoil import claims, pictures, plans
from amf.studies.airfoil.published import PUBLISHED, Published
from amf.studies.airfoil.runs import METHODS, SHARE_OF_GAIN, UNITS, Outcome, outcomes
from amf.studies.findings import Conclusion, Findings, Job, Row, Table, Value
from amf.studies.thesis_methods import SOURCE

COLUMNS = ("direct", *METHODS)


def results(job: Job) -> Findings:
    outcome, published = _case(job)
    tallies = [outcome.tallies[method] for method in COLUMNS]
    rows = [
        Row(label, [None, *(getattr(t.total, _field(label)) for t in tallies)], _padded(theirs, 10))
        for label, theirs in published.calls.items()
    ]
    records = [tallies[0].history.start, *(tally.history.best for tally in tallies)]
    objectives = [tallies[0].history.objectives[0], *(tally.total.objective for tally in tallies)]
    found = [_results(r.answer.outputs, o) for r, o in zip(records, objectives, strict=True) if r]
    rows += [
        Row(label, [each[label] for each in found], _padded(theirs, 10))
        for label, theirs in published.results.items()
    ]
    rows += [
        Row("RANS runs, all told", [None, *(tally.total.runs for tally in tallies)]),
        Row("seconds", [None, *(round(tally.total.seconds) for tally in tallies)]),
        Row("stop", [None, *(tally.history.state()[0] for tally in tallies)]),
    ]
    drawn = ("direct", *published.drawn, "auto")
    return Findings(
        SOURCE,
        [Table(f"Calls and results: {outcome.case}", ["start", *COLUMNS], rows)],
        verdicts(job, claims.of_cases([outcome])),
        [pictures.designs(outcome, drawn, published.figures)],
        notes(job),
    )


def overtaking(job: Job) -> Findings:
    outcome, published = _case(job)
    pairs = [outcome.overtaking(method) for method in METHODS]
    theirs = {
        label: _padded(row.split(), len(METHODS)) for label, row in published.overtaking.items()
    }

    def counts(field: str) -> list[Value]:
        return ["/".join(f"{getattr(spent, field):.0f}" for spent in pair) for pair in pairs]

    objectives = ["/".join(f"{outcome.shown(s.objective):.4g}" for s in pair) for pair in pairs]
    rows = [
        *(Row(label, counts(_field(label)), theirs[label]) for label in list(theirs)[:2]),
        Row(UNITS[outcome.case.problem][1], objectives, theirs["objective"]),
        Row("RANS runs, all told", counts("runs")),
        Row("seconds", counts("seconds")),
    ]
    costs = [outcome.until_nearly_done(method) for method in COLUMNS]
    nearly_done = [
        Row("RANS runs", [spent and spent.runs for spent in costs]),
        Row("seconds", [spent and round(spent.seconds) for spent in costs]),
        Row("share of the gain at the end", list(map(outcome.share_of_gain, COLUMNS)), None, ".1%"),
    ]
    return Findings(
        SOURCE,
        [
            Table(
                f"The method's cost / direct's for as good a design: {outcome.case}", METHODS, rows
            ),
            Table(f"Until {SHARE_OF_GAIN:.0%} of direct's final gain", COLUMNS, nearly_done),
        ],
        verdicts(job, claims.of_cases([outcome])),
        [pictures.progress([outcome], ("direct", "beta 1", "delta 1", "sequential", "auto"))],
        notes(job),
    )


def verdicts(job: Job, conclusions: list[Conclusion]) -> list[Conclusion]:
    if not job.quick:
        return conclusions
    return [Conclusion(each.claim, None, "It takes the full budgets.") for each in conclusions]


def notes(job: Job) -> list[str]:
    budget = plans.QUICK if job.quick else plans.FULL
    return [
        "His solvers are BGK, NSC2KE and NSU2D; ours are TSD, Euler and RANS, at flow conditions "
        "and with a target of our own. Compare savings and trends, not digits. "
        "His areas are in a unit that he does not give.",
        "A gradient is seven runs, which are not counted as values. beta0 has no constant.",
        f"RANS is on the {budget.mesh} mesh, with at most {budget.direct} runs for direct, "
        f"{budget.corrected} for a correction, {budget.sequential} for sequential and "
        f"{budget.auto} for auto. A correction's subproblem gets {budget.subproblem_iterations} "
        "iterations of the optimiser at most.",
        "Seconds are the solvers' processor time and the manager's own: wall time on a free core.",
        *["The quick budgets show that everything runs, and judge nothing."] * job.quick,
    ]


def _case(job: Job) -> tuple[Outcome, Published]:
    index = (int(job.name.split(".")[1]) - 1) // 2
    return outcomes(job, [plans.CASES[index]])[0], PUBLISHED[index]


def _field(label: str) -> str:
    return label.replace(" ", "_")


def _padded(figures: Sequence[Value], length: int) -> list[Value]:
    return [*figures, *[None] * (length - len(figures))]


def _results(outputs: dict[str, Any], objective: float) -> dict[str, float]:
    lift, drag = outputs["cl"], outputs["cd"]
    return {"Cl": lift, "1000 Cd": 1000 * drag, "Cl/Cd": lift / drag, "100 area": 100 * objective}
