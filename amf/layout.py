"""The files of a campaign's folder."""

import os
from pathlib import Path

LEDGER = "runs.sqlite"
EVENTS = "events.jsonl"
RESULT = "result.json"
REPORT = "report.html"
SWEEPS = "sweeps.json"
STATISTICS = "statistics.json"
BEST = "best"
CLUSTER = "cluster"
INPUTS = "inputs"
PROBLEM = ".problem.json"  # as a sweep or an import posed it, if that came after the last search
LOCK = ".lock"
LEASES = ".running-*"
MANAGER = ".manager.json"  # who holds the folder, and its runs in flight
STOP_REQUESTS = ".stop-*"
DISCARDED = ".discarded"  # marks a run's folder that has lost files


def stop_request(root: Path, manager: str) -> Path:
    return root / STOP_REQUESTS.replace("*", manager)


def replace_file(path: Path, text: str) -> None:
    """Write a file whole or not at all, so that a reader or a kill never finds half of it."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
