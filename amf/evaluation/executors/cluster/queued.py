"""Runs in the jobs of a batch queue: as many jobs as the runs need, for as long as they do."""

import math
import re
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from amf.errors import InputError
from amf.evaluation.executors.cluster import remote
from amf.evaluation.executors.cluster.allocation import Allocation
from amf.evaluation.executors.cluster.head import Head
from amf.evaluation.executors.cluster.queues import SILENCE_SECONDS, QueueError, Status
from amf.evaluation.processes.job import Job, Outcome

_TICK_SECONDS = 0.25
_POLL_SECONDS = (1.0, 30.0)  # between queries to the queue: after a change, and at most
_RETRY_SECONDS = 60.0  # after a job that was refused, or that died before it connected
_SETBACKS = 3  # such jobs in a row stop the campaign; one does, if none has ever connected
_TIME_MARGIN = 1.2  # a job takes another run if it has this many times the longest run's time left
_RANKS = re.compile(r"\b(?:mpirun|mpiexec|srun)\b[^;&|\n]*?\s(?:--?np?|--ntasks)[\s=]*(\d+)")


@dataclass(eq=False)
class _Run:
    job: Job
    future: Future[Outcome] = field(default_factory=Future)
    remote: Any = None
    outcome: Outcome | None = None  # which is not believed until the queue has been asked
    ended: float = 0.0  # of time.monotonic

    def settle(self, end: Outcome | Exception) -> None:
        with suppress(InvalidStateError):  # a stop has taken it back
            if isinstance(end, Outcome):
                self.future.set_result(end)
            else:
                self.future.set_exception(end)


