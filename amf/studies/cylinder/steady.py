"""The controlled wake against the unstable steady one (Bergmann 2004, figures 7.17 and 7.21)."""

from amf.solvers.cylinder.equations import Equations
from amf.solvers.cylinder.inputs import LINES, Inputs
from amf.solvers.cylinder.simulation import simulate
from amf.solvers.cylinder.steady import steady_wake
from amf.studies.cylinder.pictures import draw_wake
from amf.studies.cylinder.published import DRAGS, OPTIMUM, SOURCE
from amf.studies.drawing import new_figure
from amf.studies.findings import Conclusion, Findings, Job, Picture, Row, Table

REYNOLDS = 200.0
CONTROLS = {"No control": (0.0, 0.2), "Controlled": OPTIMUM[:2]}
STEADY = "Steady"
NEARLY = 0.8  # of the way from the uncontrolled drag to the steady one


def comparison(job: Job) -> Findings:
    rows = []
    for mesh in ("coarse",) if job.quick else ("coarse", "medium"):
        job.progress(f"the {mesh} mesh")
        lines = LINES[mesh]
        runs = {name: simulate(Inputs(*c, REYNOLDS, lines)) for name, c in CONTROLS.items()}
        wakes = {n: (run.outputs["cd"], run.snapshots.vorticities[-1]) for n, run in runs.items()}
        wakes[STEADY] = steady_wake(REYNOLDS, lines)
        free, controlled, steady = (drag for drag, _ in wakes.values())
        rows.append(Row(f"{mesh} mesh", [free, controlled, steady], DRAGS, ".3f"))
    figure, panels = new_figure(3, 1, height=7.5)
    for axes, (name, (drag, field)) in zip(panels, wakes.items(), strict=True):
        draw_wake(axes, Equations(lines, REYNOLDS), field, f"{name}: drag {drag:.3f}")
    share, published = ((a - b) / (a - c) for a, b, c in ((free, controlled, steady), DRAGS))
    return Findings(
        SOURCE,
        [Table(f"The mean drag at a Reynolds number of {REYNOLDS:g}", list(wakes), rows)],
        [
            Conclusion(
                "Control brings the drag near that of the steady flow, which stays the least.",
                NEARLY <= share < 1,
                f"It goes {share:.0%} of the way there (published: {published:.0%}).",
            )
        ],
        [Picture("vorticity", "Vorticity from -2 (blue) to 2 (red).", figure)],
        [
            f"The control is Bergmann's optimum: amplitude {OPTIMUM[0]}, Strouhal number "
            f"{OPTIMUM[1]}. The steady flow comes from a march that is kept symmetric."
        ],
    )
