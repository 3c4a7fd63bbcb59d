"""Progress and the final summary in a terminal, or as plain lines in a log."""

import contextlib
import os
import sys
from typing import Any

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from amf import layout
from amf.report import summary
from amf.report.history import Event, History
from amf.report.summary import duration, number

_SHOWN_ROWS = 20
_SHOWN_FAILURES = 5
_STYLES = {"converged": "green", "noise": "green", "running": "cyan", "limit": "yellow"}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Go on without output: a closed pipe or terminal must not cost a campaign."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def new_console() -> Console:
    width = None if sys.stdout.isatty() else 200
    return _Console(highlight=False, markup=False, emoji=False, soft_wrap=True, width=width)


class LiveProgress:
    """One line per iteration; on a terminal, a bar under them that moves with every run."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._bar = Progress(
            SpinnerColumn(),
            BarColumn(bar_width=20),
            TextColumn("{task.description}", markup=False),
            TimeElapsedColumn(),
            console=console,
            transient=True,
            disable=not console.is_terminal,
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("running the start", total=None)
        self._runs: dict[str, int] = {}
        self._failures = 0

    def __enter__(self) -> "LiveProgress":
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            with contextlib.suppress(OSError):
                self._bar.stop()

    def __call__(self, event: Event) -> None:
        if event["event"] == "campaign":
            self._begin(event)
        elif event["event"] == "run":
            self._count(event)
        elif event["event"] == "iteration":
            cells = [
                event["number"],
                number(event["objective"], 8),
                *(number(event[name], 2) for name in ("infeasibility", "radius")),
                number(event["ratio"], 3),
                *event["runs"].values(),
                duration(event["clock"]),
            ]
            note = event["note"] or ("" if event["accepted"] else "rejected")
            self._print(f"{self._line(cells)}  {note}".rstrip(), "" if event["accepted"] else "dim")

    def _begin(self, campaign: Event) -> None:
        self._runs = dict.fromkeys(campaign["solvers"], 0)
        self._bar.update(self._task, total=campaign["limit"])
        verb = "Minimising" if campaign["sign"] > 0 else "Maximising"
        count, strategy = len(campaign["labels"]), campaign["strategy"]
        plural = "s" * (count > 1)
        self._print(f"{verb} {campaign['objective']} over {count} variable{plural}, by {strategy}")
        heads = ["iter", "objective", "infeasibility", "radius", "ratio", *self._runs, "time"]
        self._print(self._line(heads), "bold")

    def _count(self, run: Event) -> None:
        self._runs[run["solver"]] += 1
        if not self._bar.disable:
            counts = ", ".join(f"{name} {count}" for name, count in self._runs.items())
            completed = list(self._runs.values())[-1]
            self._bar.update(self._task, completed=completed, description=f"runs: {counts}")
        if "error" in run:
            self._failures += 1
            if self._failures <= _SHOWN_FAILURES:
                more = " (the report lists any more)" * (self._failures == _SHOWN_FAILURES)
                self._print(f"      {run['folder']} failed: {run['error'][:200]}{more}", "yellow")

    def _line(self, cells: list[Any]) -> str:
        widths = [4, 14, 13, 8, 8, *(max(len(name), 5) for name in self._runs), 11]
        return " ".join(str(cell).rjust(width) for cell, width in zip(cells, widths, strict=True))

    def _print(self, line: str, style: str = "") -> None:
        with contextlib.suppress(OSError):
            self._console.print(Text(line, style))


def show_summary(history: History, console: Console) -> None:
    status, message = history.state()
    parts: list[RenderableType] = [
        Text.assemble((status, f"bold {_STYLES.get(status, 'red')}"), f": {message}")
    ]
    if history.best:
        parts += ["", _start_against_best(history)]
    costs = [
        f"{cost.solver} {cost.runs} ({duration(cost.seconds)}"
        + (f", {cost.failed} failed)" if cost.failed else ")")
        for cost in history.costs()
    ]
    parts += ["", f"Runs: {', '.join(costs)}. Time: {duration(history.clock)}."]
    names = [n for n in (layout.RESULT, layout.REPORT, layout.BEST) if (history.root / n).exists()]
    if history.end:
        parts.append(f"Files in {history.root}: {', '.join(names)}")
    for part in parts:
        console.print(part)


def _start_against_best(history: History) -> Table:
    table = Table(box=None, pad_edge=False)
    table.add_column("", overflow="fold", max_width=40)
    for head in ("start", "best"):
        table.add_column(head, justify="right", no_wrap=True)
    table.add_column("")
    table.add_row(*map(Text, summary.objective(history)), style="bold")
    for rows in (
        summary.constraints(history),
        summary.scalar_outputs(history),
        summary.variables(history),
    ):
        for row in rows[:_SHOWN_ROWS]:
            table.add_row(*map(Text, row))
        if len(rows) > _SHOWN_ROWS:
            table.add_row(f"and {len(rows) - _SHOWN_ROWS} more", style="dim")
    return table
