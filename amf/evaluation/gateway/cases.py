"""Answer for a design with a run of each case, side by side.

Each case has a version of its own, so a run serves every design that differs only in other cases'
variables, and outlives a change of the other cases. A design's record joins its cases' runs.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

import numpy as np

from amf.arrays import Vector
from amf.evaluation import interrupts
from amf.evaluation.answer import Answer, Gradients, Value
from amf.evaluation.gateway.launcher import FutureRecord, RunLauncher
from amf.evaluation.gateway.workers import completed
from amf.evaluation.store.cache import Basis, Query, RunCache
from amf.evaluation.store.ledger import Record
from amf.methods.sample import CORRECTION
from amf.problem.cases import Case
from amf.wrap import WEIGHTED


class _Design:
    """The future of a design's record. Whoever asks for it joins the runs of its cases.

    It pays for those that it launched itself; other designs may share them.
    """

    def __init__(
        self,
        parts: Mapping[Case, Future[Record]],
        launched: Sequence[Future[Record]],
        join: Callable[[Mapping[Case, Record], Sequence[Answer]], Record],
    ) -> None:
        self._parts, self._launched, self._join = parts, launched, join
        self._record: Record | None = None

    def done(self) -> bool:
        return all(part.done() for part in self._parts.values()) and not self.cancelled()

    def result(self) -> Record:
        if self._record is None:
            records = {case: part.result() for case, part in self._parts.items()}
            self._record = self._join(records, [part.result().answer for part in self._launched])
        return self._record

    def cancel(self) -> bool:
        if not any(part.running() or part.done() for part in self._launched):
            for part in self._launched:
                part.cancel()
        return self.cancelled()

    def cancelled(self) -> bool:
        return any(part.cancelled() for part in self._parts.values())


class CaseLauncher:
    def __init__(self, cache: RunCache, launchers: Mapping[Case, RunLauncher]) -> None:
        first = next(iter(launchers.values()))
        self.cache, self.workers, self.root = cache, first.workers, first.root
        self.width, self.discards = max(first.width // len(launchers), 1), first.discards
        self._launchers = launchers
        self._in_flight: dict[tuple[object, ...], Future[Record]] = {}
        self._unjoined: list[_Design] = []

    def submit(self, query: Query, *, is_warm: bool) -> FutureRecord:
        parts, launched = {}, []
        for case, launcher in self._launchers.items():
            asked = self._for_case(query, case)
            key = (case, launcher.cache.key(asked), *asked.gradients_of)
            part = self._in_flight.get(key)
            if part is None or part.done():
                if record := _answering(launcher.cache, asked):
                    part = completed(record)
                else:
                    part = self._in_flight[key] = launcher.submit(asked, is_warm=is_warm)
                    launched.append(part)
            parts[case] = part
        self._unjoined.append(_Design(parts, launched, partial(self._add, query)))
        return self._unjoined[-1]

    def wait(self) -> None:
        """A design goes on record as soon as it is whole, so that a kill cannot lose a failure."""
        self.workers.wait()
        for design in [each for each in self._unjoined if each.done()]:
            with interrupts.shielded():
                design.result()
                self._unjoined.remove(design)

    def _add(
        self,
        query: Query,
        records: Mapping[Case, Record],
        paid: Sequence[Answer],
        kind: str | None = None,
    ) -> Record:
        answer = replace(
            joined(records, self.cache.variables(query.design)),
            seconds=sum(each.seconds for each in paid),
            cpu_seconds=sum(each.cpu_seconds for each in paid),
        )
        parts = {case.name: record.id for case, record in records.items()}
        return self.cache.add(query, answer, parts, kind)

    def _for_case(self, query: Query, case: Case) -> Query:
        def part(record: Record) -> Record:
            return self.cache.ledger.record(record.parts[case.name])

        basis, advance, weights = query.basis, query.advance, query.weights
        if weights is not None:
            weights = {name: weights[case.qualified(name)] for name in case.own(weights)}
        if basis:
            model = part(basis.model) if basis.model else None
            earlier = {run.parts[case.name]: run for run in basis.earlier}
            basis = Basis(part(basis.centre), list(map(part, earlier.values())), model)
        return replace(
            query,
            gradients_of=case.own(query.gradients_of),
            outputs=case.own(query.outputs),
            basis=basis,
            advance=(part(advance[0]), advance[1]) if advance else None,
            weights=weights,
        )

    def _parts(self, record: Record) -> dict[RunLauncher, Record]:
        return {
            launcher: self.cache.ledger.record(run)
            for case, launcher in self._launchers.items()
            if (run := record.parts.get(case.name, 0)) in launcher.cache.keys
        }

    def file(self, design: Vector, answer: Answer) -> Record:
        records = {}
        for case, launcher in self._launchers.items():
            own = {name: answer.outputs[case.qualified(name)] for name in case.own(answer.outputs)}
            records[case] = launcher.file(design, Answer(own, error=answer.error))
        return self._add(Query(design), records, [answer], "imported")

    def set_aside(self, record: Record) -> None:
        """A fault that no case admits to, such as an absurd output, may be any case's."""
        parts = self._parts(record)
        failed = {launcher: part for launcher, part in parts.items() if part.answer.error}
        for launcher, part in (failed or parts).items():
            launcher.set_aside(part)
        self.cache.set_aside([record.id])

    def note(self, design: Vector, record: Record) -> None:
        for launcher, part in self._parts(record).items():
            launcher.note(design, part)

    def discard(self, record: Record, kept: Sequence[Record]) -> None:
        needed = [part for other in kept for part in self._parts(other).values()]
        for launcher, part in self._parts(record).items():
            launcher.discard(part, needed)

    def close_batch(self) -> None:
        self._in_flight = {key: part for key, part in self._in_flight.items() if not part.done()}
        self._unjoined = [design for design in self._unjoined if not design.cancelled()]
        for launcher in self._launchers.values():
            launcher.close_batch()

    def close(self) -> None:
        for launcher in self._launchers.values():
            launcher.close()


