"""Run studies one after another, with their progress in the terminal."""

import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from amf.errors import InputError
from amf.studies.findings import Findings, Job
from amf.studies.output import save, show
from amf.studies.registry import STUDIES

SECONDS_BETWEEN_LOG_LINES = 10.0


def run_studies(
    names: Sequence[str], out: Path, *, quick: bool, workers: int
) -> dict[str, dict[str, Any]]:
    """Compute, show and save each study; one that is done is saved before the next begins."""
    if workers < 1:
        raise InputError(f"The number of workers must be at least 1, not {workers}.")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {out} cannot be made: {error.strerror}.") from None
    memory: dict[Hashable, object] = {}
    records = {}
    for name in names:
        with _progress(name) as progress:
            job = Job(name, out.resolve(), quick, workers, progress, memory)
            findings = _compute(job)
        records[name] = save(job, findings)
        show(job, findings, Console(highlight=False))
    return records


def _compute(job: Job) -> Findings:
    module, function = STUDIES[job.name].entry.split(":")
    findings: Findings = getattr(import_module(f"amf.studies.{module}"), function)(job)
    return findings


@contextmanager
def _progress(name: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows news: in place on a terminal, now and then in a log."""
    console = Console(stderr=True, highlight=False)
    if console.is_terminal:
        with console.status(Text(name)) as status:
            yield lambda news: status.update(Text(f"{name}: {news}"))
        return
    last_shown = time.monotonic()

    def log(news: str) -> None:
        nonlocal last_shown
        if time.monotonic() - last_shown >= SECONDS_BETWEEN_LOG_LINES:
            last_shown = time.monotonic()
            console.print(Text(f"{name}: {news}"), soft_wrap=True)

    yield log