class QueueExecutor:
    """It starts at the first job, so that a finished campaign needs no queue.

    One thread then keeps all the state; the others reach it through `_calls`.
    """

    is_local = False

    def __init__(
        self,
        width: int,
        kind: str,
        options: Mapping[str, Any],
        folder: Path,
        on_wait: Callable[[str], None],
        tasks: int | None = None,
    ) -> None:
        self.width, self._tasks = width, tasks
        self._kind, self._options, self._folder, self._on_wait = kind, options, folder, on_wait
        self._calls: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._keeper = threading.Thread(target=self._keep, daemon=True)
        self._starting = threading.Lock()
        self._waiting: deque[_Run] = deque()
        self._running: dict[str, _Run] = {}  # by worker
        self._allocations: list[Allocation] = []
        self._longest_run = self._next_poll = self._next_submission = self._next_inquiry = 0.0
        self._poll_interval = _POLL_SECONDS[0]
        self._has_connected = False
        self._setbacks: list[str] = []  # since a job last connected
        self._notice = ""

    def submit(self, job: Job) -> Future[Outcome]:
        with self._starting:
            if not self._keeper.ident:
                try:
                    self._head = Head(
                        self._kind, self._options, self._folder, self._tasks or _ranks(job)
                    )
                except (OSError, TypeError, ValueError, RuntimeError, ImportError) as error:
                    raise self._unusable(error) from None
                self._keeper.start()
        run = _Run(job)
        self._calls.put(lambda: self._waiting.append(run))
        return run.future

    def close(self) -> None:
        if self._keeper.ident:
            self._calls.put(None)
            self._keeper.join()
            for allocation in self._allocations:
                allocation.cancel()
            self._head.close()

    def _unusable(self, why: object) -> InputError:
        return InputError(f"the cluster '{self._kind}' cannot be used: {why}")

    def _keep(self) -> None:
        while True:
            try:
                call = self._calls.get(timeout=_TICK_SECONDS)
            except Empty:
                self._tend()
                continue
            if call is None:
                return
            call()
            if self._calls.empty():
                self._tend()

    def _tend(self) -> None:
        try:
            self._follow_jobs()
            self._conclude_runs()
            self._hand_out_runs()
            self._fit_jobs_to_runs()
        except Exception as error:  # whatever it is, the manager must not wait for ever
            while self._waiting:
                self._waiting.popleft().settle(self._unusable(error))
        if (notice := self._describe_wait()) != self._notice:
            self._notice = notice
            with suppress(OSError):
                self._on_wait(notice)

    def _follow_jobs(self) -> None:
        connected = self._head.workers()
        if time.monotonic() > self._next_poll:
            self._poll()
        for allocation in list(self._allocations):
            if new := {w for w in connected if w.startswith(allocation.name)} - allocation.workers:
                allocation.workers |= new
                self._has_connected = True
                self._forget_setbacks()
                self._poll_soon()  # for the time that it has left
            if allocation.workers - connected or (
                not allocation.workers and allocation.has_ended()
            ):
                self._bury(allocation)

    def _poll(self) -> None:
        if ids := [allocation.id for allocation in self._allocations]:
            try:
                statuses = self._head.queue.statuses(ids)
                for allocation in self._allocations:
                    allocation.hear(statuses.get(allocation.id))
            except QueueError as error:  # the jobs go on while the queue's controller is away
                for allocation in self._allocations:
                    allocation.status = Status(f"of unknown state ({error})")
        self._next_poll = time.monotonic() + self._poll_interval
        self._poll_interval = min(2 * self._poll_interval, _POLL_SECONDS[1])

    def _poll_soon(self) -> None:
        self._poll_interval = _POLL_SECONDS[0]
        self._next_poll = min(self._next_poll, time.monotonic() + self._poll_interval)

    def _bury(self, allocation: Allocation) -> None:
        self._poll()
        self._give_up(allocation, "its worker died")

    def _give_up(self, allocation: Allocation, why: str) -> None:
        obituary = allocation.obituary()
        self._release(allocation)
        for worker in allocation.workers & set(self._running):
            run = self._running.pop(worker)
            run.settle(Outcome("lost", detail=f"{why}: {obituary}"))
            run.remote.cancel()
        if not allocation.workers:
            self._suffer(f"a job ended before its worker connected: {obituary}")

    def _conclude_runs(self) -> None:
        """A solver that the queue tells to stop may exit with 0, and its worker may live on."""
        ended = {worker: run for worker, run in self._running.items() if run.outcome}
        asked = [each for each in self._allocations if not each.workers.isdisjoint(ended)]
        if not asked or time.monotonic() < self._next_inquiry:
            return
        verdicts: dict[str, Status] = {}
        with suppress(QueueError):
            verdicts = self._head.queue.verdicts([allocation.id for allocation in asked])
        for allocation in asked:
            if verdict := verdicts.get(allocation.id):
                allocation.hear(verdict)
            else:
                self._next_inquiry = time.monotonic() + _POLL_SECONDS[0]
            if verdict and not verdict.is_at_work:
                self._give_up(allocation, "the queue cut it off")
                continue
            for worker in allocation.workers & ended.keys():
                # Where the queue is silent, a worker that is still there has to vouch for its job.
                run = ended[worker]
                if run.outcome and (verdict or time.monotonic() > run.ended + SILENCE_SECONDS):
                    del self._running[worker]
                    self._longest_run = max(self._longest_run, run.outcome.seconds)
                    run.settle(run.outcome)

    def _release(self, allocation: Allocation) -> None:
        self._allocations.remove(allocation)
        allocation.cancel()
        if allocation.workers:  # a queue that refused one job too many now has room
            self._forget_setbacks()

    def _forget_setbacks(self) -> None:
        self._setbacks, self._next_submission = [], 0.0

    def _suffer(self, setback: str) -> None:
        self._setbacks.append(setback)
        self._next_submission = time.monotonic() + _RETRY_SECONDS

    def _hand_out_runs(self) -> None:
        while self._waiting and not self._waiting[0].job.lease.exists():
            self._waiting.popleft().settle(Outcome("cancelled"))
        self._waiting = deque(run for run in self._waiting if not run.future.cancelled())
        for allocation in filter(self._has_time, self._allocations):
            for worker in sorted(allocation.workers - set(self._running))[: len(self._waiting)]:
                self._start(self._waiting[0], worker)
                self._running[worker] = self._waiting.popleft()
                allocation.has_worked = True

    def _has_time(self, allocation: Allocation) -> bool:
        """A run that its job's time limit cuts off is paid for and lost."""
        left = allocation.deadline - time.monotonic()
        return not allocation.has_worked or left > _TIME_MARGIN * self._longest_run

    def _start(self, run: _Run, worker: str) -> None:
        def finish(outcome: Outcome) -> None:
            run.outcome, run.ended = outcome, time.monotonic()

        def deliver(outcome: Outcome) -> None:
            self._calls.put(lambda: finish(outcome))

        run.remote = remote.send(self._head.client, run.job, deliver, to=worker)

    def _fit_jobs_to_runs(self) -> None:
        now, each = time.monotonic(), self._head.sample.worker_processes
        unplaced = len(self._waiting)
        for allocation in list(self._allocations):
            is_busy = not allocation.workers.isdisjoint(self._running)
            to_come = each - len(allocation.workers)
            if is_busy or (to_come and unplaced > 0):
                allocation.mark_needed()
                unplaced -= to_come
            elif allocation.is_spare() or not self._has_time(allocation):
                self._release(allocation)
        for _ in range(math.ceil(unplaced / each)):
            if len(self._allocations) < self.width and now >= self._next_submission:
                self._submit_job()
        patience = _SETBACKS if self._has_connected else 1
        if self._waiting and not self._allocations and len(self._setbacks) >= patience:
            raise QueueError(self._setbacks[-1])

    def _submit_job(self) -> None:
        try:
            self._allocations.append(Allocation(self._head, f"job-{uuid.uuid4().hex[:8]}"))
            self._poll_soon()
        except QueueError as error:
            self._suffer(f"the job was not accepted: {error}")

    def _describe_wait(self) -> str:
        if not self._waiting:
            return ""
        states = Counter(each.status.words for each in self._allocations if not each.workers)
        causes = [f"{count} job{'s' * (count > 1)} {words}" for words, count in states.items()]
        causes += [" ".join(setback.split()) for setback in self._setbacks[-1:]]
        return f"waiting in the queue: {'; '.join(causes)}" if causes else ""


def _ranks(job: Job) -> int:
    """Return the most MPI processes that a command asks for. It is refused more than its tasks."""
    lines = "\n".join(" ".join(step.command) for step in job.steps)
    return max(map(int, _RANKS.findall(lines)), default=1)
