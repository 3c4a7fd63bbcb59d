"""Tables 3.1 to 3.12: what each method spent and found, and what direct needs to match it."""

from collections.abc import Mapping, Sequence
from typing import Any

from amf.studies.airfoil import claims, pictures, setting, spread
from amf.studies.airfoil.cases import CASES, DRAG, FLOW, MESH
from amf.studies.airfoil.published import COLUMNS, PUBLISHED, Figures, Published
from amf.studies.airfoil.runs import Outcome, outcomes
from amf.studies.findings import Conclusion, Findings, Job, Row, Table, Value
from amf.studies.thesis_methods import SOURCE

LABELS = {
    "low_values": "Cheap values",
    "low_gradients": "Cheap gradients",
    "high_values": "RANS values",
    "high_gradients": "RANS gradients",
    "runs": "RANS runs in all",
    "seconds": "Seconds",
}


def results(job: Job) -> Findings:
    draws, published = _case(job)
    outcome = draws[0]
    searches, problem = outcome.searches, outcome.case.problem
    columns, direct = ["start", *searches], searches["direct"]
    found = [_figures(direct.first, problem.factor * direct.start)]
    found += [_figures(s.best, problem.factor * s.total.objective) for s in searches.values()]
    rows = [
        Row(label, [each[label] for each in found], _under(columns, theirs))
        for label, theirs in published.results.items()
    ]
    if problem == DRAG:
        shortfalls = [1000 * max(found[0]["Cl"] - each["Cl"], 0.0) for each in found]
        rows.append(Row("1000 Cl short of the start's", shortfalls, digits=".2f"))
    rows += [
        Row(
            label,
            [None, *(round(getattr(search.total, measure)) for search in searches.values())],
            _under(columns, published.calls.get(measure)),
        )
        for measure, label in LABELS.items()
    ]
    rows.append(Row("Stop", [None, *(search.status for search in searches.values())]))
    drawn = [method for method in ("direct", *published.drawn, "auto") if method in searches]
    return Findings(
        SOURCE,
        [Table(f"{outcome.case}: each method's design and cost", columns, rows)],
        verdicts(job, claims.of_cases(draws)),
        [pictures.designs(outcome.case, searches, drawn, published.figures)],
        notes(job),
    )


def overtaking(job: Job) -> Findings:
    draws, published = _case(job)
    outcome = draws[0]
    problem, methods = outcome.case.problem, [m for m in outcome.searches if m != "direct"]
    pairs = [outcome.overtaking(method) for method in methods]

    def table(side: int, caption: str) -> Table:
        theirs = {name: (None, None, *both[side]) for name, both in published.overtaking.items()}
        objectives = [problem.factor * pair[side].objective for pair in pairs]
        rows = [Row(problem.objective, objectives, _under(methods, theirs["objective"]))]
        rows += [
            Row(
                LABELS[measure],
                [round(getattr(pair[side], measure)) for pair in pairs],
                _under(methods, theirs.get(measure)),
            )
            for measure in ("high_values", "high_gradients", "runs", "seconds")
        ]
        return Table(f"{outcome.case}: {caption}", methods, rows)

    return Findings(
        SOURCE,
        [
            table(0, "each method at its end, or where it passes direct's final design"),
            table(1, "direct where it passes that method's final design, or at its end"),
        ],
        verdicts(job, claims.of_cases(draws)),
        [pictures.progress({outcome.case: outcome.searches}, ("direct", *setting.LINEAR, "auto"))],
        notes(job),
    )


def verdicts(job: Job, conclusions: list[Conclusion]) -> list[Conclusion]:
    return [c.untested("It takes the full budgets.") if job.quick else c for c in conclusions]


def notes(job: Job) -> list[str]:
    return [
        "direct is SLSQP on RANS alone. beta multiplies the cheap answer and delta adds to it, so "
        "that it agrees with RANS; the digit is the correction's order. Beta's constant K is 1,000 "
        "times each value's size, and beta0 has none. sequential optimises the cheap solver and "
        "then RANS. auto is AMF's own method, and no part of Marduel's study.",
        "Marduel's solvers are BGK, NSC2KE and NSU2D, and his optimiser DONLP2. Ours are TSD, a "
        f"dissipative Euler solver and RANS, on their {MESH} meshes, at Mach {FLOW['mach']} and a "
        f"Reynolds number of {FLOW['reynolds']:.1e}. The flow, the bounds and the target are ours, "
        "and he gives no unit for his areas. So compare savings and trends, not digits.",
        "RANS and TSD have noise added to their answers: see table 3.noise. Another machine rounds "
        "otherwise, and so meets other noise. Tables 3.1 to 3.12 show the first draw.",
        f"A gradient is seven runs at a step of {setting.DIFFERENCE_STEP} of each range, which are "
        "not counted as values. Seconds are the processor time of the solvers and the method. The "
        f"lift may fall {setting.LIFT_TOLERANCE} short, as in his table 3.7.",
        "Of two methods, the one that ends behind is charged for all its runs. At his share of the "
        "gain, a correction is cut at its first design with that share of direct's gain, and pays "
        "for a gradient there, as his did.",
        f"The quick searches end after {setting.QUICK_RUNS} RANS runs, and judge nothing."
        if job.quick
        else f"A correction ends at a radius of {setting.FINAL_RADIUS} or when no step gains "
        f"(noise), or after {setting.MOST_RUNS} RANS runs (limit). With under "
        f"{setting.EARLY_SHARE:.0%} of direct's gain it has stopped early, and is set aside, "
        "except where orders are compared. direct restarts up to 12 times (limit); after the "
        "first draw it ends once it has matched the others.",
        spread.RULE,
    ]


def _case(job: Job) -> tuple[list[Outcome], Published]:
    case = CASES[(int(job.name.split(".")[1]) - 1) // 2]
    return outcomes(job, [case]), PUBLISHED[case]


def _under(columns: Sequence[str], figures: Figures | None) -> list[Value] | None:
    """Put published figures, which come in Marduel's order, under our columns."""
    by_column = dict(zip(COLUMNS, figures or (), strict=False))
    return [by_column.get(column) for column in columns] if figures else None


def _figures(outputs: Mapping[str, Any], objective: float) -> Mapping[str, float]:
    lift, drag = outputs["cl"], outputs["cd"]
    return {"Cl": lift, "1000 Cd": 1000 * drag, "Cl/Cd": lift / drag, "100 area": objective}
