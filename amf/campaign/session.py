"""One sitting of a campaign: run or resume it, and leave its result, events and report."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from amf import layout
from amf.campaign.driver import Driver, Event
from amf.campaign.loading import Campaign
from amf.campaign.workspace import Stale, open_gateways
from amf.errors import InputError, StorageError
from amf.evaluation import interrupts
from amf.evaluation.gateway import Gateway
from amf.methods.interface import Stop
from amf.report.html import write_report


def default_folder(campaign: Campaign, purpose: str = "results") -> Path:
    return campaign.path.with_name(f"{campaign.path.stem}-{purpose}")


def run_campaign(
    campaign: Campaign,
    root: Path,
    *,
    workers: int = 1,
    stale: Stale = None,
    retry_failed: bool = False,
    listener: Callable[[Event], None] = lambda event: None,
) -> dict[str, Any]:
    if workers < 1:
        raise InputError(f"the number of workers must be at least 1, not {workers}")
    root = root.resolve()
    with (
        interrupts.handled(),
        open_gateways(
            campaign, root, workers=workers, stale=stale, retry_failed=retry_failed
        ) as gateways,
        _Journal(root / layout.EVENTS, listener) as journal,
    ):
        journal.emit(_description(campaign))
        settings = campaign.settings_for(gateways[-1].context.setup)
        driver = Driver(campaign.formulation, gateways, settings, journal.emit)
        stop = driver.run()
        if stop.status == "failed" and not driver.best:
            stop = replace(stop, message=stop.message + campaign.path_hint())
        with interrupts.shielded(is_ending=True):
            return _conclude(driver, stop, gateways[-1], journal)


class _Journal:
    """The events are derived from the ledger, so each sitting writes them anew as it replays.

    Those of the sitting before stay until this one has a problem to tell of.
    """

    def __init__(self, path: Path, listener: Callable[[Event], None]) -> None:
        self._path, self.listener = path, listener
        self._held: list[Event] | None = [] if path.exists() else None
        self._file = path.open("ab", buffering=0)

    def __enter__(self) -> "_Journal":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def emit(self, event: Event) -> None:
        self.listener(event)
        events = [event]
        if self._held is not None:
            self._held.append(event)
            if event["event"] == "campaign":
                return
            events, self._held = self._held, None
            self._file.truncate(0)
        try:
            self._file.write("".join(json.dumps(each) + "\n" for each in events).encode())
        except OSError as error:
            raise StorageError(f"{self._path} cannot be written: {error.strerror}") from None


def _description(campaign: Campaign) -> Event:
    space, tables = campaign.formulation.space, campaign.tables

    def bounds(side: str) -> list[float | None]:
        entries = np.concatenate([getattr(variable, side) for variable in space.variables])
        return [entry if np.isfinite(entry) else None for entry in entries.tolist()]

    return {
        "event": "campaign",
        "format": 1,
        "file": campaign.path.name,
        "description": campaign.description,
        "strategy": campaign.settings.strategy,
        "objective": campaign.formulation.objective,
        "sign": campaign.formulation.sign,
        "variables": list(space.slices),
        "labels": space.labels(),
        "lower": bounds("lower"),
        "upper": bounds("upper"),
        "solvers": [policy.name for policy in campaign.policies],
        "limit": tables.limits.runs,
        "plots": [
            {**plot.model_dump(), "data": plot.reference and campaign.data[plot.reference].tolist()}
            for plot in tables.plots
        ],
    }


def _conclude(driver: Driver, stop: Stop, truth: Gateway, journal: _Journal) -> dict[str, Any]:
    context, result = truth.context, driver.result(stop)
    best = driver.best and driver.best.run
    end = {"event": "end", "result": result, "best": best, "clock": round(context.clock(), 3)}
    try:
        layout.replace_file(context.root / layout.RESULT, json.dumps(result, indent=1) + "\n")
        journal.emit(end)
        write_report([context.root], context.root / layout.REPORT)
    except OSError as error:
        if stop.status != "failed":
            why = f"The result cannot be written: {error}. Mend that, and run the same command."
            result |= {"status": "failed", "message": why}
    link = context.root / layout.BEST
    with suppress(OSError):  # some file systems have no links
        if link.is_symlink():
            link.unlink()
        if best:
            link.symlink_to(context.ledger.record(best).answer.folder or "")
    return result
