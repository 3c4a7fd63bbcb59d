"""Which charts a report has, and what is in them."""

from collections.abc import Iterator, Mapping
from itertools import combinations, cycle
from typing import Any

import numpy as np

from amf.arrays import Vector
from amf.report.history import History
from amf.report.html.chart import GREY, Chart, Series
from amf.report.style import COLOURS

_MOST_VECTORS = 12
_DECADES_FOR_LOG = 3


def vector_plots(
    lengths: Mapping[str, int], asked: list[dict[str, Any]], cases: list[str]
) -> list[dict[str, Any]]:
    """Choose the campaign's own plots, and then one of every other vector output.

    An output `NAME` is drawn against `NAME_x` if there is one, and `NAME_y` against `NAME_x` with
    equal axes: that gives an airfoil its shape and Cp with no setting.
    """
    plots = [each for plot in asked for each in per_case(plot, cases) if each["y"] in lengths]
    for name in lengths:
        abscissa = f"{name.removesuffix('_y')}_x"
        is_abscissa = name.endswith("_x") and {name[:-2], f"{name[:-2]}_y"} & lengths.keys()
        if not is_abscissa and all(name not in (plot["x"], plot["y"]) for plot in plots):
            plots.append({"y": name, "x": abscissa, "equal_axes": name.endswith("_y")})
    return plots[: _MOST_VECTORS * max(len(cases), 1)]


def vector_outputs(history: History) -> Iterator[Chart]:
    if not (history.start and history.best):
        return
    start, best = history.start.answer.outputs, history.best.answer.outputs
    label = "knee" if history.result.get("front") else "best"
    lengths = {
        name: len(value)
        for name, value in start.items()
        if isinstance(value, list) and np.size(best.get(name, [])) == len(value)
    }
    for plot in vector_plots(lengths, history.campaign["plots"], history.campaign.get("cases", [])):
        x, y = plot["x"], plot["y"]
        has_x = lengths.get(x) == lengths[y]
        before, after = (run[x] if has_x else np.arange(lengths[y]) for run in (start, best))
        series = [Series("start", before, start[y], "dashed", GREY), Series(label, after, best[y])]
        if len(plot.get("data") or []) == lengths[y]:
            series.append(Series(plot["reference"], after, plot["data"], "faint", COLOURS[1]))
        yield Chart(
            plot.get("title") or y,
            x if has_x else "entry",
            series,
            x_scale="linear" if has_x else "whole",
            flip_y=plot.get("flip_y", False),
            equal_axes=plot["equal_axes"],
        )


def per_case(plot: dict[str, Any], cases: list[str]) -> Iterator[dict[str, Any]]:
    """A plot that names no case is drawn for each."""
    yield plot
    for case in cases:
        title = plot["title"] and f"{plot['title']}: {case}"
        yield plot | {"x": f"{case}.{plot['x']}", "y": f"{case}.{plot['y']}", "title": title}


def front(history: History) -> Iterator[Chart]:
    """Draw each pair of objectives."""
    if not (points := history.result.get("front") if history.end else _front_so_far(history)):
        return
    names, every = history.campaign["objectives"], history.all_objectives
    best = np.array([point["objectives"] for point in points])
    knee = best[[bool(history.end) and point["run"] == history.best_run for point in points]]
    for pair in map(list, combinations(range(len(names)), 2)):
        series = []
        for label, rows, colour in (
            ("infeasible run", ~history.is_feasible, COLOURS[1]),
            ("dominated run", history.is_feasible, GREY),
        ):
            if every is not None:
                x, y = every[rows][:, pair].T
                series.append(Series(label, x, y, "faint", colour, sets_range=False))
        if len(names) == 2:
            series.append(Series("", best[:, 0], best[:, 1], "dashed"))
        series.append(Series("knee", knee[:, pair[0]], knee[:, pair[1]], "marked", COLOURS[4]))
        series.append(Series("front", best[:, pair[0]], best[:, pair[1]], "dots"))
        yield Chart(names[pair[1]], names[pair[0]], series)


def _front_so_far(history: History) -> list[dict[str, Any]]:
    if (every := history.all_objectives) is None:
        return []
    costs, is_feasible, kept = history.campaign["sign"] * every, history.is_feasible, list[int]()
    for k in np.lexsort(costs.T[::-1]).tolist():  # only an earlier row can dominate a later one
        if is_feasible[k] and not (costs[kept] <= costs[k]).all(axis=1).any():
            kept.append(k)
    return [{"objectives": every[k], "run": history.answers[k]["run"]} for k in kept]


