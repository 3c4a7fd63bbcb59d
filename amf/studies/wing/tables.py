"""Courty's tables 2.3 and 3.2 (2003, part 2): one-shot against SQP, and the gain of BPX."""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np

import amf
from amf.arrays import Vector
from amf.methods.descent.agglomeration import Agglomeration
from amf.studies.campaigns import Plan, run_campaigns
from amf.studies.descent.byrd_omojokun import iterates
from amf.studies.drawing import new_figure
from amf.studies.findings import Conclusion, Findings, Job, Picture, Row, Table, Value
from amf.studies.wing.boom import ALPHA, BOUNDS, MACH, WEIGHT, Boom


class Published(NamedTuple):
    nodes: int
    variables: int
    sqp: int  # the work of 100 iterations
    one_shot: int
    plain: int  # the iterations that divide the cost by 8
    bpx: int


PUBLISHED = {
    "coarse": Published(2203, 780, 315, 15, 15, 3),
    "medium": Published(15463, 3222, 110, 15, 100, 20),
}
ITERATIONS = {"coarse": 100, "medium": 100}
QUICK_ITERATIONS = {"coarse": 4}
GAINS = (0.0, 0.5, 1.0, 1.5, 2.0)
FACTORS = (2, 4, 8)
SQP_FIRST_STEP = 0.02  # of the range, as for one-shot
_NOTE = (
    f"The scheme is of first order, as Courty's is. Courty gives no weights, box or incidence, so "
    f"only ratios compare: ours are Mach {MACH}, {ALPHA:g} degrees, weights of {WEIGHT:g} on the "
    f"relative changes of lift and drag, and moves of {BOUNDS[0]} to {BOUNDS[1]:g} times "
    "the half thickness."
)


class Path(NamedTuple):
    """After each iteration: the work so far in cold solves, and the cost."""

    work: Vector
    costs: Vector

    def work_to(self, cost: float) -> float:
        return float(self.work[self.costs <= cost].min())


def _sqp(model: Boom, iterations: int) -> Path:
    graph = model.grid.skin_graph()
    smooth = Agglomeration(len(model.start), graph["pairs"], 1.0, graph["normals"])
    radius = SQP_FIRST_STEP * np.ptp(BOUNDS) * np.sqrt(len(model.start))
    path = islice(iterates(model, model.first_state, model.start, radius, smooth), iterations + 1)
    return Path(*np.array([(model.work / model.solve_work, each.cost) for each in path])[1:].T)


def _one_shot(job: Job, mesh: str, model: Boom, iterations: int) -> Path:
    keys = {"method.iterations": iterations, "limits.runs": 10 * iterations}
    (history,) = run_campaigns(
        job, [Plan(f"boom-{mesh}", "wing-boom", model.campaign_keys() | keys)]
    )
    work = np.array([run.get("progress", {}).get("work", np.nan) for run in history.runs])
    # A failed run reports no work, and is charged by its time at the other runs' highest rate.
    seconds = np.array([run["cpu_seconds"] for run in history.runs])
    spent = np.where(np.isnan(work), seconds * np.nanmax(work / seconds), work).cumsum()
    rows = [(spent[each["runs"]["euler"] - 1], each["objective"]) for each in history.iterations]
    work, costs = np.transpose(rows)
    return Path(work / model.solve_work, costs)


def one_shot(job: Job) -> Findings:
    meshes = QUICK_ITERATIONS if job.quick else ITERATIONS
    figure, panels = new_figure(1, len(meshes))
    rows, ratios = [], []
    for axes, (mesh, count) in zip(panels, meshes.items(), strict=True):
        job.progress(f"SQP on the {mesh} mesh")
        model, theirs = Boom(mesh), PUBLISHED[mesh]
        paths = {"SQP": _sqp(model, count), "one-shot": _one_shot(job, mesh, model, count)}
        sqp, ours = (100 * path.work[-1] / len(path.work) for path in paths.values())
        finals = [path.costs[-1] for path in paths.values()]
        sooner = paths["SQP"].work_to(max(finals)) / paths["one-shot"].work_to(max(finals))
        ratios.append(sqp / ours)
        sizes = [model.grid.mesh.nodes, len(model.start), count]
        published = [*theirs[:2], 100, *theirs[2:4], theirs.sqp / theirs.one_shot, *[None] * 3]
        rows.append(Row(mesh, [*sizes, sqp, ours, sqp / ours, *finals, sooner], published, ".3g"))
        for name, path in paths.items():
            axes.semilogy(*path, label=name)
        axes.set(title=f"{mesh} mesh", xlabel="work in cold solves", ylabel="share of the cost")
        axes.legend()
    columns = ["nodes", "variables", "iterations", "SQP", "one-shot", "ratio"]
    columns += ["SQP's cost", "one-shot's cost", "ratio to the same cost"]
    claim = "An iteration of one-shot costs at least 7 times less than one of SQP."
    evidence = f"The ratio is {' and '.join(f'{ratio:.1f}' for ratio in ratios)}."
    return Findings(
        "Courty 2003, part 2, table 2.3",
        [Table("Work per 100 iterations, in cold solves of state and adjoints", columns, rows)],
        [Conclusion(claim, None if job.quick else min(ratios) >= 7, evidence)],
        [Picture("convergence", "The wing's cost", figure)],
        [
            _NOTE,
            "Both methods use BFGS from the BPX preconditioner with a = 1, where Courty's use "
            "conjugate gradients. The SQP's solves start warm, and are by Newton's method.",
        ],
    )


