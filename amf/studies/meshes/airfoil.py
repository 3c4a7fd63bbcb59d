"""What the adapted Euler mesh does for the drag, and for the airfoil campaign."""

import time

from amf.solvers.adapt.meshes import Triangulation
from amf.solvers.airfoil.analysis import analyse
from amf.solvers.airfoil.inputs import checked
from amf.studies.campaigns import Plan, run_campaigns
from amf.studies.findings import Conclusion, Findings, Job, Row, Table, Value
from amf.studies.meshes.interpolation import pictured
from amf.studies.tally import Tally

CONVERGED_DRAG = 0.0226 * 0.991  # the middle of Vassberg and Jameson's range, at unit chord
MESHES = {"coarse": None, "medium": None, "fine": None, "adapted": 5000, "adapted, small": 2500}
CAMPAIGNS = ("coarse", "adapted, small", "adapted")
RUNS, QUICK_RUNS = 30, 3
SAVINGS = (0.15, 0.2)


def drag(job: Job) -> Findings:
    rows, nodes, errors = [], {}, {}
    for name in MESHES:
        job.progress(name)
        began = time.thread_time()
        found = analyse(checked({"airfoil": "naca0012", "mach": 0.8, "alpha": 1.25, **_keys(name)}))
        nodes[name], cd = int(found.effort["nodes"]), found.outputs["cd"]
        errors[name] = 1e4 * (cd - CONVERGED_DRAG)
        seconds = round(time.thread_time() - began, 1)
        rows.append(
            Row(name, [nodes[name], found.outputs["cl"], cd, round(errors[name], 1), seconds])
        )
        if name == "adapted":
            picture = pictured(
                "mesh", "The adapted mesh", {name: Triangulation(*found.field()[:2])}
            )
            picture.figure.axes[0].set(xlim=(-0.3, 1.3), ylim=(-0.6, 1.0))
    columns = ["nodes", "Cl", "Cd", "drag error, counts", "seconds, with adapting"]
    return Findings(
        "Vassberg and Jameson 2010",
        [Table("NACA 0012 at Mach 0.8 and 1.25 degrees", columns, rows, "mesh"), _campaigns(job)],
        [
            Conclusion(
                "With a third of the fine mesh's nodes, the drag error is no larger.",
                3 * nodes["adapted"] <= nodes["fine"] and abs(errors["adapted"]) <= errors["fine"],
                f"It is {errors['adapted']:.1f} counts, against {errors['fine']:.1f}.",
            )
        ],
        [picture],
        [f"The error is taken from their grid-converged drag, {CONVERGED_DRAG:.4f} at unit chord."],
    )


def _keys(name: str) -> dict[str, str | int]:
    nodes = MESHES[name]
    return {"mesh": "adapted", "nodes": nodes} if nodes else {"mesh": name}


def _campaigns(job: Job) -> Table:
    runs = QUICK_RUNS if job.quick else RUNS
    plans = [
        Plan(
            f"airfoil-{name.replace(', ', '-')}",
            "airfoil",
            {"solvers.euler.parameters": {"model": "euler", **_keys(name)}, "limits.runs": runs},
        )
        for name in CAMPAIGNS
    ]
    rows = []
    for name, tally in zip(CAMPAIGNS, map(Tally, run_campaigns(job, plans)), strict=True):
        start, cells = tally.history.objectives[0], list[Value]()
        for spent in (tally.until((1 - share) * start) for share in SAVINGS):
            cells += [spent.runs, round(spent.seconds)] if spent else [None, None]
        rows.append(Row(name, [*cells, f"{tally.gain / start:.1%}", round(tally.total.seconds)]))
    columns = [f"{what} to {s:.0%} less drag" for s in SAVINGS for what in ("RANS runs", "seconds")]
    columns += [f"drag saved in {runs} runs", "seconds in all"]
    return Table("The airfoil example, by its Euler mesh", columns, rows, "mesh")