def progress(history: History) -> Iterator[Chart]:
    if not history.answers:
        return
    runs, across = history.run_numbers, f"runs of {history.truth}"
    if "statistics" in history.answers[0]:
        yield _estimated(history, "the model's best design", "linear")
        return
    objectives, feasible = history.objectives, history.is_feasible
    best = history.best_so_far()
    scale = _scale(best)
    typical = np.nanmedian(objectives)
    imported, inherited = history.marked("imported"), history.marked("inherited")
    kinds = [
        ("imported run", imported, COLOURS[3]),
        ("inherited run", inherited & ~imported, COLOURS[2]),
        ("infeasible run", ~inherited & ~feasible, COLOURS[1]),
        ("feasible run", ~inherited & feasible, GREY),
    ]
    yield Chart(
        history.campaign["objective"],
        across,
        [
            *(
                Series(label, runs[k], objectives[k], "faint", tint, False)
                for label, k, tint in kinds
            ),
            Series("best feasible", runs, best, "steps"),
        ],
        x_scale="whole",
        y_scale=scale,
        y_includes=[objectives[0], typical],
    )
    if any(run["kind"] == "partial" for run in history.truth_runs):
        yield _estimated(history, "runs that stop short of convergence", scale)
    if history.problem["is_equality"]:
        allowed = np.full(2, history.tolerance.min())
        series = [
            Series("largest violation", runs, history.violations.max(axis=1), "dots"),
            Series("tolerance", runs[[0, -1]], allowed, "dashed", GREY),
        ]
        yield Chart("Infeasibility", across, series, x_scale="whole", y_scale="log")


def _estimated(history: History, label: str, scale: Any) -> Chart:
    numbers, estimates = (
        [step[key] for step in history.iterations] for key in ("number", "objective")
    )
    return Chart(
        f"{history.campaign['objective']}, as estimated",
        "iteration",
        [Series(label, numbers, estimates)],
        x_scale="whole",
        y_scale=scale,
    )


def _scale(objectives: Vector) -> Any:
    finite = objectives[np.isfinite(objectives)]
    is_wide = len(finite) and 0 <= finite.min() < finite.max() / 10**_DECADES_FOR_LOG
    return "log" if is_wide else "linear"


def trust_region(history: History) -> Iterator[Chart]:
    def column(name: str) -> Vector:
        return np.array([iteration[name] for iteration in history.iterations], dtype=float)

    def by_fate(x: Vector, y: Vector, *, sets_range: bool = True) -> list[Series]:
        accepted = column("accepted") > 0
        return [
            Series("accepted", x[accepted], y[accepted], "dots", COLOURS[0], sets_range),
            Series("rejected", x[~accepted], y[~accepted], "dots", COLOURS[1], sets_range),
        ]

    numbers, ratio, predicted = column("number"), column("ratio"), column("predicted")
    if len(numbers) and np.isnan(column("radius")).all():  # a line search
        return
    series = [Series("share of each variable's range", numbers, column("radius"), "steps")]
    yield Chart("Trust radius", "iteration", series, x_scale="whole", y_scale="log")
    if not np.isfinite(ratio).any():
        return
    ideal = Series("exact model", numbers[[0, -1]], [1, 1], "dashed", GREY)
    yield Chart(
        "Ratio of actual to predicted reduction",
        "iteration",
        [ideal, *by_fate(numbers, ratio, sets_range=False)],
        x_scale="whole",
        y_includes=[-1, 2],
    )
    predicted = np.where(np.isfinite(ratio) & (predicted > 0), predicted, np.nan)
    if np.isfinite(predicted).any() and np.isfinite(column("actual")).any():
        ends = [np.nanmin(predicted), np.nanmax(predicted)]
        series = [Series("exact model", ends, ends, "dashed", GREY)]
        series += by_fate(predicted, column("actual"))
        yield Chart(
            "Actual reduction in merit", "predicted gain", series, x_scale="log", y_scale="log"
        )


def comparison(named: Mapping[str, History]) -> Iterator[Chart]:
    answered = {name: history for name, history in named.items() if history.answers}
    if not answered:
        return
    curves = [history.best_so_far() for history in answered.values()]
    abscissas = {
        "high-fidelity runs": [history.run_numbers for history in answered.values()],
        "seconds": [np.array([run["clock"] for run in h.answers]) for h in answered.values()],
    }
    for across, xs in abscissas.items():
        series = [
            Series(name, x, curve, "steps", colour)
            for name, x, curve, colour in zip(answered, xs, curves, cycle(COLOURS), strict=False)
        ]
        yield Chart("Best feasible objective", across, series, y_scale=_scale(np.hstack(curves)))
