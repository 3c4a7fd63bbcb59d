"""The sweeps that were run in a folder. The ledger has their runs; this says what was swept."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from amf import layout
from amf.evaluation.store.ledger import Ledger, Record
from amf.report.expressions import Expressions
from amf.report.summary import Grid, number


class Point(NamedTuple):
    solver: str
    values: list[float]  # of what is swept
    run: int  # 0 if the design was refused
    error: str


@dataclass
class Sweep:
    title: str
    over: list[str]
    logs: list[str]  # those of `over` that have a logarithmic scale
    others: dict[str, float]  # the entries that are not swept
    is_grid: bool
    solvers: list[str]  # the campaign's, cheapest first
    outputs: list[str]  # those that the problem uses
    cases: list[str]
    plots: list[dict[str, Any]]
    points: list[Point] = field(default_factory=list)
    is_table: bool = False  # the user's own


def read_sweeps(root: Path) -> list[Sweep]:
    try:
        stored = json.loads((root / layout.SWEEPS).read_text(encoding="utf-8"))["sweeps"]
        return [Sweep(**each | {"points": [Point(*p) for p in each["points"]]}) for each in stored]
    except (OSError, ValueError, KeyError, TypeError):
        return []  # the same commands write it again, with no new run


def save_sweep(root: Path, sweep: Sweep) -> None:
    """Join it to an earlier sweep of the same variables, by any solver and at any values."""
    if not sweep.points:
        return
    sweeps, points = [], {}
    for other in read_sweeps(root):
        if _likeness(other) != _likeness(sweep):
            sweeps.append(other)
            continue
        for point in other.points:
            values = [point.values[other.over.index(name)] for name in sweep.over]
            points[point.solver, *values] = point._replace(values=values)
    points |= {(point.solver, *point.values): point for point in sweep.points}
    sweeps.append(replace(sweep, points=list(points.values())))
    text = json.dumps({"format": 1, "sweeps": list(map(asdict, sweeps))})
    layout.replace_file(root / layout.SWEEPS, text + "\n")


def _likeness(sweep: Sweep) -> object:
    return set(sweep.over), sweep.others, sweep.is_grid, sweep.is_table


class SweepRuns:
    """A sweep with its current runs, in order of the swept values if it is a grid."""

    def __init__(self, sweep: Sweep, ledger: Ledger, expressions: Expressions | None) -> None:
        self.sweep = sweep
        self.by_solver: dict[str, list[tuple[Point, Record | None]]] = {
            name: [] for name in sweep.solvers
        }
        last = ledger.last_run()
        for point in sorted(sweep.points, key=lambda p: p.values if sweep.is_grid else []):
            record = ledger.record(point.run) if 0 < point.run <= last else None
            if not record or record.is_current:
                self.by_solver.setdefault(point.solver, []).append((point, record))
        self.by_solver = {name: runs for name, runs in self.by_solver.items() if runs}
        self.records = [r for runs in self.by_solver.values() for _, r in runs if r]
        taken = {name for r in self.records for name in (*r.variables, *r.answer.outputs)}
        computed = {
            r.id: expressions.columns(r, taken) if expressions else {} for r in self.records
        }
        self._numbers = {
            record.id: _scalars(computed[record.id] | record.answer.outputs)
            for record in self.records
        }
        heads = expressions.heads(taken) if expressions else []
        rank = {name: k for k, name in enumerate(dict.fromkeys([*heads, *sweep.outputs]))}
        names = dict.fromkeys(name for numbers in self._numbers.values() for name in numbers)
        self.outputs = sorted(names, key=lambda name: rank.get(name, len(rank)))
        self.repeats = expressions.repeats(taken) if expressions else {}

    def numbers(self, record: Record | None) -> dict[str, float]:
        """Return a run's objective, named expressions and outputs, where each is one number."""
        return self._numbers[record.id] if record else {}

    def table(self, solver: str, most_columns: int) -> Grid:
        """Give at most `most_columns` of the swept values, and as many of the outputs."""
        runs = self.by_solver[solver]
        given = {name for _, record in runs for name in self.numbers(record)}
        over, outputs = self.sweep.over, [name for name in self.outputs if name in given]
        rows = []
        for point, record in runs:
            answer = self.numbers(record)
            values = [*point.values[:most_columns], *map(answer.get, outputs[:most_columns])]
            remark = "imported" if record and record.is_imported else ""
            if point.error:
                remark = f"{'failed: ' * bool(record)}{point.error}"
            rows.append((list(map(number, values)), remark))
        left_out = over[most_columns:] + outputs[most_columns:]
        return Grid([*over[:most_columns], *outputs[:most_columns]], rows, len(left_out))


def _scalars(values: dict[str, Any]) -> dict[str, float]:
    return {name: value for name, value in values.items() if not isinstance(value, list)}
