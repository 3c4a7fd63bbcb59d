"""The objective along each variable, through the best design."""

from collections.abc import Iterator, Sequence

import numpy as np

from amf.report.history import History
from amf.report.html.chart import GREY, Chart, Series
from amf.report.surroundings import SIDE, Slice

_DECADES = 100.0  # a positive objective that spans more than this factor has a log scale


def slice_charts(history: History, slices: Sequence[Slice]) -> Iterator[Chart]:
    objective = history.campaign["objective"]
    best = "knee" if history.result.get("front") else "best"
    for each in slices:
        x, y, holds = each.places, each.values, each.holds
        lower, upper = y - each.errors, y + each.errors
        series = [
            Series("19 times in 20", x, lower, "band", upper=upper),
            Series("estimate", x, np.where(holds, y, np.nan)),
            Series(best, x[[SIDE]], y[[SIDE]], "marked"),
        ]
        # The dashes go on to where the line begins.
        is_dashed = (np.convolve(~holds, np.ones(3), "same") > 0) & np.isfinite(y)
        if is_dashed.any():
            dashes = np.where(is_dashed, y, np.nan)
            series.insert(2, Series("breaks a constraint", x, dashes, "dashed", GREY))
        is_steep = upper.max() > _DECADES * lower.min() > 0
        yield Chart(
            each.variable,
            each.variable,
            series,
            x_scale="log" if each.is_log else "linear",
            y_scale="log" if is_steep else "linear",
            y_label=objective if len(objective) <= 40 else "objective",
        )
