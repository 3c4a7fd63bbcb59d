"""The wake before and after control, and where each method ran."""

from collections.abc import Mapping

import numpy as np
from matplotlib.patches import Circle

from amf.report.history import History, open_ledger
from amf.solvers.cylinder.equations import RADIUS, Equations
from amf.solvers.cylinder.snapshots import Snapshots
from amf.studies.drawing import new_figure
from amf.studies.findings import Picture


def vorticity(at_rest: History, optimised: History) -> Picture:
    figure, panels = new_figure(3, 1, height=7.5)
    records = {"No control": at_rest.start, "Start": optimised.start, "Best": optimised.best}
    for axes, (title, record) in zip(panels, records.items(), strict=True):
        assert record is not None and record.answer.folder is not None
        root = (at_rest if record is at_rest.start else optimised).root
        run = Snapshots.load(root / record.answer.folder)
        grid = Equations(run.inputs.lines, run.inputs.reynolds)
        field = run.vorticities[run.is_settled][-1] if run.is_settled.any() else run.vorticities[-1]
        places = np.outer(grid.radii, np.exp(1j * np.r_[grid.angles, 0]))
        levels = np.linspace(-2, 2, 22)
        axes.contourf(
            places.real,
            places.imag,
            np.c_[field, field[:, 0]],
            levels,
            cmap="RdBu_r",
            extend="both",
        )
        axes.add_patch(Circle((0, 0), RADIUS, color="0.3"))
        axes.set(xlim=(-2, 14), ylim=(-2.5, 2.5), aspect="equal")
        controls = f"amplitude {run.inputs.amplitude:.2f}, Strouhal {run.inputs.strouhal:.2f}"
        axes.set_title(f"{title}: {controls}, drag {run.drag:.3f}", fontsize="medium")
    return Picture("vorticity", "Vorticity from -2 (blue) to 2 (red), as in his 7.21.", figure)


def paths(histories: Mapping[str, History]) -> Picture:
    figure, (plane, progress) = new_figure(1, 2)
    for method, history in histories.items():
        with open_ledger(history.root) as ledger:
            designs = [ledger.record(run["run"]).variables for run in history.answers]
        plane.plot(*zip(*(d.values() for d in designs), strict=True), ".-", linewidth=0.6)
        progress.step(history.run_numbers, history.best_so_far(), where="post", label=method)
    plane.set(xlabel="amplitude", ylabel="Strouhal number")
    progress.set(xlabel="Navier-Stokes runs", ylabel="least drag so far")
    progress.legend(frameon=False)
    return Picture("paths", "The Navier-Stokes runs of each method.", figure)
