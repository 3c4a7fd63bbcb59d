"""Who makes a solver's runs: each is submitted, and gives a future of its record."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import NamedTuple, Protocol, TypeAlias

from amf.evaluation import interrupts
from amf.evaluation.activity import Activity, Flight, Stopped
from amf.evaluation.answer import Answer, Runner
from amf.evaluation.store.ledger import Record
from amf.wrap import Request

# A failure may be the work of a signal that ends the manager too, and must then not go on record.
# So it is left to the search's thread, which hears the signal, for up to this long.
_GRACE_SECONDS = 2 * interrupts.WAKE_SECONDS

Commit: TypeAlias = Callable[[Answer], Record]


class Workers(Protocol):
    """One solver's. Only the search's thread calls them, and it raises what a run raised."""

    width: int  # how many runs go side by side

    def submit(self, case: str, request: Request, commit: Commit) -> Future[Record]:
        """Queue a run. It begins with the next `attend` or `wait`."""

    def attend(self) -> None:
        """Begin what can be begun, and conclude what has finished. It does not block."""

    def wait(self) -> None:
        """The same, but first wait a while for a run to finish."""

    def abandon(self) -> None:
        """Drop the queued runs, and end the others. Those that succeed meanwhile are committed."""


class _Run(NamedTuple):
    answer: Callable[[], Answer]
    commit: Commit
    future: Future[Record]


class Threads:
    """Each thread waits for one run. `runners` has one for each case.

    `end_runs` ends those in flight, which then have `patience` seconds. Without it they are
    Python functions: they cannot be stopped, and a lone one runs on the caller's thread.
    `activity` lists the runs under the name `solver`, and may forbid more.
    """

    def __init__(
        self,
        runners: Mapping[str, Runner],
        width: int,
        end_runs: Callable[[], None] | None = None,
        patience: float = math.inf,
        *,
        activity: Activity | None = None,
        solver: str = "",
    ) -> None:
        self.width, self._activity, self._solver = width, activity or Activity(), solver
        self._runners, self._end_runs, self._patience = runners, end_runs, patience
        self._pool = ThreadPoolExecutor(width)
        self._queued: deque[_Run] = deque()
        self._errands: SimpleQueue[Callable[[], None]] = SimpleQueue()  # for the search's thread
        self._changed = threading.Condition()
        self._running = self._unconcluded = 0
        self._failures: dict[_Run, Answer] = {}  # not yet on record
        self._is_abandoning = False

    def submit(self, case: str, request: Request, commit: Commit) -> Future[Record]:
        run = _Run(partial(self._runners[case].answer, request), commit, Future())
        self._queued.append(run)
        return run.future

    def attend(self) -> None:
        while not self._errands.empty():
            self._errands.get()()
        self._dispatch()

    def wait(self) -> None:
        self._activity.halt_if_asked()
        is_lone = not self._unconcluded and 1 in (self.width, len(self._queued))
        if is_lone and self._queued and not self._end_runs:
            if taken := self._take():
                run, flight = taken
                with self._activity.flying(flight):
                    self._finish(run, run.answer())
            return
        self._dispatch()
        with suppress(Empty):
            errand = self._errands.get(timeout=interrupts.WAKE_SECONDS)
            errand()

    def abandon(self) -> None:
        with interrupts.shielded(is_ending=True), self._changed:
            self._queued.clear()
            self._failures.clear()
            self._is_abandoning = True
            self._changed.notify_all()
            if self._running and self._end_runs:
                self._end_runs()
            due = time.monotonic() + self._patience
            while self._running and time.monotonic() < due:
                if interrupts.is_pending() and not self._end_runs:  # a second Ctrl-C
                    break
                self._changed.wait(interrupts.WAKE_SECONDS)
            if self._running:
                self._patience = 0.0  # they are out of reach
            self._is_abandoning = bool(self._running)
            self._errands, self._unconcluded = SimpleQueue(), self._running

    def close(self) -> None:
        self.abandon()
        self._pool.shutdown(wait=False)

    def _dispatch(self) -> None:
        with interrupts.shielded(), self._changed:
            while self._unconcluded < self.width and (taken := self._take()):
                self._running += 1
                self._pool.submit(self._work, *taken)

    def _take(self) -> tuple[_Run, Flight] | None:
        """Return the next run that is still wanted, unless no more may begin."""
        while self._queued and (flight := self._activity.take_off(self._solver)):
            run = self._queued.popleft()
            if run.future.set_running_or_notify_cancel():
                self._unconcluded += 1
                return run, flight
            self._activity.land(flight)
        return None

    def _work(self, run: _Run, flight: Flight) -> None:
        errand: Callable[[], None] = self._dispatch
        try:
            # A run that a stop takes back from a cluster's queue is left as if it had not begun.
            with self._activity.flying(flight), suppress(Stopped):
                answer = run.answer()
                if answer.error:
                    self._offer_failure(run, answer)
                    self._record_failure(run)
                else:
                    self._finish(run, answer)
            self._dispatch()
        except BaseException as error:
            errand = partial(_raise, error)
        with self._changed:
            self._running -= 1
            self._errands.put(errand)
            self._changed.notify_all()

    def _offer_failure(self, run: _Run, answer: Answer) -> None:
        with self._changed:
            if not self._is_abandoning:
                self._failures[run] = answer
                self._errands.put(partial(self._record_failure, run))
                self._changed.wait_for(lambda: run not in self._failures, _GRACE_SECONDS)

    def _record_failure(self, run: _Run) -> None:
        """Whichever thread comes first does it."""
        with self._changed:
            answer = self._failures.pop(run, None)
            self._changed.notify_all()
        if answer:
            self._finish(run, answer)

    def _finish(self, run: _Run, answer: Answer) -> None:
        with interrupts.shielded():
            record = run.commit(answer)
            with self._changed:
                self._unconcluded -= 1
                run.future.set_result(record)


def completed(record: Record) -> Future[Record]:
    future: Future[Record] = Future()
    future.set_result(record)
    return future


def _raise(error: BaseException) -> None:
    raise error
