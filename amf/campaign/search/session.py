"""Run or resume a search in an open workspace, and leave its result, events and report."""

import json
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import Any

from amf import layout
from amf.campaign.folder.best import BestLink
from amf.campaign.folder.journal import Journal
from amf.campaign.folder.live_report import LiveReport
from amf.campaign.folder.workspace import Workspace
from amf.campaign.search.driver import Driver
from amf.campaign.study import Event
from amf.errors import InputError
from amf.evaluation import interrupts
from amf.evaluation.activity import STOPPED
from amf.methods.interface import Stop


class Session:
    def __init__(
        self, workspace: Workspace, journal: Journal, *, asynchronous: bool = False
    ) -> None:
        self._workspace, self._journal = workspace, journal
        link = BestLink(workspace.root, workspace.ledger) if workspace.root else None
        self._live = workspace.root and LiveReport(workspace.root, workspace.study.activity)
        self._driver = Driver(workspace, self._emit, link, asynchronous=asynchronous)

    def _emit(self, event: Event) -> None:
        if self._live and event["event"] == "iteration":
            self._live.catch_up()
        self._journal.emit(event)
        if self._live:
            self._live.note()

    def run(self) -> dict[str, Any]:
        """Return what result.json holds, and write it if there is a folder."""
        study, driver = self._workspace.study, self._driver
        study.activity.task = {"kind": "search", "after": self._workspace.ledger.last_run()}
        with closing(self._journal):
            self._journal.emit(study.description())
            try:
                with self._live if self._live and study.is_watched else nullcontext():
                    stop = driver.run()
            except InputError as error:  # such as a queue that refuses its jobs, after days of work
                stop = driver.break_off(Stop("failed", str(error)))
                if driver.best:
                    self._conclude(stop)
                raise
            if stop.status == "interrupted" and study.activity.has_stopped:
                stop = replace(stop, message=STOPPED)
            if stop.status == "failed" and not driver.best:
                stop = replace(stop, message=stop.message + study.solvers.hint())
            elif driver.best and (root := self._workspace.root):
                best = self._workspace.ledger.record(driver.best.run).answer.folder
                message = " ".join([stop.message, *study.solvers.doubts(root, best)])
                stop = replace(stop, message=message)
            return self._conclude(stop)

    def result_so_far(self) -> dict[str, Any]:
        return self._driver.result_so_far()

    @interrupts.shielded(is_ending=True)
    def _conclude(self, stop: Stop) -> dict[str, Any]:
        driver = self._driver
        result, best = driver.result(stop), driver.best.run if driver.best else None
        end: Event = {"event": "end", "result": result, "best": best, "slopes": driver.slopes()}
        end |= {"clock": round(driver.clock.seconds(), 3), **driver.fields()}
        if not (root := self._workspace.root):
            self._journal.emit(end)
            return result
        from amf.report.html import write_report  # slow to import

        try:
            layout.replace_file(root / layout.RESULT, json.dumps(result, indent=1) + "\n")
            driver.mark_best()
            self._journal.emit(end)
            write_report([root], root / layout.REPORT)
        except OSError as error:
            if stop.status != "failed":
                why = f"The result cannot be written: {error}. Mend that, and run the same command."
                result |= {"status": "failed", "message": why}
        return result
