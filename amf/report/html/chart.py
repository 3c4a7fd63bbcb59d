"""Line and dot charts, laid out for the SVG of templates/report/chart.html.j2.

A report ends every campaign, and a plotting library would take longer to load than the whole of
it takes to write. Places are shares of the plot, so that it fits any screen while its text keeps
its size.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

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

Style: TypeAlias = Literal["line", "dashed", "steps", "dots", "faint", "marked"]


@dataclass(frozen=True)
class Series:
    """`sets_range = False` pins stray values to the edge, instead of flattening the rest."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Style = "line"
    colour: str = COLOURS[0]
    sets_range: bool = True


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


@dataclass(frozen=True)
class Drawing:
    """A chart ready for the template. Ticks are (per cent from the left or the top, label)."""

    chart: Chart
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    paths: list[tuple[Series, str]] = field(default_factory=list)
    proportions: float | None = None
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

    return Drawing(
        chart,
        [(round(100 * share, 2), label) for share, label in across.tick_shares()],
        [(round(100 * float(from_top(share)), 2), label) for share, label in up.tick_shares()],
        [(s, _path(s, across.shares(x), from_top(up.shares(y)))) for s, x, y in curves],
        proportions,
    )


def _points(series: Series) -> tuple[Vector, Vector]:
    """Return the coordinates, both NaN where either is not finite."""
    x, y = np.asarray(series.x, dtype=float), np.asarray(series.y, dtype=float)
    is_finite = np.isfinite(x) & np.isfinite(y)
    return np.where(is_finite, x, np.nan), np.where(is_finite, y, np.nan)


def _axis(values: Vector, scale: str, most_ticks: int = MOST_TICKS) -> Axis:
    values = values[np.isfinite(values)]
    if scale == "log":
        return logarithmic_axis(values, most_ticks=most_ticks)
    return linear_axis(values, whole=scale == "whole", most_ticks=most_ticks)


def _path(series: Series, x: Vector, y: Vector) -> str:
    points = np.rint(SIDE * np.column_stack([x, y])[np.isfinite(y)]).astype(int)
    if series.style in ("dots", "faint", "marked") or len(points) == 1:
        cells = points // DOT_CELL
        _, kept = np.unique(cells[:, 0] * SIDE + cells[:, 1], return_index=True)
        # A stroke of no length with round ends stays a circle however the plot is stretched.
        return "".join(f"M{left} {top}h0" for left, top in points[kept].tolist())
    corners = _outline(points[:, 1].astype(float))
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
