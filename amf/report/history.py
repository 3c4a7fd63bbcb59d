"""What a campaign's folder says of it, whether it has ended, is running or was killed."""

import json
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from amf import layout
from amf.arrays import Mask, Matrix, Vector
from amf.errors import InputError
from amf.evaluation.store.ledger import Ledger, Record
from amf.methods.feasibility import are_feasible, violations
from amf.methods.lengths import working_lengths
from amf.methods.standings import best_among
from amf.problem.description import restore
from amf.problem.formulation import Formulation
from amf.problem.variables import DesignSpace, Variable
from amf.report.manager import Manager, at_work

Event: TypeAlias = dict[str, Any]
KILLED = "The manager ended unexpectedly; run the same command to go on."


@dataclass(frozen=True)
class Cost:
    solver: str
    runs: int
    failed: int
    with_gradients: int
    seconds: float
    inherited: int
    imported: int  # among the inherited


def open_ledger(root: Path) -> closing[Ledger]:
    if not (root / layout.LEDGER).is_file():
        nearby = sorted(root.glob(f"*/{layout.LEDGER}")) if root.is_dir() else []
        if root.suffix == ".toml":
            nearby = sorted(root.parent.glob(f"{root.stem}-results/{layout.LEDGER}"))
        hint = f" Did you mean {nearby[0].parent}?" if nearby else ""
        raise InputError(f"{root} is not a campaign's folder: it has no {layout.LEDGER}.{hint}")
    return closing(Ledger(root / layout.LEDGER, read_only=True))


class NoSearch(InputError):
    """The folder may hold sweeps and imported runs, but no campaign has begun in it."""


