"""The answer of a campaign as rows of text, for the terminal and the page alike."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from amf.report.history import History

AT_BOUND = 1e-6  # share of the range
_ACTIVE = 1e-3  # share of a constraint's spread over all the runs


class Comparison(NamedTuple):
    name: str
    start: str
    best: str
    remark: str = ""


class Grid(NamedTuple):
    """A table of numbers, with a remark after each row."""

    heads: list[str]
    rows: list[tuple[list[str], str]]
    columns_left_out: int = 0


def flat(values: Mapping[str, Any]) -> dict[str, float]:
    """Name each entry of a vector by itself."""
    entries: dict[str, float] = {}
    for name, value in values.items():
        if isinstance(value, list):
            entries |= {f"{name}[{index}]": entry for index, entry in enumerate(value)}
        else:
            entries[name] = value
    return entries


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def number(value: float | None, digits: int = 6) -> str:
    return "" if value is None else f"{value:.{digits}g}"


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.{2 if seconds < 1 else 1}f} s"
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min {seconds:02} s"


def objective(history: History) -> Comparison:
    return _change(history.campaign["objective"], *history.objectives[[0, history.best_index]])


def _change(name: str, start: float, best: float) -> Comparison:
    change = f"{(best - start) / abs(start):+.2%}" if start else ""
    return Comparison(name, number(start), number(best), change)


def objectives(history: History) -> list[Comparison]:
    """Of a trade-off, the best design is the knee."""
    names, table = history.campaign.get("objectives", []), history.all_objectives
    if len(names) < 2 or table is None:
        return [objective(history)]
    pairs = zip(names, *table[[0, history.best_index]], strict=True)
    return [_change(name, start, best) for name, start, best in pairs]


def inheritance(history: History) -> str:
    """Say how many runs from before the search it used; nothing if there were none."""
    parts = [
        f"{cost.solver} {cost.inherited}" + f" ({cost.imported} imported)" * bool(cost.imported)
        for cost in history.costs()
        if cost.inherited
    ]
    return f"Inherited runs used, at no cost: {', '.join(parts)}." if parts else ""


def holdings(tally: list[tuple[str, str, int, int]]) -> Grid:
    """Count a folder's current runs."""
    counts: dict[str, Counter[str]] = {}
    for solver, kind, runs, failed in tally:
        own = counts.setdefault(solver, Counter())
        own.update({"runs": runs, "imported": runs * (kind == "imported"), "failed": failed})
    heads = ["runs", "imported", "failed"]
    rows = [([solver, *(str(own[head]) for head in heads)], "") for solver, own in counts.items()]
    return Grid(["solver", *heads], rows)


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


def listed_constraints(history: History) -> list[Comparison]:
    """The same, with the worst entries of each field at the best design after its own row."""
    groups = [[row] for row in constraints(history)]
    for entry in (history.end or {}).get("worst_entries", []):
        start, best = (number(margin, 3) for margin in entry["margins"])
        remark = "violated" * entry["is_violated"]
        groups[entry["row"] - 1].append(Comparison(entry["label"], start, best, remark))
    return [row for group in groups for row in group]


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
            if bound is not None and abs(best - bound) <= AT_BOUND * span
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
        if name not in history.campaign.get("objectives", [history.campaign["objective"].strip()])
    ]
