"""The variables at the start, at the best design and on the way, each on its own scale."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from amf.arrays import Matrix
from amf.report.history import History
from amf.report.html.chart import GREY, Chart, Series
from amf.report.style import COLOURS
from amf.report.summary import designs


class _Group(NamedTuple):
    """Variables that can share an axis."""

    title: str
    scale: Literal["linear", "log"]
    entries: list[int]
    values: Matrix  # a row for each design
    caption: str = ""


def start_and_best(history: History) -> Iterator[Chart]:
    """Draw the variables that are too many for their paths to be told apart."""
    for group in _groups(history, np.array(designs(history))) if history.best else ():
        if len(group.entries) > len(COLOURS):
            start, best = group.values
            series = [
                Series("start", group.entries, start, "dashed", GREY),
                Series("knee" if history.result.get("front") else "best", group.entries, best),
            ]
            yield Chart(group.title, "entry", series, group.caption, "whole", group.scale)


def paths(history: History) -> Iterator[Chart]:
    if not (history.best and history.iterations):
        return
    path = np.array([designs(history)[0], *(step["design"] for step in history.iterations)])
    for group in _groups(history, path):
        if len(group.entries) <= len(COLOURS):
            series = [
                Series(history.campaign["labels"][k], np.arange(len(path)), track, colour=colour)
                for k, track, colour in zip(group.entries, group.values.T, COLOURS, strict=False)
            ]
            yield Chart(group.title, "iteration", series, group.caption, "whole", group.scale)


def _groups(history: History, rows: Matrix) -> Iterator[_Group]:
    campaign = history.campaign
    lower, upper = (np.array(campaign[side], dtype=float) for side in ("lower", "upper"))
    is_log = np.array(campaign.get("logs") or [False] * len(lower))
    with np.errstate(all="ignore"):
        low, high, places = (np.where(is_log, np.log(each), each) for each in (lower, upper, rows))
        shares, is_bounded = (places - low) / (high - low), np.isfinite(high - low)
    is_free = lower != upper
    if entries := np.flatnonzero(is_free & is_bounded).tolist():
        logs = [campaign["labels"][k] for k in entries if is_log[k]]
        listed = ", ".join(logs[: len(COLOURS)]) + ", ..." * (len(logs) > len(COLOURS))
        title = "Variables, as shares of their ranges"
        caption = "0 is the lower bound, and 1 the upper." + f" Log scale: {listed}." * bool(logs)
        yield _Group(title, "linear", entries, shares[:, entries], caption)
    if entries := np.flatnonzero(~is_bounded & ~is_log).tolist():
        yield _Group("Variables", "linear", entries, rows[:, entries])
    if entries := np.flatnonzero(~is_bounded & is_log).tolist():
        yield _Group("Variables on a log scale", "log", entries, rows[:, entries])
