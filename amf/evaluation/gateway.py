"""The one way to a solver: ledger hits, launches, retries, warm starts, counts and limits.

A campaign resumes by asking all its questions again. So nothing here may depend on whether an
answer came from the ledger or from a launch, nor on the order in which a batch's runs finished.
"""

import hashlib
import json
import shutil
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from amf.arrays import Vector
from amf.evaluation import interrupts
from amf.evaluation.answer import Answer, Runner
from amf.evaluation.ledger import Ledger, Record
from amf.evaluation.warm_starts import WarmStarts
from amf.problem.variables import DesignSpace
from amf.wrap import Advance, Rebuild, Request

KEPT_FOLDERS = 200


class LimitReached(Exception):
    """The campaign may make no more runs; the message names the limit."""


@dataclass(frozen=True)
class Policy:
    """What the campaign says of one solver."""

    name: str
    has_gradients: bool = False
    difference_step: float | None = None
    rebuilt_from: str | None = None
    retries: int = 0
    is_cheap: bool = False  # only its latest folders serve as warm starts
    prunes: bool = False  # and the others are removed
    run_limit: int | None = None
    advances: bool = False
    cost: float | None = None

    @property
    def is_rebuilt(self) -> bool:
        return self.rebuilt_from is not None


@dataclass
class Context:
    """What all the solvers of a campaign share."""

    space: DesignSpace
    ledger: Ledger
    root: Path = Path()
    setup: str = ""  # names the problem and method, whose batch widths the ledger remembers
    retries_failed: bool = False
    deadline: float = float("inf")  # of time.monotonic
    least_gain: float | None = None
    began: float = field(default_factory=time.monotonic)

    def clock(self) -> float:
        """Return the seconds that the campaign has taken, as if it had made every run itself."""
        return time.monotonic() - self.began


@dataclass(frozen=True)
class Basis:
    """The runs that a reduced model stands on. Without `model`, the run asked for builds it."""

    centre: Record
    earlier: Sequence[Record]
    model: Record | None = None


@dataclass(frozen=True, eq=False)
class Question:
    design: Vector
    gradients_of: Sequence[str] = ()
    basis: Basis | None = None
    advance: tuple[Record, Advance] | None = None  # from that run, and not to convergence

    @property
    def kind(self) -> str:
        if self.advance:
            return "partial"
        return "rebuild" if self.basis and not self.basis.model else "full"


