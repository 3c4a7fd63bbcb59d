"""`amf sweep`: run given designs through the gateways, and keep them for later searches."""

import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from amf import layout
from amf.arrays import Vector
from amf.campaign.commands.sweep_plan import Plan
from amf.campaign.file.loading import Campaign
from amf.campaign.file.programs import study_of
from amf.campaign.folder.live_report import LiveReport
from amf.campaign.folder.workspace import open_workspace
from amf.campaign.study import Event, Listener, Stale, Study
from amf.errors import StorageError
from amf.evaluation import interrupts
from amf.evaluation.activity import STOPPED, Stopped
from amf.evaluation.gateway.gateway import Attempt, Gateway, own_error
from amf.evaluation.gateway.outages import (
    FAILURES_IN_A_ROW,
    FIRST_PATIENCE,
    OutageWatch,
    SolverBroken,
)
from amf.evaluation.gateway.policy import LimitReached
from amf.evaluation.store.cache import Query
from amf.evaluation.store.ledger import Record
from amf.methods.interface import Stop
from amf.report.expressions import save_problem
from amf.report.html import write_report
from amf.report.sweeps import Point, Sweep, save_sweep


@dataclass
class Swept:
    sweep: Sweep  # with the points of this command alone
    new_runs: dict[str, int] = field(default_factory=dict)
    stop: Stop | None = None  # if it did not get through


def run_sweep(
    campaign: Campaign,
    plan: Plan,
    solvers: Sequence[str],
    root: Path,
    *,
    workers: int = 1,
    stale: Stale = None,
    retry_failed: bool = False,
    listener: Listener = lambda event: None,
) -> Swept:
    """Run the plan on each of these solvers, cheapest first; on the last one if none is named."""
    chosen = sorted({*map(campaign.standalone_solver, solvers or [campaign.policies[-1].name])})
    swept, root, study = Swept(_describe(campaign, plan)), root.resolve(), study_of(campaign)
    with (
        interrupts.handled(),
        open_workspace(
            study, root, workers=workers, stale=stale, retry_failed=retry_failed, listener=listener
        ) as workspace,
    ):
        live = LiveReport(root, study.activity, lambda: save_sweep(root, _in_order(swept, plan)))

        def listen(event: Event) -> None:
            live.note()
            listener(event)

        try:
            save_problem(root, workspace.study.description())
            with live:
                for index in chosen:
                    _Pass(study, workspace.gateway(index), plan, swept, listen).run()
            _check_answers(swept.sweep, study)
        except (LimitReached, SolverBroken) as error:
            swept.stop = Stop("limit" if isinstance(error, LimitReached) else "failed", str(error))
        except Stopped:
            swept.stop = Stop("interrupted", STOPPED)
        except KeyboardInterrupt:
            swept.stop = Stop(
                "interrupted", "Interrupted; run the same command to go on from here."
            )
        finally:
            with interrupts.shielded(is_ending=True):
                swept.sweep = _in_order(swept, plan)
                try:
                    save_sweep(root, swept.sweep)
                    write_report([root], root / layout.REPORT)
                except OSError as error:
                    raise StorageError(
                        f"{root} cannot be written: {error.strerror or error}"
                    ) from None
    return swept


def _in_order(swept: Swept, plan: Plan) -> Sweep:
    """Return the sweep so far, with its points as they were planned and not as they finished."""
    rows = {tuple(row): k for k, row in enumerate(plan.designs[:, plan.entries].tolist())}
    points = sorted(swept.sweep.points.copy(), key=lambda point: rows[tuple(point.values)])
    return replace(swept.sweep, points=points)


def _check_answers(sweep: Sweep, study: Study) -> None:
    answering = {point.solver for point in sweep.points if not point.error}
    for point in sweep.points:
        if point.solver not in answering:
            raise SolverBroken(
                f"'{point.solver}' gave no answer at any design: {point.error.rstrip('.')}. "
                f"--retry-failed tries failed runs again.{study.solvers.hint()}"
            )


def _describe(campaign: Campaign, plan: Plan) -> Sweep:
    space = campaign.formulation.space
    labels = space.labels()
    logs = [each.has_log(k) for each in space.variables for k in range(len(each.start))]
    return Sweep(
        title=campaign.description or campaign.path.name,
        over=[labels[k] for k in plan.entries],
        logs=[labels[k] for k in plan.entries if logs[k]],
        others={
            label: value
            for k, (label, value) in enumerate(zip(labels, plan.designs[0].tolist(), strict=True))
            if k not in set(plan.entries)
        },
        is_grid=plan.is_grid,
        solvers=[policy.name for policy in campaign.policies],
        outputs=campaign.formulation.outputs,
        cases=[case.name for case in campaign.formulation.cases if case.name],
        is_table=plan.is_table,
        plots=[plot.model_dump() for plot in campaign.tables.plots],
    )


