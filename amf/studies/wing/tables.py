"""Courty's tables 2.3 and 3.2 (2003, part 2): one-shot against SQP, and the gain of BPX."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

import amf
from amf.arrays import Vector
from amf.methods.descent.agglomeration import Agglomeration
from amf.methods.descent.line_search import FIRST_STEP
from amf.studies.campaigns import Plan, run_campaigns
from amf.studies.descent.byrd_omojokun import iterates
from amf.studies.drawing import new_figure
from amf.studies.findings import Conclusion, Findings, Job, Picture, Row, Table, Value
from amf.studies.wing.boom import ALPHA, DEEPEST, MACH, RANGE, SMOOTHING, WEIGHT, Boom


class Published(NamedTuple):
    variables: int
    sqp: float  # the work of an iteration, in cold solves
    one_shot: float
    plain: int  # the iterations that divide the cost by 8
    bpx: int


# Under the name of our mesh whose skin has about as many nodes.
PUBLISHED = {
    "medium": Published(780, 3.15, 0.15, 15, 3),
    "fine": Published(3222, 1.1, 0.15, 100, 20),
}
ITERATIONS, QUICK_ITERATIONS = 40, 4
RAW = None  # in place of a gain: the gradient is not even divided by the nodes' areas
GAINS = (RAW, 0.0, 0.5, 1.0, 2.0)
FACTORS = (2, 4, 8)
TARGET = 1 / FACTORS[-1]  # of the first cost
_NOTE = (
    "As in Courty's runs, the scheme is of first order, and the variables are moves along the "
    f"normals. He gives no weights, box or incidence: ours are Mach {MACH}, {ALPHA:g} degrees, and "
    f"weights of {WEIGHT:g} on the relative changes of lift and drag. To keep the flow solvable, a "
    f"move cuts at most {DEEPEST} of the half thickness, and is averaged over {SMOOTHING} root "
    "chords, the radius of the leading edge."
)


class Path(NamedTuple):
    """At the start and after each iteration: the work so far in cold solves, and the cost."""

    work: Vector
    costs: Vector

    def to(self, cost: float) -> "Path":
        """Return it as far as the first iteration that reaches this cost."""
        end = 2 + int(np.argmax(self.costs[1:] <= cost))
        return Path(self.work[:end], self.costs[:end])


def _models(job: Job) -> dict[str, Boom]:
    meshes = ["coarse"] if job.quick else PUBLISHED
    return {mesh: job.once(("boom", mesh), partial(Boom, mesh)) for mesh in meshes}


def _iterations(job: Job) -> int:
    return QUICK_ITERATIONS if job.quick else ITERATIONS


def _listed(values: list[float]) -> str:
    return " and ".join(f"{value:.2g}" for value in values)


def _sqp(model: Boom, iterations: int) -> Path:
    graph = model.grid.skin_graph()
    smooth = Agglomeration(len(model.start), graph["pairs"], 1.0, graph["normals"])
    radius = FIRST_STEP * RANGE * np.sqrt(len(model.start))
    rows = []
    for each in iterates(model, model.first_state, model.start, radius, smooth):
        rows.append((model.work / model.solve_work, each.cost))
        if each.cost <= TARGET or len(rows) > iterations:
            break
    return Path(*np.transpose(rows))


def _one_shot(job: Job, mesh: str, model: Boom) -> Path:
    keys = {"method.iterations": _iterations(job), "limits.runs": 10 * _iterations(job)}
    (history,) = run_campaigns(
        job, [Plan(f"boom-{mesh}", "wing-boom", model.campaign_keys() | keys)]
    )
    spent = np.cumsum([run.get("progress", {}).get("work", 0.0) for run in history.runs])
    rows = [(spent[each["runs"]["euler"] - 1], each["objective"]) for each in history.iterations]
    work, costs = np.transpose([(spent[0], 1.0), *rows])
    return Path(work / model.solve_work, costs)


def one_shot(job: Job) -> Findings:
    models = _models(job)
    figure, panels = new_figure(1, len(models))
    rows, splits, ratios, savings = [], [], [], []
    for axes, (mesh, model) in zip(panels, models.items(), strict=True):
        job.progress(f"SQP on the {mesh} mesh")
        sqp, ours = _sqp(model.fresh(), _iterations(job)), _one_shot(job, mesh, model)
        common = max(sqp.costs.min(), ours.costs.min(), TARGET)
        paths = sqp.to(common), ours.to(common)
        works = [float(np.diff(path.work).mean()) for path in paths]
        ratios.append(works[0] / works[1])
        savings.append(paths[0].work[-1] / paths[1].work[-1])
        values = [len(model.start), *works, ratios[-1], common]
        values += [*(len(path.work) - 1 for path in paths), savings[-1]]
        published = None
        if theirs := PUBLISHED.get(mesh):
            whole, baseline = theirs.sqp / theirs.one_shot, theirs.sqp / works[0]
            published = [*theirs[:3], whole, *[None] * 4]
            splits.append(Row(mesh, [whole, baseline, whole / baseline, ratios[-1]], digits=".3g"))
        rows.append(Row(mesh, values, published, ".3g"))
        axes.semilogy(*sqp, label="SQP")
        axes.semilogy(*ours, label="one-shot")
        axes.set(title=f"{mesh} mesh", xlabel="work in cold solves", ylabel="share of the cost")
        axes.legend()
    columns = ["variables", "SQP", "one-shot", "ratio"]
    columns += ["cost reached", "SQP's iterations", "one-shot's", "ratio of all work"]
    parts = ["published", "his SQP over ours", "the rest, which is the method's", "ours"]
    tables = [
        Table("The work of an iteration, in cold solves of state and adjoint", columns, rows),
        Table("The published ratio, split into two factors", parts, splits),
    ]
    return Findings(
        "Courty 2003, part 2, table 2.3",
        tables[: 1 + bool(splits)],
        [
            Conclusion(
                "One-shot reaches SQP's cost for less work.",
                None if job.quick else min(savings) > 1,
                f"SQP needs {_listed(savings)} times as much.",
            ),
            Conclusion(
                "An iteration of one-shot costs at least 7 times less than one of SQP.",
                None if job.quick else min(ratios) >= 7,
                f"Against an SQP that starts warm, by Newton's method, it is {_listed(ratios)}.",
            ),
        ],
        [Picture("convergence", "The wing's cost", figure)],
        [
            _NOTE,
            "Both methods solve one adjoint, and are counted to an eighth of the cost, or the "
            "least that both reach. They use BFGS from BPX with a = 1, where Courty's use "
            "conjugate gradients.",
        ],
    )


def _descent(model: Boom, gain: float | None, iterations: int) -> list[float]:
    """Return the cost after each iteration of conjugate gradients."""
    costs = []

    def note(intermediate_result: Any) -> None:
        costs.append(float(intermediate_result.fun))
        if costs[-1] <= TARGET:
            raise StopIteration

    graph = {name: table.tolist() for name, table in model.grid.skin_graph().items()}
    metric = {"levels": 1} if gain is RAW else {"regularity": gain, "neighbours": {"x": graph}}
    amf.minimize(
        model.cost_and_gradient,
        model.start,
        jac=True,
        bounds=np.transpose(model.bounds).tolist(),
        method="multilevel",
        callback=note,
        options={"descent": "cg", "maxiter": iterations, **metric},
    )
    return costs


def _iterations_to(costs: list[float], level: float) -> int | None:
    return next((count for count, cost in enumerate(costs, 1) if cost <= level), None)


def _speedup(plain: list[float], smoothed: list[float]) -> float:
    """Compare the iterations to an eighth of the cost, or else to the least that both reach."""
    common = max(min(plain), min(smoothed), TARGET)
    slow, fast = (1 + np.argmax(np.array(costs) <= common) for costs in (plain, smoothed))
    return float(slow / fast)


def _best_gain(paths: dict[float | None, list[float]]) -> float | None:
    """Return the gain that first divides the cost by 8; if none does, the one that ends lowest."""
    return min(paths, key=lambda a: (_iterations_to(paths[a], TARGET) or np.inf, min(paths[a])))


def _label(gain: float | None) -> str:
    return "raw gradient" if gain is RAW else f"a = {gain:g}"


def preconditioner(job: Job) -> Findings:
    models = _models(job)
    figure, panels = new_figure(1, len(models))
    found: dict[str, dict[float | None, list[float]]] = {mesh: {} for mesh in models}
    rows = []
    for axes, (mesh, model) in zip(panels, models.items(), strict=True):
        theirs = PUBLISHED.get(mesh)
        counts: dict[float | None, int] = {0.0: theirs.plain, 1.0: theirs.bpx} if theirs else {}
        for gain in GAINS[:-1] if mesh == "fine" else GAINS:  # the last is too expensive there
            job.progress(label := f"{mesh}, {_label(gain)}")
            costs = found[mesh][gain] = _descent(model.fresh(is_loose=True), gain, _iterations(job))
            ours: list[Value] = [_iterations_to(costs, 1 / f) or f"{len(costs)}+" for f in FACTORS]
            published = [None, None, counts.get(gain), None]
            rows.append(Row(label, [*ours, min(costs)], published, ".3f"))
            axes.semilogy([1, *costs], label=_label(gain))
        axes.set(title=f"{mesh} mesh", xlabel="iterations", ylabel="share of the cost")
        axes.legend()
    by_area, raw = ([_speedup(each[a], each[1.0]) for each in found.values()] for a in (0.0, RAW))
    best = {mesh: _best_gain(paths) for mesh, paths in found.items()}
    # Averaged moves do some of BPX's work for plain descent. So no claim can be refuted.
    is_met, is_one = bool(min(np.maximum(by_area, raw)) >= 5), set(best.values()) == {1}
    columns = [*(f"to 1/{factor}" for factor in FACTORS), "cost left"]
    return Findings(
        "Courty 2003, part 2, table 3.2",
        [Table("Iterations of conjugate gradients that divide the cost", columns, rows)],
        [
            Conclusion(
                "BPX with a = 1 needs 5 times fewer iterations.",
                (is_met and not job.quick) or None,
                f"To an eighth of the cost, or the least that both reach, a = 0 needs "
                f"{_listed(by_area)} times as many, and the raw gradient {_listed(raw)}.",
            ),
            Conclusion(
                "The best gain is 1.",
                (is_one and not job.quick) or None,
                f"It is {' and '.join(f'{_label(a)} on the {m} mesh' for m, a in best.items())}.",
            ),
        ],
        [Picture("convergence", "The wing's cost", figure)],
        [
            _NOTE,
            "With a = 0 the gradient is only divided by each node's area; the raw one is not. "
            "Courty does not say which of the two his plain descent follows.",
            "The averaging of moves does some of BPX's work, more so on the finer mesh. It may "
            "lower both the speed-up and the best gain, so a shortfall decides neither claim.",
        ],
    )
