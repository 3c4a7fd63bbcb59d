"""Figures in one style, made without pyplot, so that no window or global state is involved."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from amf.report.style import COLOURS


def new_figure(
    rows: int = 1, columns: int = 1, *, width: float = 8.0, height: float = 4.0
) -> tuple[Figure, list[Axes]]:
    """Return a figure of that size in inches, and its axes row by row."""
    figure = Figure(figsize=(width, height), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.set_prop_cycle(color=COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels
