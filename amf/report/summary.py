"""The answer of a campaign as rows of text, for the terminal and the page alike."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from amf.methods.checks.active_set import is_active
from amf.methods.lengths import variation_nearby
from amf.report.expressions import Expressions
from amf.report.history import History

AT_BOUND = 1e-6  # in lengths
_ACTIVE = 3e-4  # in lengths: a constraint whose limit is nearer to the best design is active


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


def with_error(value: float | None, error: float | None) -> str:
    """Write a value to the last digit that its error leaves a meaning."""
    if value is None or error is None:
        return "unknown"
    if error <= 1e-9 * abs(value) or not error:
        return number(value)
    decimals = 1 - math.floor(math.log10(min(error, abs(value) or error)))
    digits = decimals + 1 + math.floor(math.log10(abs(value))) if value else 1
    value, error = round(value, decimals) + 0.0, float(f"{error:.2g}")
    return f"{value:.{max(digits, 6)}g} \N{PLUS-MINUS SIGN} {error:g}"


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.{2 if seconds < 1 else 1}f} s"
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min {seconds:02} s"


def objective(history: History) -> Comparison:
    row = _change(history.campaign["objective"], *history.objectives[[0, history.best_index]])
    return _with_errors(history, 0, row)


def _with_errors(history: History, column: int, row: Comparison) -> Comparison:
    """A value with a statistic in it is an estimate."""
    runs, sign = (history.answers[0], history.answers[history.best_index]), history.campaign["sign"]
    if not all("errors" in run and run["errors"][column] != 0 for run in runs):
        return row
    start, best = (
        with_error((1 if column else sign) * run["values"][column], run["errors"][column])
        for run in runs
    )
    return row._replace(start=start, best=best)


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
    if not (labels := history.problem["labels"][1:]):
        return []
    margins, best, tolerance = history.values[:, 1:], history.best_index, history.tolerance
    variation = variation_nearby(history.steps, margins, best)
    holds = is_active(np.abs(margins[best]), np.maximum(tolerance, _ACTIVE * variation))
    remarks = np.select(
        [history.violations[best] > tolerance, holds], ["violated", "active"], "holds"
    )
    rows = zip(labels, margins[0].tolist(), margins[best].tolist(), remarks.tolist(), strict=True)
    return [
        _with_errors(history, k, Comparison(label, number(first, 3), number(last, 3), remark))
        for k, (label, first, last, remark) in enumerate(rows, 1)
    ]


def gap(history: History) -> str:
    """Say how much may still be gained; nothing where the strategy cannot tell."""
    if history.gap is None:
        return ""
    aim = history.campaign["objective"]
    # A gap wider than all that the runs have shown comes from the model's prior. A search that
    # has converged has a true bound, however little its runs differ.
    spread = np.ptp(history.objectives) if history.answers else 0.0
    if history.gap > spread and history.result.get("status") != "converged":
        return f"Gap: the runs do not yet bound how much {aim} may still improve."
    return (
        f"Gap: up to about {number(history.gap, 2)} of {aim} may still be gained near this design."
    )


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
    campaign, space, (starts, bests) = history.campaign, history.space, designs(history)
    lengths = np.zeros(len(bests))  # in the user's units
    lengths[space.free] = history.lengths * space.units_at(bests)
    rows = []
    for label, start, best, lower, upper, span in zip(
        campaign["labels"],
        starts,
        bests,
        campaign["lower"],
        campaign["upper"],
        lengths,
        strict=True,
    ):
        met = [
            side
            for side, bound in (("lower", lower), ("upper", upper))
            if bound is not None and abs(best - bound) <= AT_BOUND * span
        ]
        remark = "fixed" if len(met) == 2 else f"at its {met[0]} bound" if met else ""
        if label in campaign.get("uncertain", ()):
            remark = "uncertain, at its mean"
        rows.append(Comparison(label, number(start), number(best), remark))
    return rows


def bounds(history: History) -> list[str]:
    """Say of each entry of a design where it was allowed to be, and how it is distributed."""
    campaign = history.campaign
    logs = campaign.get("logs") or [False] * len(campaign["labels"])
    ranges = [
        _range(lower, upper) + ", log scale" * (is_log and lower != upper)
        for lower, upper, is_log in zip(campaign["lower"], campaign["upper"], logs, strict=True)
    ]
    for source in history.formulation.uncertainty.sources if history.formulation else ():
        before = f"{ranges[source.entry] or 'fixed'}; scatter " * source.is_scatter
        ranges[source.entry] = f"{before}{source.distribution}"
    return ranges


def _range(lower: float | None, upper: float | None) -> str:
    if lower is None:
        return "none" if upper is None else f"up to {number(upper)}"
    if upper is None:
        return f"from {number(lower)}"
    return "" if lower == upper else f"{number(lower)} to {number(upper)}"


def expressions(history: History) -> list[Comparison]:
    """Compare the named expressions that are one number, unless they are an objective."""
    if not (history.formulation and history.start and history.best):
        return []
    evaluator = Expressions(history.formulation, history.start.answer.outputs)
    start, best = map(evaluator.named, (history.start, history.best))
    return [
        Comparison(name, number(first), number(last))
        for name in history.formulation.named
        if name not in history.campaign["objectives"] and (name in start or name in best)
        if not isinstance(first := start.get(name), list)
        if not isinstance(last := best.get(name), list)
    ]


def scalar_outputs(history: History) -> list[Comparison]:
    assert history.start and history.best
    start, best = history.start.answer.outputs, history.best.answer.outputs
    return [
        Comparison(name, number(value), number(later))
        for name, value in start.items()
        if isinstance(value, float) and isinstance(later := best.get(name), float)
        if name not in history.campaign.get("objectives", [history.campaign["objective"].strip()])
    ]