class _Pass:
    """One solver's runs. A worker is given the next design as soon as it is free."""

    def __init__(
        self,
        study: Study,
        gateway: Gateway,
        plan: Plan,
        swept: Swept,
        listener: Listener,
    ) -> None:
        self._plan, self._swept, self._listener = plan, swept, listener
        self._name, self._formulation = gateway.policy.name, study.formulation
        self._known, self._solvers = study.formulation.bind_known(), study.solvers
        self._gateway = gateway.validated_by(own_error, self._refusal)
        self._watch, self._failures, self._patience = OutageWatch(self._gateway), 0, FIRST_PATIENCE
        self._open: set[Query] = set()
        self._made: set[int] = set()
        self._activity = study.activity

    def run(self) -> None:
        gateway, outputs = self._gateway, self._formulation.outputs
        waiting = deque(Query(design, outputs=outputs) for design in self._plan.designs)
        self._swept.new_runs[self._name] = 0
        task = {"solver": self._name, "designs": len(waiting)}
        self._activity.task = {"kind": "sweep", **task, "began": time.time(), "done": 0, "made": 0}
        self._listener({"event": "sweep", **task})
        deque(gateway.history(), maxlen=0)  # earlier runs serve as warm starts
        try:
            while waiting or self._open:
                while waiting and len(self._open) < gateway.batch_size:
                    gateway.submit(waiting[0])
                    self._open.add(waiting.popleft())
                self._read(gateway.collect())
                self._check_solver()
        except (LimitReached, SolverBroken):
            self._read(gateway.drain())  # runs in flight are paid for
            raise
        except BaseException:
            with suppress(StorageError):
                self._read(gateway.abandon())
            raise

    def _refusal(self, design: Vector) -> str | None:
        if self._is_start(design) or not (broken := self._known.broken_constraint(design)):
            return None
        return f'it was not run, since it breaks "{broken}"'

    def _is_start(self, design: Vector) -> bool:
        return np.array_equal(design, self._formulation.space.start_design)

    def _read(self, attempts: Iterable[Attempt]) -> None:
        for query, record, is_new, is_last in attempts:
            with interrupts.shielded():
                if is_new:
                    self._note_run(query, record)
                if is_last and query in self._open:
                    self._add_point(query, record)

    def _note_run(self, query: Query, record: Record) -> None:
        self._made.add(record.id)
        self._swept.new_runs[self._name] = len(self._made)
        if not record.answer.error and record.kind != "check":
            self._watch, self._failures = OutageWatch(self._gateway), 0
            self._patience = FIRST_PATIENCE
        self._failures += bool(record.answer.error)
        self._watch.note(query, record, record.answer.error)
        if not self._is_start(query.design):
            self._gateway.discard(record)

    def _add_point(self, query: Query, record: Record) -> None:
        answer, values = record.answer, query.design[self._plan.entries].tolist()
        self._open.discard(query)
        self._swept.sweep.points.append(Point(self._name, values, record.id, answer.error or ""))
        task = self._activity.task
        news = {"done": task["done"] + 1, "made": len(self._made), "latest": time.time()}
        self._activity.task = task | news
        if not (answer.error or self._watch.known_good):
            self._watch.known_good = query
        self._listener(
            {
                "event": "point",
                "solver": self._name,
                "values": dict(zip(self._swept.sweep.over, values, strict=True)),
                "is_new": record.id > self._gateway.search.inherits,
                "seconds": answer.seconds,
                **{key: getattr(answer, key) for key in ("error", "folder", "log")},
            }
        )

    def _check_solver(self) -> None:
        """A sweep may well cross a region that fails, so only a good design can tell an outage."""
        if self._watch.known_good and self._failures >= self._patience:
            self._read(self._watch.check())
            self._patience *= 2
        elif not self._watch.known_good and self._failures >= FAILURES_IN_A_ROW:
            raise SolverBroken(
                f"'{self._name}' has failed {self._failures} times and never answered. Mend it, "
                "and go on with --retry-failed; or run the same command to try the remaining "
                f"designs. The last time: {self._watch.last_failure}{self._solvers.hint()}"
            )