def _descent(mesh: str, gain: float, iterations: int) -> list[float]:
    """Return the cost after each iteration of conjugate gradients."""
    model, costs = Boom(mesh), []

    def note(intermediate_result: Any) -> None:
        costs.append(float(intermediate_result.fun))
        if costs[-1] <= 1 / FACTORS[-1]:
            raise StopIteration

    graph = {name: table.tolist() for name, table in model.grid.skin_graph().items()}
    amf.minimize(
        model.cost_and_gradient,
        model.start,
        jac=True,
        bounds=[BOUNDS] * len(model.start),
        method="multilevel",
        callback=note,
        options={"regularity": gain, "neighbours": {"x": graph}, "maxiter": iterations},
    )
    return costs


def _iterations_to(costs: list[float], factor: float) -> int | None:
    return next((count for count, cost in enumerate(costs, 1) if cost <= 1 / factor), None)


def _speedup(plain: list[float], smoothed: list[float]) -> float:
    """Compare the iterations to the least cost that both reach, be it an eighth or not."""
    common = max(min(plain), min(smoothed))
    slow, fast = (1 + np.argmax(np.array(costs) <= common) for costs in (plain, smoothed))
    return float(slow / fast)


def _best_gain(paths: dict[float, list[float]]) -> float:
    """Return the gain that first divides the cost by 8; if none does, the one that ends lowest."""
    return min(
        paths, key=lambda a: (_iterations_to(paths[a], FACTORS[-1]) or np.inf, min(paths[a]))
    )


def preconditioner(job: Job) -> Findings:
    meshes = QUICK_ITERATIONS if job.quick else ITERATIONS
    found, rows = {}, []
    for mesh, count in meshes.items():
        for gain in GAINS:
            job.progress(f"the {mesh} mesh, a = {gain:g}")
            costs = found[mesh, gain] = _descent(mesh, gain, count)
            ours: list[Value] = [_iterations_to(costs, f) or f"{len(costs)}+" for f in FACTORS]
            theirs = {0.0: PUBLISHED[mesh].plain, 1.0: PUBLISHED[mesh].bpx}.get(gain)
            label, published = f"{mesh}, a = {gain:g}", [None, None, theirs, None]
            rows.append(Row(label, [*ours, min(costs)], published, ".3f"))
    speedups = [_speedup(found[mesh, 0.0], found[mesh, 1.0]) for mesh in meshes]
    best = {mesh: _best_gain({gain: found[mesh, gain] for gain in GAINS}) for mesh in meshes}
    figure, panels = new_figure(1, len(meshes))
    for (mesh, gain), costs in found.items():
        axes = panels[list(meshes).index(mesh)]
        axes.semilogy([1, *costs], label=f"a = {gain:g}")
        axes.set(title=f"{mesh} mesh", xlabel="iterations", ylabel="share of the cost")
        axes.legend()
    columns = [*(f"to 1/{factor}" for factor in FACTORS), "cost left"]
    return Findings(
        "Courty 2003, part 2, table 3.2",
        [Table("Iterations of conjugate gradients that divide the cost", columns, rows)],
        [
            Conclusion(
                "BPX with a = 1 needs 5 times fewer iterations.",
                None if job.quick else min(speedups) >= 5,
                "To the least cost that both reach, plain descent needs "
                f"{' and '.join(f'{each:.1f}' for each in speedups)} times as many.",
            ),
            Conclusion(
                "The best gain is 1.",
                None if job.quick else set(best.values()) == {1},
                f"It is {' and '.join(f'{a:g} on the {mesh} mesh' for mesh, a in best.items())}.",
            ),
        ],
        [Picture("convergence", "The wing's cost", figure)],
        [_NOTE, "With a = 0 the gradient is only divided by each node's area."],
    )
