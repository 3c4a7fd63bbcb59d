"""How far a campaign has come, what it is running, and when it will reach its limit."""

import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from amf.evaluation.store.ledger import Ledger
from amf.report.history import KILLED, History, NoSearch, doing, open_ledger
from amf.report.manager import Manager, at_work, recorded
from amf.report.provenance import date
from amf.report.summary import Grid, duration

IDLE = "No search has begun; `amf run` would start from the folder's runs."
_OF_THE_RESULT = ("status", "message", "variables", "objective", "feasible", "gap", "iterations")
_COUNTS = ("runs", "failed_runs", "inherited_runs")
_LARGEST_BATCH = 2000
_FARTHEST_SECONDS = 3e9  # a century: no date beyond it is written


def read_history(root: Path) -> History | None:
    with suppress(NoSearch):
        return History(root)
    return None


def result_so_far(history: History) -> dict[str, Any]:
    """Return what result.json holds or, until it is written, those of its keys that are known."""
    if history.end:
        return history.result
    (status, message), costs = history.state(), history.costs()
    uncertain = history.campaign.get("uncertain", ())

    def describe(index: int) -> dict[str, Any]:
        if not (record := history.best if index else history.start):
            return {"variables": {}, "objective": None, "outputs": {}}
        return {
            "variables": {k: value for k, value in record.variables.items() if k not in uncertain},
            "objective": float(history.objectives[index]),
            "outputs": record.answer.outputs,
        }

    return {
        "status": status,
        "message": message,
        **describe(history.best_index),
        "feasible": bool(history.best and history.is_feasible[history.best_index]),
        "gap": history.gap,
        "start": describe(0),
        "runs": {cost.solver: cost.runs for cost in costs},
        "gradient_runs": {cost.solver: cost.with_gradients for cost in costs},
        "failed_runs": {cost.solver: cost.failed for cost in costs},
        "inherited_runs": {cost.solver: cost.inherited for cost in costs},
        "iterations": len(history.iterations),
    }


class Status:
    """The folder as it is now. The events lag behind the ledger by the batch that is under way."""

    def __init__(self, root: Path, history: History | None) -> None:
        self.history, self.manager, self.now = history, at_work(root), time.time()
        self.result = result_so_far(history) if history else _without_search(root)
        self.runs: dict[str, int] = dict(self.result.get("runs", {}))
        self.limit: int | None = history.campaign.get("limit") if history else None
        self.task = self.manager.task if self.manager else {}
        self.sweep = self.task if self.task.get("kind") == "sweep" else None
        self.due: float | None = None  # when the first of the limits will be reached
        if not (manager := self.manager):
            return
        if self.result["status"] != "running":  # such as a sweep in a finished campaign's folder
            self.result = self.result | {"status": "running", "message": doing(manager)}
        dues = [manager.deadline, self._end_of_sweep()]
        if history and not history.end and self.task.get("kind") == "search":
            with open_ledger(root) as ledger:
                self._count_untold(history, ledger)
                dues += self._ends_of_search(history, ledger, manager)
        if known := [due for due in dues if due and due < self.now + _FARTHEST_SECONDS]:
            self.due = max(min(known), self.now)

    def _count_untold(self, history: History, ledger: Ledger) -> None:
        told, last = {run["run"] for run in history.runs}, ledger.last_run()
        for run in set(range(max(self.task["after"], last - _LARGEST_BATCH) + 1, last + 1)) - told:
            if not (record := ledger.record(run)).case and record.solver in self.runs:
                self.runs[record.solver] += 1

    def _ends_of_search(self, history: History, ledger: Ledger, manager: Manager) -> list[float]:
        """Go by the pace so far, which has the cheap runs, the thinking and the queue in it."""
        made = [run for run in history.truth_runs if "inherited" not in run]
        if not made:
            return []
        latest, clock = (
            max(ledger.record(made[-1]["run"]).finished, manager.began),
            made[-1]["clock"],
        )
        iterations = len(history.iterations), history.campaign.get("iterations")
        counts = [(len(made), self.limit), iterations]
        return [latest + clock * (limit - done) / done for done, limit in counts if done and limit]

    def _end_of_sweep(self) -> float | None:
        if not (self.sweep and (sweep := self.sweep)["made"]):
            return None
        pace = (sweep["latest"] - sweep["began"]) / sweep["made"]
        return float(sweep["latest"] + pace * (sweep["designs"] - sweep["done"]))

    @property
    def flights(self) -> list[dict[str, Any]]:
        return self.manager.flights if self.manager else []

    def sentences(self) -> list[str]:
        lines = []
        if sweep := self.sweep:
            lines.append(
                f"Sweep of {sweep['solver']}: {sweep['done']} of {sweep['designs']} designs."
            )
        elif history := self.history:
            allowed = f" of {self.limit} allowed" if self.limit else ", with no limit"
            lines.append(f"Runs of {history.truth}: {self.runs[history.truth]} made{allowed}.")
        if self.due and self.manager and not self.manager.is_stopping:
            end = "it ends" if sweep else "the limit is reached"
            left = duration(self.due - self.now)
            lines.append(f"At this pace {end} in about {left}, at {date(self.due)}.")
        return lines

    def flight_table(self) -> Grid:
        rows = [
            (
                [
                    each["solver"],
                    each["folder"] or "",
                    date(each["since"]),
                    duration(self._age(each)),
                ],
                "in the queue" * each["is_queued"],
            )
            for each in self.flights
        ]
        return Grid(["in flight", "folder", "since", "for"], rows)

    def _age(self, flight: dict[str, Any]) -> float:
        return max(self.now - float(flight["since"]), 0.0)

    def as_json(self) -> dict[str, Any]:
        manager, sweep = self.manager, self.sweep
        return {
            **{key: self.result.get(key) for key in _OF_THE_RESULT},
            **{key: self.result.get(key, {}) for key in _COUNTS},
            "runs": self.runs,
            "runs_allowed": self.limit,
            "in_flight": [
                each | {"since": _iso(each["since"]), "seconds": round(self._age(each), 1)}
                for each in self.flights
            ],
            "limit_at": self.due and _iso(self.due),
            "seconds_to_limit": self.due and round(self.due - self.now, 1),
            "sweep": sweep and {key: sweep[key] for key in ("solver", "done", "designs")},
            "manager": manager
            and {"host": manager.host, "pid": manager.pid, "is_stopping": manager.is_stopping},
        }


def _without_search(root: Path) -> dict[str, Any]:
    was_killed = next(recorded(root), None) is not None
    return {"status": "killed" if was_killed else "idle", "message": KILLED if was_killed else IDLE}


def _iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