class History:
    def __init__(self, root: Path) -> None:
        self.root = root
        with open_ledger(root) as ledger:
            events: dict[str, list[Event]] = {}
            for event in read_events(root / layout.EVENTS):
                events.setdefault(event["event"], []).append(event)
            if "campaign" not in events:
                raise NoSearch(f"{root} has no events yet; `amf run` writes them")
            self.campaign = events["campaign"][0]
            self.problem = events.get("problem", [{"labels": [""], "is_equality": []}])[0]
            self.runs, self.iterations = events.get("run", []), events.get("iteration", [])
            self.end = events["end"][0] if "end" in events else None
            self.result: dict[str, Any] = self.end["result"] if self.end else {}
            self._waits = {each["solver"]: each["message"] for each in events.get("waiting", [])}
            self.truth: str = self.campaign["solvers"][-1]
            self.truth_runs = [run for run in self.runs if run["solver"] == self.truth]
            self._add_estimates()
            self.answers = [run for run in self.truth_runs if "values" in run]
            self.best_index = self._best_index()
            self.start: Record | None = None
            self.best: Record | None = None
            self.folders: dict[str, str] = {}  # of the best run, by case
            if self.answers:
                self.start = ledger.record(self.answers[0]["run"])
                self.best = ledger.record(self.answers[self.best_index]["run"])
                parts = {case: ledger.record(run) for case, run in self.best.parts.items()}
                for case, part in (parts or {"": self.best}).items():
                    self.folders |= {case: part.answer.folder} if part.answer.folder else {}
            self._read_designs(ledger)

    def _add_estimates(self) -> None:
        """With statistics, only the start and the best design have values: the latest estimates."""
        latest: list[Event] = next(
            (each["estimates"] for each in self.iterations[::-1] if "estimates" in each), []
        )
        by_run = {each["run"]: each for each in latest}
        for run in self.truth_runs:
            run |= by_run.get(run["run"], {})

    def _read_designs(self, ledger: Ledger) -> None:
        """Older events leave the designs and the logs to the ledger."""
        for run in self.runs:
            if "error" in run and "log" not in run:
                run["log"] = ledger.record(run["run"]).answer.log
            elif "values" in run and "design" not in run:
                variables = ledger.record(run["run"]).variables
                run["design"] = np.hstack([variables[n] for n in self.campaign["variables"]])

    @property
    def best_run(self) -> int | None:
        return self.best.id if self.best else None

    @property
    def designs(self) -> Matrix:
        return np.array([run["design"] for run in self.answers], dtype=float)

    @property
    def all_objectives(self) -> Matrix | None:
        """Return each answer's objectives, if there are several."""
        rows = [run.get("objectives") for run in self.answers]
        return np.array(rows, dtype=float) if rows and all(rows) else None

    def marked(self, mark: str) -> Mask:
        """Tell which answers are "inherited", or "imported"."""
        return np.array([mark in run for run in self.answers], dtype=bool)

    @cached_property
    def values(self) -> Matrix:
        rows = [run["values"] for run in self.answers]
        return np.array(rows, dtype=float).reshape(len(rows), len(self.problem["labels"]))

    @property
    def objectives(self) -> Vector:
        return np.asarray(self.campaign["sign"] * self.values[:, 0] + 0.0)

    @cached_property
    def violations(self) -> Matrix:
        return violations(self.values, self.problem["is_equality"])

    @cached_property
    def tolerance(self) -> Vector:
        if self.end and "tolerance" in self.end:  # with fields, which have one row each
            return np.array(self.end["tolerance"])
        if self.end and self.answers:
            return np.array([entry["tolerance"] for entry in self.end["result"]["constraints"]])
        if self.iterations:
            return np.array(self.iterations[-1]["tolerance"])
        return np.zeros(len(self.problem["is_equality"]))

    @property
    def gap(self) -> float | None:
        """How much may still be gained near the best design; older folders do not say."""
        latest = self.result or (self.iterations[-1] if self.iterations else {})
        return latest.get("gap")

    @cached_property
    def formulation(self) -> Formulation | None:
        """The problem as it was posed; the events of older releases do not tell it."""
        return restore(self.campaign) if "subject_to" in self.campaign else None

    @cached_property
    def space(self) -> DesignSpace:
        """The variables as one vector, scaled as the strategies had them. It needs an answer."""
        lower, upper = (
            np.array([missing if bound is None else bound for bound in self.campaign[side]], float)
            for side, missing in (("lower", -np.inf), ("upper", np.inf))
        )
        start = np.clip(np.array(self.answers[0]["design"], dtype=float), lower, upper)
        logs = np.array(self.campaign.get("logs") or [False] * len(start))
        return DesignSpace([Variable("x", start, lower, upper, is_scalar=False, is_log=logs)])

    @cached_property
    def lengths(self) -> Vector:
        """Of the free variables at the best design, in the coordinates of `space`."""
        best = np.array(self.answers[self.best_index]["design"], dtype=float)
        return working_lengths(self.space, self.space.scaled(best))

    @cached_property
    def steps(self) -> Matrix:
        """From the best design to each answer, in `lengths`."""
        scaled = np.array([self.space.scaled(design) for design in self.designs])
        return np.asarray((scaled - scaled[self.best_index]) / self.lengths)

    @property
    def is_feasible(self) -> Any:
        if self.end and "feasible" in self.end:  # each entry of a field has its own tolerance
            return np.isin([run["run"] for run in self.answers], self.end["feasible"])
        return are_feasible(self.values, self.problem["is_equality"], self.tolerance)

    @property
    def run_numbers(self) -> Vector:
        """Return how many runs of the truth had been made at each of its answers."""
        made = np.cumsum(["inherited" not in run for run in self.truth_runs], dtype=float)
        return made[["values" in run for run in self.truth_runs]]

    def best_so_far(self) -> Vector:
        """Return the best feasible objective after each answer; NaN before there is one."""
        feasible = np.where(self.is_feasible, self.values[:, 0], np.nan)
        return np.asarray(self.campaign["sign"] * np.fmin.accumulate(feasible))

    def _best_index(self) -> int:
        if not self.answers:
            return 0
        if "statistics" in self.answers[0] and not self.end:
            return len(self.answers) - 1
        if self.end and self.end["best"]:
            return [run["run"] for run in self.answers].index(self.end["best"])
        return best_among(self.values, self.problem["is_equality"], self.is_feasible)

    @property
    def clock(self) -> float:
        latest = [*self.runs[-1:], *self.iterations[-1:], *filter(None, [self.end])]
        return float(max((event["clock"] for event in latest), default=0.0))

    def costs(self) -> list[Cost]:
        costs = []
        for name in self.campaign["solvers"]:
            used = [run for run in self.runs if run["solver"] == name]
            runs = [run for run in used if "inherited" not in run]
            costs.append(
                Cost(
                    name,
                    len(runs),
                    sum("error" in run for run in runs),
                    sum(run["gradients"] for run in runs),
                    sum(run["seconds"] for run in runs),
                    len(used) - len(runs),
                    sum("imported" in run for run in used),
                )
            )
        return costs

    def state(self) -> tuple[str, str]:
        """Return the status, or "running" or "killed", and a sentence about it."""
        if self.end:
            return self.end["result"]["status"], self.end["result"]["message"]
        if manager := at_work(self.root):
            waits = [waiting(*wait) for wait in self._waits.items() if wait[1]]
            return "running", " ".join([*waits, doing(manager)])
        return "killed", KILLED


def doing(manager: Manager) -> str:
    if manager.is_stopping:
        return f"{manager} stops once its runs in flight have finished."
    return f"{manager} is at work."


def waiting(solver: str, why: str) -> str:
    return f"'{solver}' is {why.rstrip('.')}."


def read_events(path: Path) -> Iterator[Event]:
    if not path.is_file():
        return
    with path.open("rb") as lines:
        for line in lines:
            try:
                yield json.loads(line)
            except ValueError:
                return  # the line that is being written
