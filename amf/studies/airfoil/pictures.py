"""Marduel's pressure and shape figures, from our runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from amf.studies.airfoil.runs import UNITS, Outcome
from amf.studies.drawing import new_figure
from amf.studies.findings import Picture


def designs(outcome: Outcome, methods: Sequence[str], source: str) -> Picture:
    figure, (pressure, shape) = new_figure(2, 1, height=7)
    direct = outcome.tallies["direct"].history
    records = {"start": direct.start} | {m: outcome.tallies[m].history.best for m in methods}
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
    if outcome.case.problem == "target-cp":
        x, target = np.loadtxt(direct.root / "target.csv", delimiter=",", skiprows=2).T
        pressure.plot(x, target, "k.", markersize=4, label="target")
    pressure.invert_yaxis()
    pressure.set(xlabel="x / c", ylabel="Cp")
    shape.set(xlabel="x / c", ylabel="y / c, stretched")
    pressure.legend(frameon=False)
    return Picture("designs", f"RANS pressures and shapes, as in his {source}.", figure)


def progress(outcomes: Sequence[Outcome], methods: Sequence[str]) -> Picture:
    columns = min(len(outcomes), 2)
    rows = len(outcomes) // columns
    figure, panels = new_figure(rows, columns, height=1.4 + 2.4 * rows)
    for axes, outcome in zip(panels, outcomes, strict=True):
        for method in methods:
            history = outcome.tallies[method].history
            best = [outcome.shown(objective) for objective in history.best_so_far()]
            axes.step(history.run_numbers, best, where="post", label=method)
        axes.set(xscale="log", xlabel="RANS runs", ylabel=UNITS[outcome.case.problem][1])
        axes.set_title(str(outcome.case), fontsize="medium")
    panels[0].legend(frameon=False)
    return Picture("progress", "The best feasible design so far.", figure)