def _answering(cache: RunCache, query: Query) -> Record | None:
    """Whether a design's failure is tried again is its gateway's choice, so none answers here."""
    for record in reversed(cache.attempts(query)):
        is_whole = set(query.gradients_of) <= set(record.gradients_of)
        if not record.answer.error and (is_whole or query.is_put_off(record.answer)):
            return record
    return None


def joined(records: Mapping[Case, Record], variables: Mapping[str, object]) -> Answer:
    """Return the cases' answers under the problem's names, or else the first failure."""
    outputs: dict[str, Value] = {}
    progress: dict[str, float] = {}
    gradients: Gradients = {}
    for case, record in records.items():
        answer = record.answer
        if answer.error:
            return replace(answer, error=f"in case '{case.name}', {answer.error}")
        outputs |= {case.qualified(name): value for name, value in answer.outputs.items()}
        for name in filter(answer.gradients.__contains__, record.gradients_of):
            rows, blocks = np.size(answer.outputs[name]), answer.gradients[name]
            gradients[case.qualified(name)] = {
                by: np.zeros((rows, np.size(np.array(value)))).tolist()
                for by, value in variables.items()
            } | {by: blocks[plain] for plain, by in case.variables.items()}
        if blocks := answer.gradients.get(WEIGHTED, {}):
            zeros = {by: [[0.0] * np.size(np.array(value))] for by, value in variables.items()}
            sums = gradients.setdefault(WEIGHTED, zeros)
            for plain, by in case.variables.items():
                sums[by] = np.add(sums[by], blocks[plain]).tolist()
        for name, value in answer.progress.items():
            before = progress.get(name, 0.0)
            progress[name] = before + value if name in ("work", CORRECTION) else max(before, value)
    return Answer(outputs, gradients, progress)
