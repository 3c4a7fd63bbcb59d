"""Marduel's pressure and shape figures, from our runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from amf.studies.airfoil.cases import TARGET_CP, Case
from amf.studies.drawing import new_figure
from amf.studies.findings import Picture
from amf.studies.tally import Tally


def designs(
    case: Case, tallies: Mapping[str, Tally], methods: Sequence[str], source: str
) -> Picture:
    figure, (pressure, shape) = new_figure(2, 1, height=7)
    direct = tallies["direct"].history
    records = {"start": direct.start} | {m: tallies[m].history.best for m in methods}
    for label, record in records.items():
        assert record is not None
        outputs: dict[str, Any] = record.answer.outputs
        style: dict[str, Any] = {
            "label": label,
            "linewidth": 1.2,
            "linestyle": "--" if label == "start" else "-",
        }
        pressure.plot(outputs["cp_x"], outputs["cp"], **style)
        shape.plot(outputs["shape_x"], outputs["shape_y"], **style)
    if case.problem == TARGET_CP:
        x, target = np.loadtxt(direct.root / "target.csv", delimiter=",", skiprows=1).T
        pressure.plot(x, target, "k.", markersize=4, label="target")
    pressure.invert_yaxis()
    pressure.set(xlabel="x / c", ylabel="Cp")
    shape.set(xlabel="x / c", ylabel="y / c, stretched")
    pressure.legend(frameon=False)
    return Picture("designs", f"RANS pressures and shapes, as in Marduel's {source}.", figure)


def progress(cases: Mapping[Case, Mapping[str, Tally]], methods: Sequence[str]) -> Picture:
    columns = min(len(cases), 2)
    rows = len(cases) // columns
    figure, panels = new_figure(rows, columns, height=1.4 + 2.4 * rows)
    for axes, (case, tallies) in zip(panels, cases.items(), strict=True):
        for method in methods:
            history = tallies[method].history
            best = case.problem.factor * history.best_so_far()
            axes.step(
                history.run_numbers,
                best,
                where="post",
                label=method,
                marker="o",
                markevery=[-1],
                markersize=4,
            )
        axes.set(xscale="log", xlabel="RANS runs", ylabel=case.problem.objective)
        axes.set_title(str(case), fontsize="medium")
    panels[0].legend(frameon=False)
    return Picture("progress", "The best feasible design so far; a dot marks the end.", figure)
