"""What a folder has come to, in a terminal or as plain lines in a log."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from amf import layout
from amf.errors import InputError
from amf.report import alternatives, fit, guidance, statistics, summary
from amf.report.expressions import of_folder
from amf.report.history import History, open_ledger
from amf.report.status import Status, read_history
from amf.report.summary import Grid, counted, duration
from amf.report.sweeps import Sweep, SweepRuns
from amf.text import harmless

_SHOWN_ROWS = 20
_SHOWN_COLUMNS = 8
_WIDEST_CELL = 14
_STYLES = {"converged": "green", "noise": "green", "running": "cyan", "limit": "yellow"}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Go on without output: a closed pipe or terminal must not cost a campaign."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def new_console() -> Console:
    width = None if sys.stdout.isatty() else 200
    return _Console(
        highlight=False, markup=False, emoji=False, soft_wrap=True, width=width, force_jupyter=False
    )


def show_status(root: Path, console: Console) -> None:
    status = Status(root, history := read_history(root))
    if history or status.result["status"] != "idle":
        _show_state(status.result["status"], status.result["message"], console)
    else:
        console.print(f"No search has begun in {root}; `amf run` would start from its runs.")
    for line in status.sentences():
        console.print(harmless(line))
    if status.flights:
        console.print()
        _show_grid(status.flight_table(), console)
    if history:
        _show_answer(history, console)
    else:
        with open_ledger(root) as ledger:
            _show_grid(summary.holdings(ledger.tally()), console)


def show_ending(root: Path, status: str, console: Console) -> bool:
    """Sum up a search that has just ended; with the disk full, the folder cannot tell how."""
    with suppress(InputError, OSError):
        if (history := History(root)).state()[0] == status:
            console.print()
            show_summary(history, console)
            return True
    return False


def show_summary(history: History, console: Console) -> None:
    _show_state(*history.state(), console)
    _show_answer(history, console)


def _show_state(status: str, message: str, console: Console) -> None:
    console.print(
        Text.assemble((status, f"bold {_STYLES.get(status, 'red')}"), harmless(f": {message}"))
    )


def _show_answer(history: History, console: Console) -> None:
    if history.best:
        console.print("", _start_against_best(history), sep="\n")
        if goodness := fit.goodness(history):
            console.print(f"\n{goodness}")
        if gap := summary.gap(history):
            console.print(harmless(f"\n{gap}"))
    columns = _room(console)
    for title, grid in (
        ("The front", alternatives.front(history, columns)),
        ("The optima that were found", alternatives.optima(history, columns)),
    ):
        if grid:
            console.print(f"\n{title}, {counted(len(grid.rows), 'design')}:")
            _show_grid(grid, console, 2 * _SHOWN_ROWS)
    costs = [
        f"{cost.solver} {cost.runs} ({duration(cost.seconds)}"
        + (f", {cost.failed} failed)" if cost.failed else ")")
        for cost in history.costs()
    ]
    lines = [f"\nRuns: {', '.join(costs)}. Time: {duration(history.clock)}."]
    lines += guidance.sentences(history)
    lines += filter(None, [summary.inheritance(history)])
    names = [n for n in (layout.RESULT, layout.REPORT, layout.BEST) if (history.root / n).exists()]
    if history.end:
        lines.append(f"Files in {history.root}: {', '.join(names)}")
    console.print("\n".join(lines))


def show_sweep(root: Path, sweep: Sweep, new_runs: dict[str, int], console: Console) -> None:
    with open_ledger(root) as ledger:
        runs = SweepRuns(sweep, ledger, of_folder(root, ledger))
    for solver, points in runs.by_solver.items():
        failed = sum(bool(point.error and record) for point, record in points)
        counts = [counted(len(points), "design"), counted(new_runs[solver], "new run")]
        console.print(f"\n{solver}: {', '.join(counts + [f'{failed} failed'] * bool(failed))}")
        _show_grid(runs.table(solver, _room(console)), console)
    if runs.by_solver:
        console.print(f"\nThe plots are in {root / layout.REPORT}")


def show_statistics(found: dict[str, Any], console: Console) -> None:
    console.print(harmless(f"At {statistics.heading(found)}"))
    for table in statistics.tables(found):
        console.print()
        _show_grid(table, console)
    lines = [
        "",
        "The true value is within \N{PLUS-MINUS SIGN} of each figure about 19 times in 20. "
        "The column of each input gives its total Sobol index.",
        *found["notes"],
        f"New runs: {', '.join(f'{name} {count}' for name, count in found['runs'].items())}.",
    ]
    console.print(harmless("\n".join(lines)))


def _room(console: Console) -> int:
    """Return how many variables, or outputs, a table may show."""
    return min(max(console.width // _WIDEST_CELL - 1, 3), _SHOWN_COLUMNS)


def _show_grid(grid: Grid, console: Console, most_rows: int | None = None) -> None:
    """A row stays one line, however wide, so that the table can be copied."""
    rows = [(grid.heads, ""), *grid.rows[:most_rows]]
    widths = [max(map(len, column)) for column in zip(*(cells for cells, _ in rows), strict=True)]
    lines = [
        "  ".join([*map(str.rjust, cells, widths), " ".join(remark.split())[:120]]).rstrip()
        for cells, remark in rows
    ]
    console.print(Text(harmless(lines[0]), "bold"))
    console.print(harmless("\n".join(lines[1:])))
    counts = {"more row": len(grid.rows) + 1 - len(rows), "more column": grid.columns_left_out}
    if more := " and ".join(counted(count, what) for what, count in counts.items() if count):
        console.print(Text(f"`amf export` has {more}.", "dim"))


def _tightest_first(rows: list[summary.Comparison]) -> list[summary.Comparison]:
    """Where some must be left out, they are those that hold."""
    if len(rows) <= _SHOWN_ROWS:
        return rows
    return sorted(rows, key=lambda row: (row.remark != "violated", row.remark == "holds"))


def _start_against_best(history: History) -> RenderableType:
    table = Table(box=None, pad_edge=False)
    table.add_column("", overflow="fold", max_width=40)
    for head in ("start", "knee" if history.result.get("front") else "best"):
        table.add_column(head, justify="right", no_wrap=True)
    table.add_column("")
    for objective in summary.objectives(history):
        table.add_row(*map(Text, objective), style="bold")
    for rows in (
        _tightest_first(summary.listed_constraints(history)),
        summary.expressions(history),
        statistics.start_against_best(history),
        summary.scalar_outputs(history),
        fit.with_errors(summary.variables(history), history),
    ):
        for row in rows[:_SHOWN_ROWS]:
            table.add_row(*(Text(harmless(cell)) for cell in row))
        if len(rows) > _SHOWN_ROWS:
            table.add_row(f"and {len(rows) - _SHOWN_ROWS} more", style="dim")
    return table
