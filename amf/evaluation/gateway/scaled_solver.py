"""A solver as the strategies see it: scaled designs in, the problem's values out."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from amf.arrays import Matrix, Vector
from amf.evaluation import interrupts
from amf.evaluation.answer import Value
from amf.evaluation.gateway.coordinates import Coordinates
from amf.evaluation.gateway.gateway import Attempt, Gateway, Refusal
from amf.evaluation.gateway.outages import OutageWatch, SolverBroken, describe_failure
from amf.evaluation.gateway.validation import ABSURD, Undefined, Validator
from amf.evaluation.store.cache import Basis, Query
from amf.evaluation.store.ledger import Record
from amf.methods.sample import Sample
from amf.problem.scaled import ScaledProblem
from amf.wrap import WEIGHTED, Advance


class Evaluation(NamedTuple):
    """A run, with what the problem makes of it: a sample, or the fault."""

    design: Vector
    record: Record
    sample: Sample | str


class ScaledSolver:
    """It reads the gateway's attempts, and gives `recorder` each run of the search, in its order.

    `source` is the solver that this one is rebuilt from.
    """

    def __init__(
        self,
        gateway: Gateway,
        problem: ScaledProblem,
        coordinates: Coordinates,
        recorder: Callable[[Evaluation], None],
        refusal: Refusal,
        *,
        source: "ScaledSolver | None" = None,
        is_dispensable: bool = False,
    ) -> None:
        policy = gateway.policy
        self.name, self.has_gradients = policy.name, policy.has_gradients
        self.difference_step, self.cost = policy.difference_step, policy.cost
        self.is_rebuilt, self.advances = policy.is_rebuilt, policy.advances
        self.inherited: list[Sample] = []
        self.inherited_failures: Matrix = np.empty((0, len(problem.start)))
        self._outputs, self._validator = list(problem.output_lengths), Validator(problem)
        self.gateway = gateway.validated_by(self._validator.fault, refusal)
        self.outages = OutageWatch(self.gateway, is_dispensable=is_dispensable)
        self._problem, self._coordinates, self._recorder = problem, coordinates, recorder
        self._source, self._ledger = source, gateway.cache.ledger
        self._basis: Basis | None = None
        self._full_runs: list[int] = []  # with folders
        self._unconverged: Record | None = None  # the last inherited run, if it was partial
        self._points: dict[Query, Vector] = {}  # of the queries not yet answered
        self._submitted: dict[Query, Vector] = {}  # as the strategy gave them
        self._landed: dict[Query, Record] = {}  # the last attempts, until they are returned

    @property
    def batch_size(self) -> int:
        return self.gateway.batch_size

    @property
    def runs_left(self) -> float:
        return self.gateway.runs_left

    @property
    def running(self) -> list[Vector]:
        return list(self._submitted.values())

    def evaluate(
        self, points: Sequence[Vector] | Matrix, *, gradients: bool = False
    ) -> list[Sample | None]:
        return self._ask([self._query(x, gradients=gradients) for x in points])

    def submit(self, x: Vector, *, gradients: bool = False) -> None:
        query = self._query(x, gradients=gradients)
        self.gateway.submit(query)
        self._submitted[query] = np.array(x)

    def collect(self) -> list[tuple[Vector, Sample | None]]:
        while self._submitted and self._submitted.keys().isdisjoint(self._landed):
            self._read(self.gateway.collect())
        self._read(self.gateway.collect(waits=False))
        queries = [query for query in self._landed if query in self._submitted]
        points = list(map(self._submitted.pop, queries))
        return list(zip(points, self._close_batch(queries), strict=True))

    def drain(self) -> None:
        """Let the runs in flight finish: they are paid for."""
        self._read(self.gateway.drain())

    def abandon(self) -> None:
        self._read(self.gateway.abandon())

    def check_for_outage(self) -> None:
        self._read(self.outages.check())

    def withdraw(self) -> None:
        for query in self.gateway.withdraw():
            del self._submitted[query], self._points[query]

    def advance(self, x: Vector, origin: Sample, effort: Advance) -> Sample | None:
        record = self._ledger.record(origin.run)
        if record.is_imported:
            if (made := self._with_folder(origin.x, gradients=True)) is None:
                return None
            record = made
        return self._ask([self._query(x, gradients=True, advance=(record, effort))])[0]

    def advance_adjoint(self, origin: Sample, weights: Vector, effort: Advance) -> Sample | None:
        record, places = self._ledger.record(origin.run), self._problem.output_slices
        named = {
            name: weights[place].reshape(np.shape(record.answer.outputs[name])).tolist()
            for name, place in places.items()
        }
        query = self._query(origin.x, gradients=True, advance=(record, effort), weights=named)
        if (sample := self._ask([query])[0]) is None:
            return None
        # Whatever the solver gave apart, such as one case's outputs, is added to its sum.
        answer, space = self._ledger.record(sample.run).answer, self._problem.space
        factors = {WEIGHTED: np.ones(1)} | {name: weights[place] for name, place in places.items()}
        given = [name for name in factors if name in answer.gradients]
        slopes = space.by_x(answer.jacobian(given, list(space.slices)), query.design)
        return replace(sample, weighted_gradient=np.hstack([factors[n] for n in given]) @ slopes)

    def rebuild(self, centre: Vector) -> bool:
        assert self._source is not None
        if (record := self._source._with_folder(centre)) is None:
            return False
        if self._basis and self._basis.centre.id == record.id:
            return True
        earlier = [self._ledger.record(run) for run in self._source._full_runs if run != record.id]
        basis = Basis(record, earlier)
        (built,) = self._ask([self._query(centre, basis=basis)], insist=self._basis is None)
        if built is not None:
            self._basis = replace(basis, model=self._ledger.record(built.run))
        return built is not None

    def _with_folder(self, x: Vector, *, gradients: bool = False) -> Record | None:
        (sample,) = self._ask([self._query(x, gradients=gradients, needs_folder=True)])
        return self._ledger.record(sample.run) if sample else None

    def adopt_start(self, query: Query, attempts: Sequence[Record]) -> None:
        """Take the runs at the start, which were made before the problem could be bound."""
        self._validator.trust(attempts[-1])
        self._points[query], self.outages.known_good = self._problem.start, query
        for record in attempts:
            if record.id > self.gateway.search.inherits:
                self._record(query, record)
            else:
                self._recorder(self._evaluation(query.design, self._problem.start, record))
        if fault := self._validator.fault(attempts[-1]):
            why = describe_failure(self.gateway, attempts[-1], fault)
            raise SolverBroken(f"'{self.name}' failed at the start: {why}")
        self._landed[query] = attempts[-1]
        self._close_batch([query])

    def inherit(self) -> Iterator[Evaluation]:
        """Value the runs from before the search under today's problem, in the ledger's order."""
        search, cache = self.gateway.search, self.gateway.cache
        samples: dict[bytes, Sample] = {}
        failures: dict[bytes, Vector] = {}
        for place, (design, record) in enumerate(self.gateway.history()):
            is_evidence = record.is_full and not self.is_rebuilt
            if not record.answer.error and record.kind in ("full", "partial"):
                self._unconverged = record if record.kind == "partial" else None
            if not (is_evidence or search.is_own(record.id)):
                continue
            x = self._coordinates.inherit(design)
            if x is None or cache.lacks(record, self._outputs):
                continue
            if not place and not record.is_imported:
                self._validator.trust(record)  # the start of its day
            evaluation = self._evaluation(design, x, record)
            self._validator.close_batch()
            if not isinstance(sample := evaluation.sample, str):
                has_slopes = sample.output_jacobian is not None
                if is_evidence and (has_slopes or x.tobytes() not in samples):
                    samples[x.tobytes()] = sample
                if record.kind == "full":
                    self._full_runs.append(record.id)
            elif self.gateway.policy.retries_failed and not isinstance(sample, Undefined):
                self.gateway.set_aside(record)
                continue
            elif is_evidence:
                failures[x.tobytes()] = x
            yield evaluation
        self.inherited = sorted(samples.values(), key=lambda sample: sample.run)
        rows = [x for key, x in failures.items() if key not in samples]
        self.inherited_failures = np.reshape(rows, (len(rows), len(self._problem.start)))

    def catch_up(self, former_best: int | None) -> None:
        """Run in full the designs that earlier searches had reached, if their runs will not do.

        The former best may lack an output that is needed today; a one-shot search may have been
        cut short, with nothing but partial runs to show.
        """
        cache, ledger = self.gateway.cache, self._ledger
        reached = [ledger.record(former_best)] if former_best and former_best in cache.keys else []
        reached = [record for record in reached if cache.lacks(record, self._outputs)]
        for record in (*reached, *filter(None, [self._unconverged])):
            design = cache.entries(record.variables)
            x = self._coordinates.inherit(design)
            if x is not None:
                self.evaluate([x], gradients=True)

    def _record(self, query: Query, record: Record) -> None:
        x = self._points.get(query)
        x = self._problem.space.scaled(query.design) if x is None else x  # a check
        evaluation = self._evaluation(query.design, x, record)
        fault = evaluation.sample if isinstance(evaluation.sample, str) else None
        if fault and ABSURD in fault and not record.answer.error:
            failed = replace(record, answer=replace(record.answer, error=fault))
            self._ledger.amend(failed)
        if not fault and record.kind == "full":
            self._full_runs.append(record.id)
        self.outages.note(query, record, fault)
        self._recorder(evaluation)

    def _query(
        self,
        x: Vector,
        *,
        gradients: bool = False,
        basis: Basis | None = None,
        advance: tuple[Record, Advance] | None = None,
        weights: Mapping[str, Value] | None = None,
        needs_folder: bool = False,
    ) -> Query:
        x, design = self._coordinates.resolve(x)
        wanted = self._outputs if gradients and self.has_gradients else []
        basis = basis or self._basis
        query = Query(
            design, wanted, self._outputs, basis, advance, weights, needs_folder=needs_folder
        )
        self._points[query] = x
        return query

    def _ask(self, queries: Sequence[Query], *, insist: bool = False) -> list[Sample | None]:
        self._read(self.gateway.evaluate(queries, insist=insist))
        return self._close_batch(queries)

    def _read(self, attempts: Iterable[Attempt]) -> None:
        for query, record, is_new, is_last in attempts:
            with interrupts.shielded():
                if is_new:
                    self._record(query, record)
                if is_last and query in self._points:
                    self._landed[query] = record

    def _close_batch(self, queries: Sequence[Query]) -> list[Sample | None]:
        samples = []
        for query in queries:
            x, record = self._points.pop(query), self._landed.pop(query)
            samples.append(self._evaluation(query.design, x, record, query.gradients_of).sample)
        self._validator.close_batch()
        self._read(self.outages.close_batch())
        return [None if isinstance(sample, str) else sample for sample in samples]

    def _evaluation(
        self, design: Vector, x: Vector, record: Record, wanted: Sequence[str] | None = None
    ) -> Evaluation:
        """Without `wanted`, the sample has the gradients if the run has."""
        if isinstance(verdict := self._validator.verdict(record), str):
            return Evaluation(design, record, verdict)
        space, answer, jacobian = self._problem.space, record.answer, None
        if wanted is None and set(self._outputs) <= set(record.gradients_of):
            wanted = self._outputs
        if wanted and (record.kind != "partial" or answer.gradients.keys() >= set(wanted)):
            jacobian = space.by_x(answer.jacobian(wanted, list(space.slices)), design)
        places = self._problem.output_slices  # a field is kept once
        named = {
            name: verdict.outputs[places[name]] if name in places else np.array(value, ndmin=1)
            for name, value in answer.outputs.items()
        }
        sample = Sample(x, *verdict, jacobian, answer.progress, record.id, answer.seconds, named)
        return Evaluation(design, record, sample)
