"""Charts of lines, dots, bands and bars, laid out for the SVG of templates/report/chart.html.j2.

A report ends every campaign, and a plotting library would take longer to load than the whole of
it takes to write. Places are shares of the plot, so that it fits any screen while its text keeps
its size.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from amf.arrays import Vector
from amf.report.html.axis import MOST_TICKS, Axis, linear_axis, logarithmic_axis
from amf.report.style import COLOURS

GREY = "#8794a1"
SIDE = 2000  # of the square in which paths are written with whole numbers
DOT_CELL = 12  # dots closer than this hide each other, so one is drawn
MOST_VERTICES = 3000
TRUE_PROPORTIONS = (0.5, 14.0)  # widths per height that are still readable with equal axes

Style: TypeAlias = Literal["line", "dashed", "steps", "dots", "faint", "marked", "band", "bars"]
_DOTS = ("dots", "faint", "marked")
_AREAS = ("band", "bars")


@dataclass(frozen=True)
class Series:
    """`sets_range = False` marks stray values at the edge, instead of flattening the rest.

    A band fills from `y` to `upper`. Bars stand on zero, and `x` has their edges: one more.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Style = "line"
    colour: str = COLOURS[0]
    sets_range: bool = True
    upper: ArrayLike = ()


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    series: Sequence[Series]
    caption: str = ""
    x_scale: Literal["linear", "whole", "log"] = "linear"
    y_scale: Literal["linear", "whole", "log"] = "linear"
    flip_y: bool = False
    equal_axes: bool = False
    y_includes: Sequence[float] = ()
    y_label: str = ""  # where the title is not that


class Stray(NamedTuple):
    """A dot beyond the axes, as an arrowhead at their edge. Places are in per cent."""

    colour: str
    left: float
    top: float
    degrees: int  # clockwise from the right


@dataclass(frozen=True)
class Drawing:
    """A chart ready for the template. Ticks are (per cent from the left or the top, label)."""

    chart: Chart
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    paths: list[tuple[Series, str]] = field(default_factory=list)
    proportions: float | None = None
    strays: list[Stray] = field(default_factory=list)
    side: int = SIDE


def draw(chart: Chart) -> Drawing | None:
    """Lay a chart out; `None` if it has no finite point."""
    curves = [(series, *_points(series)) for series in chart.series]
    curves = [(series, x, y) for series, x, y in curves if np.isfinite(y).any()]
    if not curves:
        return None
    ranging = [curve for curve in curves if curve[0].sets_range] or curves
    ys = np.concatenate([*(y for _, _, y in ranging), chart.y_includes])
    xs = [
        x for _, x, _ in (curves if chart.x_scale == "whole" else ranging)
    ]  # a count has no strays
    across = _axis(np.concatenate(xs), chart.x_scale)
    up = _axis(ys, chart.y_scale)
    proportions = None
    if chart.equal_axes and TRUE_PROPORTIONS[0] <= across.span / up.span <= TRUE_PROPORTIONS[1]:
        proportions = across.span / up.span
        up = _axis(ys, chart.y_scale, most_ticks=3 if proportions > 3 else MOST_TICKS)

    def from_top(share: Vector | float) -> Vector:
        return np.asarray(share if chart.flip_y else 1.0 - share)

    paths, strays = [], []
    for series, x, y in curves:
        left, top = across.shares(x), from_top(up.shares(y))
        if series.style in _DOTS:
            right, down = across.beyond(x), up.beyond(y) * (1 if chart.flip_y else -1)
            strays += _strays(series.colour, left, top, right, down)
            top = np.where((right != 0) | (down != 0), np.nan, top)
        paths.append((series, _path(series, left, top)))
    return Drawing(
        chart,
        [(round(100 * share, 2), label) for share, label in across.tick_shares()],
        [(round(100 * float(from_top(share)), 2), label) for share, label in up.tick_shares()],
        paths,
        proportions,
        strays,
    )


def _strays(colour: str, left: Vector, top: Vector, right: Vector, down: Vector) -> list[Stray]:
    """`right` and `down` are 1, -1 or 0, for the side on which each dot is beyond an axis."""
    marks = np.column_stack([left, top, np.degrees(np.arctan2(down, right))])
    marks = np.round(marks[(right != 0) | (down != 0)] * [200, 200, 1]) / [2, 2, 1]
    return [Stray(colour, x, y, int(turn)) for x, y, turn in np.unique(marks, axis=0).tolist()]


def _points(series: Series) -> tuple[Vector, Vector]:
    """Return the coordinates, both NaN where either is not finite. Of an area, its outline's."""
    x, y = np.asarray(series.x, dtype=float), np.asarray(series.y, dtype=float)
    if series.style == "band":
        x, y = _around(x, y, np.asarray(series.upper, dtype=float))
    elif series.style == "bars":
        x, y = _around(np.repeat(x, 2)[1:-1], np.zeros(2 * len(y)), np.repeat(y, 2))
    is_finite = np.isfinite(x) & np.isfinite(y)
    return np.where(is_finite, x, np.nan), np.where(is_finite, y, np.nan)


def _around(x: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Go out along one curve and back along the other, for each stretch in which both are known."""
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(lower) & np.isfinite(upper))
    stretches = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    return (
        np.concatenate([np.r_[x[k], x[k[::-1]], np.nan] for k in stretches]),
        np.concatenate([np.r_[lower[k], upper[k[::-1]], np.nan] for k in stretches]),
    )


def _axis(values: Vector, scale: str, most_ticks: int = MOST_TICKS) -> Axis:
    values = values[np.isfinite(values)]
    if scale == "log":
        return logarithmic_axis(values, most_ticks=most_ticks)
    return linear_axis(values, whole=scale == "whole", most_ticks=most_ticks)


def _path(series: Series, x: Vector, y: Vector) -> str:
    points = np.rint(SIDE * np.column_stack([x, y])[np.isfinite(y)]).astype(int)
    if series.style in _DOTS or len(points) == 1:
        cells = points // DOT_CELL
        _, kept = np.unique(cells[:, 0] * SIDE + cells[:, 1], return_index=True)
        # A stroke of no length with round ends stays a circle however the plot is stretched.
        return "".join(f"M{left} {top}h0" for left, top in points[kept].tolist())
    is_area = series.style in _AREAS
    corners = list(range(len(points))) if is_area else _outline(points[:, 1].astype(float))
    # A line breaks at a missing value, such as a failed run's.
    begins = np.diff(np.cumsum(~np.isfinite(y))[np.isfinite(y)][corners], prepend=-1) > 0
    move = "H{}V{}" if series.style == "steps" else "L{} {}"
    pairs = zip(points[corners].tolist(), begins, strict=True)
    return "".join(("M{} {}" if is_first else move).format(*point) for point, is_first in pairs)


def _outline(y: Vector) -> list[int]:
    """Choose the vertices of a long line that keep its ends and its peaks."""
    if len(y) <= MOST_VERTICES:
        return list(range(len(y)))
    kept = {0, len(y) - 1}
    for stretch in np.array_split(np.arange(len(y)), MOST_VERTICES // 4):
        kept |= {int(stretch[y[stretch].argmin()]), int(stretch[y[stretch].argmax()])}
    return sorted(kept)
