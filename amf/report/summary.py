"""The answer of a campaign as rows of text, for the terminal and the page alike."""

from typing import NamedTuple

import numpy as np

from amf.report.history import History

_AT_BOUND = 1e-6  # share of the range
_ACTIVE = 1e-3  # share of a constraint's spread over all the runs


class Comparison(NamedTuple):
    name: str
    start: str
    best: str
    remark: str = ""


def number(value: float | None, digits: int = 6) -> str:
    return "" if value is None else f"{value:.{digits}g}"


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.{2 if seconds < 1 else 1}f} s"
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min {seconds:02} s"


def objective(history: History) -> Comparison:
    start, best = history.objectives[[0, history.best_index]]
    change = f"{(best - start) / abs(start):+.2%}" if start else ""
    return Comparison(history.campaign["objective"], number(start), number(best), change)


def constraints(history: History) -> list[Comparison]:
    """Compare the margins: the larger side of each constraint minus the smaller."""
    rows = []
    for k, label in enumerate(history.problem["labels"][1:]):
        margins, tolerance = history.values[:, 1 + k], history.tolerance[k]
        best = margins[history.best_index]
        if history.violations[history.best_index, k] > tolerance:
            remark = "violated"
        else:
            remark = "active" if abs(best) <= max(tolerance, _ACTIVE * np.ptp(margins)) else "holds"
        rows.append(Comparison(label, number(margins[0], 3), number(best, 3), remark))
    return rows


def designs(history: History) -> list[np.ndarray]:
    """Return the start and the best design, entry by entry."""
    names = history.campaign["variables"]
    records = (record for record in (history.start, history.best) if record)
    return [np.hstack([record.variables[name] for name in names]) for record in records]


def variables(history: History) -> list[Comparison]:
    campaign = history.campaign
    rows = []
    for label, start, best, lower, upper in zip(
        campaign["labels"], *designs(history), campaign["lower"], campaign["upper"], strict=True
    ):
        span = max(abs(start), 1.0) if None in (lower, upper) else upper - lower
        met = [
            side
            for side, bound in (("lower", lower), ("upper", upper))
            if bound is not None and abs(best - bound) <= _AT_BOUND * span
        ]
        remark = "fixed" if len(met) == 2 else f"at its {met[0]} bound" if met else ""
        rows.append(Comparison(label, number(start), number(best), remark))
    return rows


def scalar_outputs(history: History) -> list[Comparison]:
    assert history.start and history.best
    start, best = history.start.answer.outputs, history.best.answer.outputs
    return [
        Comparison(name, number(value), number(later))
        for name, value in start.items()
        if isinstance(value, float) and isinstance(later := best.get(name), float)
        if name != history.campaign["objective"].strip()
    ]