class Gateway:
    """One solver's gateway. `judge` says why a record is of no use, or None if it is."""

    def __init__(self, context: Context, policy: Policy, runner: Runner, lineage: int) -> None:
        self.context, self.policy = context, policy
        self.judge: Callable[[Record], str | None] = lambda record: record.answer.error
        self.on_run: Callable[[Question, Record], None] = lambda question, record: None
        self.gradient_runs = self.launches = self.batches = 0
        self._runner, self._lineage = runner, lineage
        self._seen: set[int] = set()
        self._unlisted: list[tuple[Vector, str]] = []
        window = KEPT_FOLDERS if policy.is_cheap else None
        self._warm_starts = WarmStarts(len(context.space.free), window)
        self._widths = context.ledger.widths(context.setup, lineage)

    @property
    def runs(self) -> int:
        return len(self._seen)

    @property
    def batch_size(self) -> int:
        """While replaying, the width of that time: other widths would ask other questions."""
        past = [first for first in self._widths if first <= self.batches]
        if past and (not self.launches or self._widths[max(past)] == self._runner.width):
            return self._widths[max(past)]
        self._widths = {first: self._widths[first] for first in past}
        self._widths[self.batches] = width = self._runner.width
        self.context.ledger.set_width(self.context.setup, self._lineage, self.batches, width)
        return width

    def ask(self, questions: Sequence[Question], *, insist: bool = False) -> list[Record]:
        """Return each question's last attempt. With `insist`, recorded failures are run again."""
        keys = [self._key(question) for question in questions]
        distinct = dict(zip(keys, questions, strict=True))
        known = {key: self._attempts(key, question, insist) for key, question in distinct.items()}
        answers: dict[bytes, Record] = {}
        for attempt in range(1 + self.policy.retries):
            self._round(distinct, known, attempt, answers)
            distinct = {key: asked for key, asked in distinct.items() if self.judge(answers[key])}
        self._close_batch()
        return [answers[key] for key in keys]

    def _key(self, question: Question) -> bytes:
        basis = question.basis
        # Stored ledgers depend on this form: a new part of a question must be left out when unused.
        asked: dict[str, object] = {"variables": self.context.space.named(question.design)}
        if basis:
            asked["rebuild"] = [run.id for run in (basis.centre, *basis.earlier)]
            asked["model"] = basis.model.id if basis.model else None
        if question.advance:
            asked["advance"] = [question.advance[0].id, *question.advance[1]]
        return hashlib.blake2b(json.dumps(asked, sort_keys=True).encode(), digest_size=16).digest()

    def _attempts(self, key: bytes, question: Question, insist: bool) -> list[Record]:
        """Return the recorded attempts at this very question, or else a run that covers it."""
        ledger, wanted = self.context.ledger, set(question.gradients_of)
        records = ledger.attempts(self._lineage, key)
        same = [record for record in records if set(record.gradients_of) == wanted]
        if all(self.judge(record) and record.id not in self._seen for record in same) and (
            insist or self.context.retries_failed
        ):
            for record in same:
                ledger.set_aside(record)
            same = []
        covering = (r for r in records if wanted < set(r.gradients_of) and not self.judge(r))
        if not same:
            return list(covering)[:1]
        # A success that came after more retries than are now allowed still counts.
        return same[-1 - self.policy.retries :]

    def _round(
        self,
        questions: dict[bytes, Question],
        known: dict[bytes, list[Record]],
        attempt: int,
        answers: dict[bytes, Record],
    ) -> None:
        """Make one attempt at each question, as far as the limit allows."""
        ready = {key: known[key][attempt] for key in questions if attempt < len(known[key])}
        answers.update(ready)
        fresh = [key for key in questions if key not in ready or ready[key].id not in self._seen]
        limit = self.policy.run_limit
        waiting = fresh[: None if limit is None else max(limit - self.runs, 0)]
        is_cut_short = len(waiting) < len(fresh)
        missing = [key for key in waiting if key not in ready]
        reused = sum(ready[key].answer.seconds for key in waiting if key in ready)
        self.context.began -= reused / max(min(self._runner.width, len(waiting)), 1)

        def announce_in_order() -> None:
            while waiting and waiting[0] in ready:
                key = waiting.pop(0)
                self._announce(questions[key], ready[key])

        def finished(index: int, answer: Answer) -> None:
            key = missing[index]
            with interrupts.shielded():
                ready[key] = answers[key] = self._record(key, questions[key], answer)
                announce_in_order()

        try:
            if missing and time.monotonic() > self.context.deadline:
                raise LimitReached("The time limit was reached; run the command again to go on.")
            if missing:
                requests = [self._request(questions[key], is_warm=attempt != 1) for key in missing]
                self._runner.run(requests, finished)
        finally:
            waiting[:] = [key for key in waiting if key in ready]
            announce_in_order()
        if is_cut_short:
            raise LimitReached(
                f"The limit of {limit} runs of '{self.policy.name}' was reached; "
                "raise limits.runs and run again to go on from here."
            )

    def _record(self, key: bytes, question: Question, answer: Answer) -> Record:
        self.launches += 1
        variables = self.context.space.named(question.design)
        return self.context.ledger.add(
            self._lineage, key, question.kind, variables, list(question.gradients_of), answer
        )

    def _announce(self, question: Question, record: Record) -> None:
        self._seen.add(record.id)
        self.gradient_runs += bool(question.gradients_of)
        if record.answer.folder and not record.answer.error and record.kind != "rebuild":
            self._unlisted.append((self._point(question), record.answer.folder))
        self.on_run(question, record)

    def _close_batch(self) -> None:
        self.batches += 1
        for point, folder in self._unlisted:
            self._warm_starts.add(point, folder)
        self._unlisted.clear()
        for folder in self._warm_starts.expire():
            if self.policy.prunes:
                shutil.rmtree(self.context.root / folder, ignore_errors=True)

    def _point(self, question: Question) -> Vector:
        space = self.context.space
        return question.design[space.free] / space.scale

    def _request(self, question: Question, *, is_warm: bool) -> Request:
        point, root = self._point(question), self.context.root
        warm_start = self._warm_starts.nearest(point, root) if is_warm else None
        return Request(
            variables=self.context.space.named(question.design),
            parameters={},
            wants_gradients=bool(question.gradients_of),
            gradients_of=list(question.gradients_of) or None,
            warm_start=self._folder(question.advance[0]) if question.advance else warm_start,
            rebuild=self._rebuild(question.basis) if question.basis else None,
            advance=question.advance[1] if question.advance else None,
        )

    def _rebuild(self, basis: Basis) -> Rebuild:
        model = self._folder(basis.model) if basis.model else None
        return Rebuild(self._folder(basis.centre), list(map(self._folder, basis.earlier)), model)

    def _folder(self, record: Record) -> Path:
        return self.context.root / (record.answer.folder or "")
