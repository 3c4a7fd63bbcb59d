"""Each output against what was swept, with the cheap solvers beside the expensive one."""

from collections.abc import Callable, Iterator
from itertools import islice, product
from typing import TypeAlias

import numpy as np

from amf.evaluation.store.ledger import Record
from amf.report.html.chart import Chart, Series, Style
from amf.report.html.figures import per_case, vector_plots
from amf.report.style import COLOURS
from amf.report.summary import number
from amf.report.sweeps import Point, SweepRuns

MOST_CHARTS = 48
_MOST_CURVES = 5

Reading: TypeAlias = Callable[[Point, Record | None], float]


def sweep_charts(runs: SweepRuns) -> list[Chart]:
    return list(islice(_charts(runs), MOST_CHARTS))


def _charts(runs: SweepRuns) -> Iterator[Chart]:
    sweep = runs.sweep
    asked = [each for plot in sweep.plots for each in per_case(plot, sweep.cases)]
    plots = [plot for plot in asked if {plot["x"], plot["y"]} <= {*runs.outputs, *sweep.over}]
    for plot in plots:  # such as a drag polar
        series = _series(runs, plot["x"], plot["y"], along=sweep.over[-1])
        yield Chart(
            plot["title"] or plot["y"], plot["x"], series, flip_y=plot["flip_y"], y_label=plot["y"]
        )
    distinct = [name for name in runs.outputs if runs.repeats.get(name) not in runs.outputs]
    for output, name in product(distinct, sweep.over):
        series = _series(runs, name, output, along=name)
        yield Chart(output, name, series, x_scale="log" if name in sweep.logs else "linear")
    if sweep.is_grid and runs.records:
        yield from _vectors(runs)


def _vectors(runs: SweepRuns) -> Iterator[Chart]:
    """Draw the vector outputs of a few designs, by the most expensive solver that was swept."""
    sweep, (solver, points) = runs.sweep, list(runs.by_solver.items())[-1]
    answers = [(p, record.answer.outputs) for p, record in points if record and not p.error]
    if not answers:
        return
    chosen = np.linspace(0, len(answers) - 1, min(len(answers), _MOST_CURVES)).round().astype(int)
    answers = [answers[k] for k in chosen]
    lengths = {name: len(value) for name, value in answers[0][1].items() if isinstance(value, list)}
    for plot in vector_plots(lengths, sweep.plots, sweep.cases):
        has_x, series = lengths.get(plot["x"]) == lengths[plot["y"]], []
        for (point, outputs), colour in zip(answers, COLOURS, strict=False):
            y = np.atleast_1d(outputs.get(plot["y"], []))
            x = np.atleast_1d(outputs.get(plot["x"], [])) if has_x else np.arange(len(y))
            settings = (f"{n} = {number(v)}" for n, v in zip(sweep.over, point.values, strict=True))
            series += [Series(", ".join(settings), x, y, colour=colour)] * (len(x) == len(y))
        yield Chart(
            f"{plot.get('title') or plot['y']}, by {solver}",
            plot["x"] if has_x else "entry",
            series,
            flip_y=plot.get("flip_y", False),
            equal_axes=plot["equal_axes"],
        )


def _reading(runs: SweepRuns, name: str) -> Reading:
    if name in runs.sweep.over:
        place = runs.sweep.over.index(name)
        return lambda point, record: point.values[place]

    return lambda point, record: runs.numbers(record).get(name, np.nan)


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
