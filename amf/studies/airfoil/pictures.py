"""Marduel's pressure and shape figures, from our runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from amf.solvers.airfoil.stations import measures
from amf.studies.airfoil.cases import TARGET_CP, Case, inputs_of, target
from amf.studies.airfoil.searches import Search
from amf.studies.drawing import new_figure
from amf.studies.findings import Picture
from amf.studies.tally import Spending


def designs(
    case: Case, searches: Mapping[str, Search], methods: Sequence[str], source: str
) -> Picture:
    figure, (pressure, shape) = new_figure(2, 1, height=7)
    drawn = {"start": searches["direct"].first} | {m: searches[m].best for m in methods}
    for label, outputs in drawn.items():
        places, _ = measures(
            inputs_of(np.array(outputs["design"]), "rans").shape, with_gradients=False
        )
        style: dict[str, Any] = {
            "label": label,
            "linewidth": 1.2,
            "linestyle": "--" if label == "start" else "-",
        }
        pressure.plot(places["cp_x"], outputs["cp"], **style)
        shape.plot(places["shape_x"], places["shape_y"], **style)
    if case.problem == TARGET_CP:
        pressure.plot(*target().values(), "k.", markersize=4, label="target")
    pressure.invert_yaxis()
    pressure.set(xlabel="x / c", ylabel="Cp")
    shape.set(xlabel="x / c", ylabel="y / c, stretched")
    pressure.legend(frameon=False)
    return Picture("designs", f"RANS pressures and shapes, as in Marduel's {source}.", figure)


def progress(cases: Mapping[Case, Mapping[str, Spending]], methods: Sequence[str]) -> Picture:
    columns = min(len(cases), 2)
    rows = len(cases) // columns
    figure, panels = new_figure(rows, columns, height=1.4 + 2.4 * rows)
    for axes, (case, tallies) in zip(panels, cases.items(), strict=True):
        for method in methods:
            steps = tallies[method].steps
            axes.step(
                [spent.runs for spent in steps],
                [case.problem.factor * spent.objective for spent in steps],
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
