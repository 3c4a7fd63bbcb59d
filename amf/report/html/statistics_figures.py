"""The histogram of each output of a propagation."""

from collections.abc import Iterator
from typing import Any

from amf.report.html.chart import Chart, Series

_MOST = 12


def histograms(found: dict[str, Any]) -> Iterator[Chart]:
    drawn = [
        (name, each["histogram"]) for name, each in found["outputs"].items() if "histogram" in each
    ]
    for name, bins in drawn[:_MOST]:
        series = [Series("", bins["edges"], bins["shares"], "bars")]
        yield Chart(name, name, series, y_label="share of trials")
