"""Progress as it is made: a bar in a terminal, and plain lines there or in a log."""

import contextlib
import time
from collections import Counter
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from amf.report.history import Event, waiting
from amf.report.summary import counted, duration, number
from amf.text import harmless, last_lines

_SHOWN_FAILURES = 5
_SHOWN_VALUES = 4
_SILENCE_SECONDS = (10.0, 300.0)  # before a count of runs is printed: at first, and at most
_INDENT = " " * 6


class _Progress:
    """It is called with each event, from any thread."""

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
        self._doing, self._wait = "running the start", ""
        self._task = self._bar.add_task(self._doing, total=None)
        self._failures = 0
        self._told: dict[str, str] = {}  # why each solver last waited

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            with contextlib.suppress(OSError):
                self._bar.stop()

    def _move(self, doing: str | None = None, **bar: Any) -> None:
        self._doing = doing or self._doing
        if not self._bar.disable:
            self._bar.update(self._task, description=harmless(self._wait or self._doing), **bar)

    def _tell_wait(self, event: Event) -> None:
        solver, why = event["solver"], event["message"]
        self._wait = why and waiting(solver, why)
        self._move()
        if why and why != self._told.get(solver):
            self._told[solver] = why
            self._print(f"{_INDENT}{self._wait}", "cyan")

    def _tell_failure(self, run: Event) -> None:
        self._failures += 1
        if self._failures <= _SHOWN_FAILURES:
            more = " (further failures are only in the report)" * (
                self._failures == _SHOWN_FAILURES
            )
            who, why = run["folder"] or f"a run of '{run['solver']}'", run["error"][:300]
            self._print(f"{_INDENT}{who} failed: {why}{more}", "yellow")
            for line in last_lines(run.get("log", "")):
                self._print(f"{_INDENT}| {line}", "dim")

    def _print(self, line: str, style: str = "") -> None:
        with contextlib.suppress(OSError):
            self._console.print(Text(harmless(line), style))


class LiveProgress(_Progress):
    """A campaign's: one line per iteration, and a bar that moves with every run."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.status = ""  # once it has ended
        self._runs: dict[str, int] = {}
        self._inherited: Counter[str] = Counter()  # not yet told of
        self._outlook = "promised"  # the key of the events that the last column shows
        self._last_line, self._silence = time.monotonic(), _SILENCE_SECONDS[0]

    def __call__(self, event: Event) -> None:
        if event["event"] == "campaign":
            self._begin(event)
        elif event["event"] == "waiting":
            self._tell_wait(event)
        elif event["event"] == "run":
            self._count(event)
        elif event["event"] == "iteration":
            self._iterate(event)
        elif event["event"] == "end":
            self.status = event["result"]["status"]

    def _begin(self, campaign: Event) -> None:
        self._runs = dict.fromkeys(campaign["solvers"], 0)
        self._move(total=campaign["limit"])
        verb = "Minimising" if campaign["sign"] > 0 else "Maximising"
        aims = " against ".join(campaign["objectives"])
        variables = counted(len(campaign["labels"]) - len(campaign["uncertain"]), "variable")
        self._print(f"{verb} {aims} over {variables}, by {campaign['strategy']}")
        heads = ["iter", "objective", "infeasibility", "radius", "ratio", *self._runs, "time"]
        has_gap = campaign["strategy"] == "auto" and len(campaign["objectives"]) == 1
        self._outlook = "gap" if has_gap else "promised"
        self._print(self._line([*heads, "gap" if has_gap else "predicted"]), "bold")

    def _count(self, run: Event) -> None:
        if "inherited" in run:
            self._inherited[run["solver"]] += 1
            return
        self._runs[run["solver"]] += 1
        counts = ", ".join(f"{name} {count}" for name, count in self._runs.items())
        self._move(f"runs: {counts}", completed=list(self._runs.values())[-1])
        if "error" in run:
            self._tell_failure(run)
        if self._bar.disable and time.monotonic() >= self._last_line + self._silence:
            self._print(f"{_INDENT}runs so far: {counts} ({duration(run['clock'])})", "dim")
            self._last_line = time.monotonic()
            self._silence = min(2 * self._silence, _SILENCE_SECONDS[1])

    def _iterate(self, event: Event) -> None:
        self._last_line, self._silence = time.monotonic(), _SILENCE_SECONDS[0]
        if self._inherited:
            counts = ", ".join(f"{name} {count}" for name, count in self._inherited.items())
            self._print(f"{_INDENT}runs inherited from the folder: {counts}", "cyan")
            self._inherited.clear()
        cells = [
            event["number"],
            number(event["objective"], 8),
            *(number(event[name], 2) for name in ("infeasibility", "radius")),
            number(event["ratio"], 3),
            *event["runs"].values(),
            duration(event["clock"]),
            number(event.get(self._outlook), 2),
        ]
        note = event["note"] or ("" if event["accepted"] else "rejected")
        self._print(f"{self._line(cells)}  {note}".rstrip(), "" if event["accepted"] else "dim")

    def _line(self, cells: list[Any]) -> str:
        widths = [4, 14, 13, 8, 8, *(max(len(name), 5) for name in self._runs), 11, 9]
        return " ".join(str(cell).rjust(width) for cell, width in zip(cells, widths, strict=True))


class SweepProgress(_Progress):
    """A sweep's: a bar or, in a log, one line per new run."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._done = self._designs = 0

    def __call__(self, event: Event) -> None:
        if event["event"] == "sweep":
            self._done, self._designs = 0, event["designs"]
            self._print(f"Sweeping {counted(self._designs, 'design')} with '{event['solver']}'")
            self._move(event["solver"], completed=0, total=self._designs)
        elif event["event"] == "waiting":
            self._tell_wait(event)
        elif event["event"] == "point":
            self._count(event)

    def _count(self, point: Event) -> None:
        self._done += 1
        count = f"{self._done} of {self._designs}"
        self._move(f"{point['solver']}: {count}", completed=self._done)
        if point["is_new"] and self._bar.disable:
            values = [f"{name} = {number(value)}" for name, value in point["values"].items()]
            shown = ", ".join(values[:_SHOWN_VALUES] + ["..."] * (len(values) > _SHOWN_VALUES))
            self._print(f"  {count}: {shown} ({duration(point['seconds'])})")
        if point["is_new"] and point["error"]:
            self._tell_failure(point)


class PropagationProgress(_Progress):
    """A propagation's: a bar or, in a log, one line per batch."""

    def __call__(self, event: Event) -> None:
        if event["event"] == "waiting":
            self._tell_wait(event)
        elif event["event"] == "run" and "error" in event:
            self._tell_failure(event)
        elif event["event"] == "errors":
            counts = ", ".join(f"{name} {count}" for name, count in event["runs"].items())
            said = (
                f"runs: {counts}; the worst error is {number(event['excess'], 2)} times its target"
            )
            self._move(said)
            if self._bar.disable:
                self._print(said)
