"""Statistics as rows of text: a propagation's, and those that a search has estimated."""

import json
from pathlib import Path
from typing import Any

from amf import layout
from amf.report.history import History
from amf.report.summary import Comparison, Grid, flat, number, with_error

_SHOWN_SOURCES, _SHOWN_VARIABLES = 6, 12


def read_statistics(root: Path) -> dict[str, Any] | None:
    try:
        return dict(json.loads((root / layout.STATISTICS).read_bytes()))
    except (OSError, ValueError):
        return None


def heading(found: dict[str, Any]) -> str:
    entries = [f"{name} = {number(value)}" for name, value in flat(found["design"]).items()]
    return ", ".join(entries[:_SHOWN_VARIABLES] + ["..."] * (len(entries) > _SHOWN_VARIABLES))


def tables(found: dict[str, Any]) -> list[Grid]:
    return [table for table in (_outputs(found), _chances(found), _of_problem(found)) if table.rows]


def _outputs(found: dict[str, Any]) -> Grid:
    """With the total Sobol indices of the inputs that matter most."""
    scalars = {name: each for name, each in found["outputs"].items() if "sobol" in each}
    sources = list(next(iter(scalars.values()), {"sobol": {}})["sobol"])
    most = {k: max(each["sobol"][k] for each in scalars.values()) for k in sources}
    shown = [k for k in sources if k in sorted(sources, key=lambda k: -most[k])[:_SHOWN_SOURCES]]
    rows = [
        (
            [name, with_error(**each["mean"]), with_error(**each["std"])]
            + [f"{each['sobol'][k]:.2f}" if "histogram" in each else "" for k in shown],
            "",
        )
        for name, each in scalars.items()
    ]
    return Grid(["output", "mean", "spread", *shown], rows)


def _chances(found: dict[str, Any]) -> Grid:
    rows = [
        ([each["constraint"], with_error(**each["failure"])], "")
        for each in found["constraints"]
        if each["failure"]["value"] is not None
    ]
    return Grid(["constraint", "chance of failure"], rows)


def _of_problem(found: dict[str, Any]) -> Grid:
    rows = [
        ([name, with_error(**each)], "")
        for name, each in found.get("statistics", {}).items()
        if not isinstance(each["value"], list)
    ]
    return Grid(["statistic", "estimate"], rows)


def start_against_best(history: History) -> list[Comparison]:
    """Compare the statistics that the problem uses, but for one that is the objective itself."""
    start, best = (history.answers[k].get("statistics", {}) for k in (0, history.best_index))
    return [
        Comparison(name, with_error(**start[name]), with_error(**each))
        for name, each in best.items()
        if not isinstance(each["value"], list) and name != history.campaign["objective"]
    ]
