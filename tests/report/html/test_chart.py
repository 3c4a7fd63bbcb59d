import re

import numpy as np
import pytest

import amf
from amf.report.history import History
from amf.report.html import variable_figures
from amf.report.html.chart import Chart, Series, draw


def areas(series):
    """Those of the drawn outlines, by the shoelace formula, in the chart's own units."""
    drawing = draw(Chart("", "", [Series("", [0, 10], [0, 10]), series]))
    outlines = drawing.paths[1][1].split("M")[1:]
    corners = [np.array(re.findall(r"(\d+) (\d+)", each), dtype=float).T for each in outlines]
    unit = drawing.side / 10.8  # the axes have a margin of 4% at each end
    return [abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 / unit**2 for x, y in corners]


def test_a_band_fills_between_its_curves_and_breaks_where_one_is_missing():
    band = Series("", [0, 2, 4, 6, 9], [1] * 5, "band", upper=[2, 4, np.nan, 3, 3])
    assert areas(band) == pytest.approx([4, 6], rel=0.01)


def test_bars_stand_on_zero_between_their_edges():
    assert areas(Series("", [1, 2, 5], [4, 2], "bars")) == pytest.approx([10], rel=0.01)


def test_a_dot_beyond_an_axis_is_an_arrowhead_that_points_to_it():
    runs = Series("", [0.5, 0.5, 7], [0.5, 9, 0.5], "dots", sets_range=False)
    drawing = draw(Chart("", "", [Series("", [0, 1], [0, 1]), runs]))
    assert [stray[1:] for stray in drawing.strays] == [(50, 0, -90), (100, 50, 0)]
    assert drawing.paths[1][1] == "M1000 1000h0"


def test_the_variables_are_drawn_on_their_own_scales(tmp_path, no_report):
    keys = {
        "bounds": [(1e-4, 1), (0, 4), (None, None)],
        "variables": [{"scale": "log"}, None, None],
    }
    amf.minimize(lambda x: x @ x, [0.01, 1, 7], options={"maxiter": 1}, out=tmp_path, **keys)
    bounded, loose = variable_figures.paths(History(tmp_path))
    assert [series.y[0] for series in (*bounded.series, *loose.series)] == pytest.approx(
        [0.5, 0.25, 7]
    )
