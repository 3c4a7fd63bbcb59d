"""The wake before and after control, and where each method ran."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from amf.arrays import Matrix
from amf.report.history import History, open_ledger
from amf.solvers.cylinder.equations import RADIUS, Equations
from amf.solvers.cylinder.snapshots import Snapshots
from amf.studies.drawing import new_figure
from amf.studies.findings import Picture


def draw_wake(axes: Axes, grid: Equations, field: Matrix, title: str) -> None:
    places = np.outer(grid.radii, np.exp(1j * np.r_[grid.angles, 0]))
    closed, levels = np.c_[field, field[:, 0]], np.linspace(-2, 2, 22)
    axes.contourf(places.real, places.imag, closed, levels, cmap="RdBu_r", extend="both")
    axes.add_patch(Circle((0, 0), RADIUS, color="0.3"))
    axes.set(xlim=(-2, 14), ylim=(-2.5, 2.5), aspect="equal")
    axes.set_title(title, fontsize="medium")


def vorticity(at_rest: History, optimised: History) -> Picture:
    figure, panels = new_figure(3, 1, height=7.5)
    records = {"No control": at_rest.start, "Start": optimised.start, "Best": optimised.best}
    for axes, (title, record) in zip(panels, records.items(), strict=True):
        assert record is not None and record.answer.folder is not None
        root = (at_rest if record is at_rest.start else optimised).root
        run = Snapshots.load(root / record.answer.folder)
        grid = Equations(run.inputs.lines, run.inputs.reynolds)
        field = run.vorticities[run.is_settled][-1] if run.is_settled.any() else run.vorticities[-1]
        controls = f"amplitude {run.inputs.amplitude:.2f}, Strouhal {run.inputs.strouhal:.2f}"
        draw_wake(axes, grid, field, f"{title}: {controls}, drag {run.drag:.3f}")
    return Picture("vorticity", "Vorticity from -2 (blue) to 2 (red), as in figure 7.21.", figure)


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
