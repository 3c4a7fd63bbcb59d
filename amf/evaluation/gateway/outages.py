"""Tell a solver that is down from a region where it fails, by running a good design again."""

from collections.abc import Generator, Iterator
from dataclasses import replace

from amf.evaluation.gateway.gateway import Attempt, Gateway
from amf.evaluation.gateway.policy import LimitReached
from amf.evaluation.gateway.validation import Undefined
from amf.evaluation.last_words import in_one_line
from amf.evaluation.store.cache import Query
from amf.evaluation.store.ledger import Record

# Failures in a row before a check. Each check that passes doubles it, since a check costs a run.
FIRST_PATIENCE = 4
# A solver that fails now and then may fail a check too: it is repeated until that is no excuse.
FEWEST_CHECKS, MOST_CHECKS, CHANCE_OF_ERROR = 2, 6, 1e-3
# One batch of finite differences may fail whole without the solver being broken.
FAILURES_IN_A_ROW = 20
FAILED_BATCHES_IN_A_ROW = 3


class SolverBroken(Exception):
    """A solver fails wherever it is asked; the message says where to look."""


def describe_failure(gateway: Gateway, record: Record, why: str) -> str:
    answer = record.answer
    place = f" Look in {gateway.root / answer.folder}" if gateway.root and answer.folder else ""
    last_line = in_one_line(answer.log)
    said = f' Its last words were "{last_line}".' if last_line and last_line not in why else ""
    return f"{why.rstrip('.')}.{said}{place}"


class OutageWatch:
    """Its checks yield their attempts, which its user reads like any others.

    A solver `is_dispensable` if the strategy gives it up by itself where it fails.
    """

    def __init__(self, gateway: Gateway, *, is_dispensable: bool = False) -> None:
        self._gateway, self._is_dispensable = gateway, is_dispensable
        self.known_good: Query | None = None
        self.last_failure = ""
        self._suspects: list[Record] = []  # failures that no later success has vouched for
        self._batch: list[Record] = []  # the failures of the open batch
        self._has_answered = False  # in the open batch
        self._failures = self._failed_batches = 0  # in a row
        self._patience = FIRST_PATIENCE
        self._runs = self._successes = 0  # up to the last success

    def note(self, query: Query, record: Record, fault: str | None) -> None:
        if fault:
            self.last_failure = describe_failure(self._gateway, record, fault)
        if fault and not isinstance(fault, Undefined):
            self._batch.append(record)
        else:
            self._has_answered = True
        if record.kind != "check":
            if not fault:
                self._runs, self._successes = self._runs + self._failures + 1, self._successes + 1
            self._failures = self._failures + 1 if fault else 0
            self.known_good = self.known_good if fault else query

    def close_batch(self) -> Iterator[Attempt]:
        """A success vouches for earlier batches only: in its own, it may have finished first."""
        has_news = bool(self._batch) or self._has_answered
        is_silent = has_news and not self._has_answered
        self._failed_batches = self._failures and self._failed_batches + has_news
        self._suspects = ([] if self._has_answered else self._suspects) + self._batch
        self._batch, self._has_answered = [], False
        is_hopeless = (
            not self._is_dispensable
            and self._failures >= FAILURES_IN_A_ROW
            and self._failed_batches >= FAILED_BATCHES_IN_A_ROW
        )
        if is_hopeless or (is_silent and len(self._suspects) >= self._patience):
            yield from self.check()
            self._patience *= 2
        if is_hopeless:
            raise SolverBroken(
                f"'{self._gateway.policy.name}' failed {self._failures} times in a row; mend it, "
                f"and go on with --retry-failed. The last time: {self.last_failure}"
            )

    def check(self) -> Iterator[Attempt]:
        """If the latest runs failed, make sure that their designs were to blame."""
        gateway = self._gateway
        if not (self._suspects or self._batch) or not self.known_good:
            return
        yield from gateway.drain()
        suspects = self._suspects + self._batch
        self._suspects, self._batch = [], []
        is_alive = yield from self._answers(self.known_good, suspects[-1])
        failed_checks, self._batch, self._has_answered = self._batch, [], False
        if is_alive:
            return
        with gateway.cache.ledger.transaction():
            for failed in (*suspects, *failed_checks):
                gateway.set_aside(failed)
        count = f"{len(suspects)} runs" if len(suspects) > 1 else "run"
        raise SolverBroken(
            f"'{gateway.policy.name}' has stopped answering: after its last {count} failed, so did "
            "a design that it had solved before. Mend it, and run the same command: those designs "
            f"may be tried again. The last time: {self.last_failure}"
        )

    def _answers(self, good: Query, failed: Record) -> Generator[Attempt, None, bool]:
        chance = 1 - self._successes / self._runs if self._runs else 0.0
        for checks in range(MOST_CHECKS):
            if checks >= FEWEST_CHECKS and chance**checks <= CHANCE_OF_ERROR:
                break
            try:
                for attempt in self._gateway.evaluate([replace(good, after_failure=failed.id)]):
                    failed = attempt.record
                    yield attempt
            except LimitReached:
                if not checks:
                    raise
                break
            if self._gateway.fault(failed) is None:
                return True
        return False
