"""Each output against what was swept, with the cheap solvers beside the expensive one."""

from collections.abc import Callable, Iterator
from itertools import islice, product
from typing import TypeAlias

import numpy as np

from amf.evaluation.ledger import Record
from amf.report.html.chart import Chart, Series, Style
from amf.report.style import COLOURS
from amf.report.summary import number
from amf.report.sweeps import Point, SweepRuns

MOST_CHARTS = 48

Reading: TypeAlias = Callable[[Point, Record | None], float]


def sweep_charts(runs: SweepRuns) -> list[Chart]:
    return list(islice(_charts(runs), MOST_CHARTS))


def _charts(runs: SweepRuns) -> Iterator[Chart]:
    sweep = runs.sweep
    plots = [plot for plot in sweep.plots if {plot["x"], plot["y"]} <= {*runs.outputs, *sweep.over}]
    for plot in plots:  # such as a drag polar
        series = _series(runs, plot["x"], plot["y"], along=sweep.over[-1])
        yield Chart(
            plot["title"] or plot["y"], plot["x"], series, flip_y=plot["flip_y"], y_label=plot["y"]
        )
    for output, name in product(runs.outputs, sweep.over):
        series = _series(runs, name, output, along=name)
        yield Chart(output, name, series, x_scale="log" if name in sweep.logs else "linear")


def _reading(runs: SweepRuns, name: str) -> Reading:
    if name in runs.sweep.over:
        place = runs.sweep.over.index(name)
        return lambda point, record: point.values[place]

    def output(point: Point, record: Record | None) -> float:
        value = record.answer.outputs.get(name) if record else None
        return value if isinstance(value, float) else np.nan

    return output


def _series(runs: SweepRuns, x: str, y: str, along: str) -> list[Series]:
    """Join the points of a grid that differ only in `along`, if the lines can be told apart."""
    sweep, read_x, read_y = runs.sweep, _reading(runs, x), _reading(runs, y)
    others = [k for k, name in enumerate(sweep.over) if name != along]
    families = sorted({tuple(point.values[k] for k in others) for point in sweep.points})
    has_lines = sweep.is_grid and len(families) <= len(COLOURS)
    series = []
    for solver, points in runs.by_solver.items():
        rank = sweep.solvers[::-1].index(solver) if solver in sweep.solvers else len(sweep.solvers)
        colour = COLOURS[rank % len(COLOURS)]
        if not has_lines:
            xs, ys = ([read(*point) for point in points] for read in (read_x, read_y))
            series.append(Series(solver, xs, ys, "faint" if rank else "dots", colour))
            continue
        style: Style = "dashed" if rank else "line"
        for family, family_colour in zip(families, COLOURS, strict=False):
            line = [each for each in points if tuple(each[0].values[k] for k in others) == family]
            xs, ys = ([read(*point) for point in line] for read in (read_x, read_y))
            settings = (
                f"{sweep.over[k]} = {number(v)}" for k, v in zip(others, family, strict=True)
            )
            shade = family_colour if others else colour
            series.append(Series(", ".join([solver, *settings]), xs, ys, style, shade))
            series.append(Series("", xs, ys, "faint" if rank else "dots", shade))
    return series
