"""What made a folder's results, and when."""

import json
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from amf import layout
from amf.evaluation.store.ledger import Ledger


class Provenance(NamedTuple):
    """Older folders lack all but the dates."""

    first_run: str
    last_run: str
    version: str
    commands: dict[str, list[str]]
    inputs: str


@cache
def release() -> str:
    from importlib.metadata import version  # slow to import

    return version("amf-opt")


def date(seconds: float, *, to_seconds: bool = False) -> str:
    """Write a time since the epoch in this machine's zone, and name the zone."""
    moment = datetime.fromtimestamp(seconds).astimezone()
    return moment.strftime("%Y-%m-%d %H:%M:%S %Z" if to_seconds else "%Y-%m-%d %H:%M %Z")


def provenance(root: Path, ledger: Ledger, campaign: dict[str, Any] | None) -> Provenance:
    """`campaign` is the search's description. Without a search, a sweep's or an import's serves."""
    if campaign is None:
        try:
            campaign = json.loads((root / layout.PROBLEM).read_bytes())
        except (OSError, ValueError):
            campaign = {}
    first = next(ledger.records(), None)
    ends = (first, ledger.record(ledger.last_run())) if first else ()
    first_run, last_run = [date(record.finished) for record in ends] or ["", ""]
    version, inputs = campaign.get("version", ""), campaign.get("inputs", "")
    return Provenance(first_run, last_run, version, campaign.get("commands", {}), inputs)
