"""Multilevel descent and one-shot, through campaigns on the bundled examples."""

from typing import Any

import numpy as np

from amf.arrays import Vector
from amf.report.history import History, open_ledger
from amf.solvers.poisson import PoissonControl
from amf.studies.campaigns import Plan, method_keys, run_campaigns
from amf.studies.descent.byrd_omojokun import byrd_omojokun
from amf.studies.drawing import new_figure
from amf.studies.findings import Conclusion, Findings, Job, Picture, Row, Table

SLOPE_REDUCTION = 1e-4
FLOWS = {"subsonic": 0.2, "transonic": 0.74}
DESCENTS: dict[str, dict[str, Any]] = {
    "plain": {"levels": 1},
    "Hermite": {},
    "Bezier": {"prolongation": "bezier"},
}
ONE_SHOTS: dict[str, dict[str, Any]] = {
    "plain": {},
    "5 levels": {"levels": 5},
    "BPX": {"regularity": 1},
}
DESCENT_RUNS, ONE_SHOT_RUNS, QUICK_RUNS = 60, 150, 12
# Outer and inner iterations of Byrd-Omojokun, and then of one-shot, by the number of unknowns.
PUBLISHED = {50: (50, 2000, 55, 660), 500: (80, 16000, 85, 1020)}
SQP_RADIUS = 10.0
CUT = 1e-3


def multilevel(job: Job) -> Findings:
    runs = QUICK_RUNS if job.quick else DESCENT_RUNS
    histories = _nozzles(job, "multilevel", DESCENTS, runs)
    left = {case: _left(history) for case, history in histories.items()}
    rows = [Row(flow, [left[flow, name] for name in DESCENTS], digits=".1e") for flow in FLOWS]
    curves = {c: (h.run_numbers, h.best_so_far() / h.objectives[0]) for c, h in histories.items()}
    shares = {
        (flow, name): left[flow, name] / left[flow, "plain"]
        for flow, name in left
        if name != "plain"
    }
    return Findings(
        "Beux",
        [Table(f"The share of the nozzle's cost left after {runs} runs", list(DESCENTS), rows)],
        [
            Conclusion(
                f"Levels by {name} leave at most a third of plain descent's cost.",
                all(shares[flow, name] <= 1 / 3 for flow in FLOWS),
                "They leave " + ", ".join(f"{shares[f, name]:.2g} ({f})" for f in FLOWS) + ".",
            )
            for name in list(DESCENTS)[1:]
        ],
        [_convergence(curves, "runs")],
        ["Beux claims faster convergence, and gives no figure; the third is our own bar."],
    )


def one_shot(job: Job) -> Findings:
    poisson, claims = _poisson(job, [50] if job.quick else list(PUBLISHED))
    variants = {n: keys | {"slope_reduction": SLOPE_REDUCTION} for n, keys in ONE_SHOTS.items()}
    histories = _nozzles(job, "one-shot", variants, QUICK_RUNS if job.quick else ONE_SHOT_RUNS)
    curves = {case: _by_work(history) for case, history in histories.items()}
    rows, works = [], {}
    for case, (work, cost) in curves.items():
        works[case] = float(work[np.abs(cost) <= CUT].min(initial=np.inf))
        ours = [works[case] if works[case] < np.inf else None, work[-1], _left(histories[case])]
        rows.append(Row(", ".join(case), ours, digits=".3g"))
    columns = [f"work to {CUT:g} of the cost", "work in all", "share left, verified"]
    plain = "subsonic", "plain"
    claims.append(
        Conclusion(
            "On the nozzle, the cost falls 1,000-fold for the work of 30 solves.",
            works[plain] <= 30 and _left(histories[plain]) <= CUT,
            f"It takes {works[plain]:.0f}.",
        )
    )
    return Findings(
        "Courty 2003, part 2, chapter 2",
        [poisson, Table("Nozzle: work in cold solves of state and adjoint", columns, rows)],
        claims,
        [_convergence(curves, "work in cold solves")],
        [
            "Courty gives no source, target or linear solver. Both methods here use the same "
            f"preconditioned conjugate gradients, and stop at {SLOPE_REDUCTION:g} of the gradient."
        ],
    )


def _poisson(job: Job, sizes: list[int]) -> tuple[Table, list[Conclusion]]:
    plans = [
        Plan(f"poisson-{size}", "poisson", {"variables.control.start": [0.0] * size})
        for size in sizes
    ]
    rows, claims = [], []
    for size, history in zip(sizes, run_campaigns(job, plans), strict=True):
        model = PoissonControl(size, is_preconditioned=True)
        sqp = byrd_omojokun(model, SLOPE_REDUCTION, SQP_RADIUS)
        work, theirs = round(_work(history).sum()), PUBLISHED[size]
        ours = [sqp.iterations, sqp.work, len(history.iterations), work, sqp.work / work]
        costs = [sqp.cost, history.best_so_far()[-1]]
        published = [*theirs, theirs[1] / theirs[3], None, None]
        rows.append(Row(str(size), [*ours, *costs], published, ".3g"))
        wanted = 3 if size == 50 else 10
        claim = f"With {size} unknowns, one-shot needs {wanted} times fewer inner iterations."
        claims.append(
            Conclusion(claim, ours[-1] >= wanted, f"It needs {ours[-1]:.1f} times fewer.")
        )
    columns = [f"{name}, {loop}" for name in ("SQP", "one-shot") for loop in ("outer", "inner")]
    columns += ["factor", "SQP's cost", "one-shot's cost"]
    return Table("Poisson control: iterations", columns, rows, "unknowns"), claims


def _nozzles(
    job: Job, strategy: str, variants: dict[str, dict[str, Any]], runs: int
) -> dict[tuple[str, str], History]:
    plans = {
        (flow, name): Plan(
            f"nozzle-{flow}-{strategy}-{name.lower().replace(' ', '-')}",
            "nozzle",
            {"parameters.mach": mach, "limits.runs": runs} | method_keys(strategy=strategy, **keys),
        )
        for flow, mach in FLOWS.items()
        for name, keys in variants.items()
    }
    return dict(zip(plans, run_campaigns(job, list(plans.values())), strict=True))


def _left(history: History) -> float:
    return float(history.best_so_far()[-1] / history.objectives[0])


def _work(history: History) -> Vector:
    return np.array([run["progress"]["work"] for run in history.runs if "error" not in run])


def _by_work(history: History) -> tuple[Vector, Vector]:
    """A failed run reports no work, and is charged by its time at the other runs' rate."""
    work, answered = _work(history), np.array(["error" not in run for run in history.runs])
    seconds = np.array([run["cpu_seconds"] for run in history.runs])
    spent = seconds * (work / seconds[answered]).max()
    spent[answered] = work
    with open_ledger(history.root) as ledger:
        answers = [ledger.record(run["run"]).answer for run in history.runs if "error" not in run]
    costs = np.array([answer.outputs["mismatch"] for answer in answers])
    return np.cumsum(spent)[answered] / work[0], costs / costs[0]


def _convergence(curves: dict[tuple[str, str], tuple[Vector, Vector]], across: str) -> Picture:
    figure, panels = new_figure(1, 2)
    for axes, flow in zip(panels, FLOWS, strict=True):
        for (its_flow, name), (x, y) in curves.items():
            if its_flow == flow:
                axes.semilogy(x, np.abs(y), label=name)
        axes.set(title=flow, xlabel=across, ylabel="share of the starting cost")
        axes.legend()
    return Picture("convergence", "The nozzle's cost", figure)
