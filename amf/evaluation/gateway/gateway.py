"""The one way to a solver: ledger hits, launches, retries, counts and limits.

A query gives a future of its record, and a batch is several of those, gathered in order. Whoever
asks reads the attempts as they land. A search resumes by asking all its queries again, so nothing
in a batch may depend on whether an answer came from the ledger, nor on which run finished first.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from amf.arrays import Vector
from amf.evaluation import interrupts
from amf.evaluation.answer import Answer
from amf.evaluation.gateway.launcher import FutureRecord, Launcher
from amf.evaluation.gateway.policy import BudgetSpent, LimitReached, Policy
from amf.evaluation.gateway.workers import completed
from amf.evaluation.store.cache import Query
from amf.evaluation.store.ledger import Record
from amf.evaluation.store.search import Search

Fault: TypeAlias = Callable[[Record], str | None]  # why a record is of no use, if so
Refusal: TypeAlias = Callable[[Vector], str | None]  # why a design must not be run, if so


class Attempt(NamedTuple):
    query: Query
    record: Record
    is_new: bool  # the search made it, and has not met it before
    is_last: bool  # no retry follows


@dataclass(eq=False)
class _Pending:
    """Equal queries, until they have their last attempt."""

    key: tuple[object, ...]
    queries: list[Query]
    recorded: list[Record]  # the attempts that are on record already, and still to be met
    attempts: int = 0
    future: FutureRecord = field(default_factory=Future)
    is_new: bool = False
    needs_retry: bool = False


def own_error(record: Record) -> str | None:
    return record.answer.error


class Gateway:
    """One solver's, for one search."""

    def __init__(
        self,
        launcher: Launcher,
        policy: Policy,
        search: Search,
        fault: Fault = own_error,
        refusal: Refusal = lambda design: None,
    ) -> None:
        self.policy, self.search, self.cache, self.fault = policy, search, launcher.cache, fault
        self.batch_size, self.discards, self.root = launcher.width, launcher.discards, launcher.root
        self._launcher, self._workers, self._refusal = launcher, launcher.workers, refusal
        self._pending: dict[tuple[object, ...], _Pending] = {}
        search.enrol(policy.name, self.cache.keys)

    def validated_by(self, fault: Fault, refusal: Refusal) -> "Gateway":
        """Return the same search's gateway for a problem, which is known only after its start."""
        return Gateway(self._launcher, self.policy, self.search, fault, refusal)

    @property
    def runs_left(self) -> float:
        limit = self.policy.run_limit if self.search.setup else None
        return max((limit or math.inf) - self.search.runs[self.policy.name], 0)

    def evaluate(self, queries: Sequence[Query], *, insist: bool = False) -> Iterator[Attempt]:
        """Yield a batch's attempts in the order asked, and then those of each round of retries.

        With `insist`, recorded failures are run again.
        """
        yield from self.drain()
        waiting = self._distinct(queries, insist=insist)
        while waiting:
            begun = self._begin(waiting)
            for pending in begun:
                while not pending.future.done():
                    self._launcher.wait()
                yield from self._land(pending, may_retry=True)
            if len(begun) < len(waiting):
                raise self._spent()
            waiting = [pending for pending in begun if pending.needs_retry]
        self._launcher.close_batch()

    def submit(self, query: Query) -> None:
        """Begin to answer, and return at once. A search that does this cannot be replayed."""
        if pending := self._pending.get(self._key(query)):
            pending.queries.append(query)
        elif not self._begin(self._distinct([query])):
            raise self._spent()
        self._workers.attend()

    def collect(self, *, waits: bool = True) -> Iterator[Attempt]:
        """Yield the submitted queries' attempts that have finished, after waiting for one."""
        self._workers.attend()
        while waits and self._pending and not self._finished():
            self._launcher.wait()
        for pending in self._finished():
            may_launch = self.runs_left > 0 and time.monotonic() <= self.policy.deadline
            yield from self._land(pending, may_retry=may_launch or bool(pending.recorded))
            self._launcher.close_batch()
            if pending.needs_retry:
                self._begin([pending])
                self._workers.attend()

    def drain(self) -> Iterator[Attempt]:
        """Let every run in flight finish."""
        while self._pending:
            yield from self.collect()

    def withdraw(self) -> list[Query]:
        """Take back the submitted queries that still wait for a worker, and return them."""
        with interrupts.shielded():
            unbegun = [p for p in self._pending.values() if p.attempts == 1 and p.future.cancel()]
            self.search.runs[self.policy.name] -= len(unbegun)
            return [query for each in unbegun for query in self._pending.pop(each.key).queries]

    def abandon(self) -> list[Attempt]:
        """End the runs in flight, and return those that were in time.

        The last attempt that was yielded comes again, in case its reader was interrupted.
        """
        self._workers.abandon()
        landed = [each for p in self._finished() for each in self._land(p, may_retry=False)]
        self._pending.clear()
        return landed

    def history(self) -> Iterator[tuple[Vector, Record]]:
        """Yield the runs from before this search, and take their folders as warm starts."""
        for record in self.cache.records():
            if record.id > self.search.inherits:
                break
            design = self.cache.entries(record.variables)
            self._launcher.note(design, record)
            yield design, record
        self._launcher.close_batch()

    def file_imported(self, runs: Sequence[tuple[Vector, Answer]]) -> int:
        """Record runs that were made elsewhere, all or none; return how many."""
        with self.cache.ledger.transaction():
            if runs:
                self.search.allow_launch()
            return len([self._launcher.file(design, answer) for design, answer in runs])

    def set_aside(self, record: Record) -> None:
        self._launcher.set_aside(record)
        self.search.to_replay.discard(record.id)

    def discard(self, record: Record, kept: Sequence[Record] = ()) -> None:
        """Remove the files that the solver's `discard` names from a successful run's folder.

        Runs that were made for another problem are left as they are.
        """
        if self.discards and not record.answer.error and self.search.is_own(record.id):
            self._launcher.discard(record, kept)

    def _key(self, query: Query) -> tuple[object, ...]:
        return self.cache.key(query), *query.gradients_of

    def _distinct(self, queries: Sequence[Query], *, insist: bool = False) -> list[_Pending]:
        alike: dict[tuple[object, ...], list[Query]] = {}
        for query in queries:
            alike.setdefault(self._key(query), []).append(query)
        return [_Pending(key, each, self._recorded(each[0], insist)) for key, each in alike.items()]

    def _recorded(self, query: Query, insist: bool) -> list[Record]:
        """Return the recorded attempts at this query, a run that covers it, or a refusal."""
        wanted, records = set(query.gradients_of), self.cache.attempts(query)
        same = [r for r in records if set(r.gradients_of) == wanted or query.is_put_off(r.answer)]
        covering = [r for r in records if wanted < set(r.gradients_of) and not self.fault(r)]
        if (insist or self.policy.retries_failed) and all(
            self.fault(record) and not self.search.has_met(record.id) for record in same
        ):
            for record in same:
                self.set_aside(record)
            same = []
        if same:
            # A success that came after more retries than are now allowed still counts.
            return same[-1 - self.policy.retries :]
        if not covering and (why := self._refusal(query.design)):
            variables, answer = self.cache.variables(query.design), Answer(error=why)
            return [Record(0, self.policy.name, query.kind, variables, [], answer, time.time())]
        return covering[:1]

    def _begin(self, waiting: Sequence[_Pending]) -> list[_Pending]:
        """Begin the next attempt of each, as far as the limit allows, and return those begun."""
        for pending in waiting:
            pending.is_new = not pending.recorded or self.search.is_new(pending.recorded[0].id)
        new = [pending for pending in waiting if pending.is_new]
        allowed = new[: int(min(self.runs_left, len(new)))]
        replayed = [pending.recorded[0] for pending in allowed if pending.recorded]
        seconds = sum(record.answer.seconds for record in replayed)
        self.search.clock.credit(seconds / max(min(self.batch_size, len(allowed)), 1))
        if len(replayed) < len(allowed):
            self.policy.activity.halt_if_asked()
            if time.monotonic() > self.policy.deadline:
                raise LimitReached("The time limit was reached; run the command again to go on.")
            self.search.allow_launch(record.id for record in replayed)
        self.search.runs[self.policy.name] += len(allowed)
        denied = set(new[len(allowed) :])
        begun = [pending for pending in waiting if pending not in denied]
        for pending in begun:
            pending.future = self._future(pending)
            pending.attempts += 1
            self._pending[pending.key] = pending
        return begun

    def _future(self, pending: _Pending) -> FutureRecord:
        if pending.recorded:
            return completed(pending.recorded.pop(0))
        # The warm start may be to blame for a failure, so the first retry has none.
        return self._launcher.submit(pending.queries[0], is_warm=pending.attempts != 1)

    def _finished(self) -> list[_Pending]:
        return [pending for pending in self._pending.values() if pending.future.done()]

    def _land(self, pending: _Pending, *, may_retry: bool) -> Iterator[Attempt]:
        with interrupts.shielded():
            record = pending.future.result()
            if pending.is_new:
                self.search.meet(record.id)
                self._launcher.note(pending.queries[0].design, record)
        may_retry &= pending.attempts <= self.policy.retries
        pending.needs_retry = may_retry and bool(record.id and self.fault(record))
        for place, query in enumerate(pending.queries):
            yield Attempt(query, record, pending.is_new and not place, not pending.needs_retry)
        del self._pending[pending.key]

    def _spent(self) -> BudgetSpent:
        return BudgetSpent(
            f"The limit of {self.policy.run_limit} runs of '{self.policy.name}' was reached; "
            "raise limits.runs and run again to go on from here."
        )
