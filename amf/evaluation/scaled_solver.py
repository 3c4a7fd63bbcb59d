"""A solver as the strategies see it: scaled designs in, the problem's values out."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from amf.arrays import Matrix, Vector
from amf.evaluation.gateway import Basis, Gateway, Question
from amf.evaluation.ledger import Record
from amf.methods.interface import Sample
from amf.problem.scaled import ScaledProblem
from amf.wrap import Advance

# One batch of finite differences may fail whole without the solver being broken.
FAILURES_IN_A_ROW = 20
FAILED_BATCHES_IN_A_ROW = 3


class SolverBroken(Exception):
    """A solver fails wherever it is asked; the message says where to look."""


def describe_failure(gateway: Gateway, record: Record, why: str) -> str:
    answer = record.answer
    place = f" Look in {gateway.context.root / answer.folder}" if answer.folder else ""
    last_line = answer.log.strip().rsplit("\n", 1)[-1][:200]
    said = f' Its last words were "{last_line}".' if last_line and last_line not in why else ""
    return f"{why.rstrip('.')}.{said}{place}"


class ScaledSolver:
    """`on_run` hears of each run once, in the campaign's order, with a sample or the fault."""

    def __init__(
        self,
        gateway: Gateway,
        problem: ScaledProblem,
        on_run: Callable[[Record, Sample | str], None],
    ) -> None:
        policy = gateway.policy
        self.name, self.has_gradients = policy.name, policy.has_gradients
        self.difference_step = policy.difference_step
        self.is_rebuilt, self.advances = policy.is_rebuilt, policy.advances
        self.cost = policy.cost
        self.inherited: list[Sample] = []
        self.inherited_failures: Matrix = np.empty((0, len(problem.start)))
        self.source: ScaledSolver | None = None  # the solver that this one is rebuilt from
        self.gateway, self._problem, self._on_run = gateway, problem, on_run
        self._basis: Basis | None = None
        self._full_runs: list[int] = []
        self._points: dict[Question, Vector] = {}
        self._verdicts: dict[int, tuple[Vector, Vector] | str] = {}
        self._failures = self._failed_batches = 0
        self.last_failure = ""
        gateway.judge, gateway.on_run = self._fault, self._hear

    @property
    def batch_size(self) -> int:
        return self.gateway.batch_size

    def evaluate(
        self, points: Sequence[Vector] | Matrix, *, gradients: bool = False
    ) -> list[Sample | None]:
        return self._ask({self._question(x, gradients): np.array(x) for x in points})

    @property
    def runs_left(self) -> float:
        return (self.gateway.policy.run_limit or np.inf) - self.gateway.runs

    def advance(self, x: Vector, origin: Sample, effort: Advance) -> Sample | None:
        record = self.gateway.context.ledger.record(origin.run)
        return self._ask({replace(self._question(x, True), advance=(record, effort)): x.copy()})[0]

    def rebuild(self, centre: Vector) -> bool:
        assert self.source is not None
        (sample,) = self.source.evaluate([centre])
        if sample is None:
            return False
        if self._basis and self._basis.centre.id == sample.run:
            return True
        ledger = self.gateway.context.ledger
        earlier = [ledger.record(run) for run in self.source._full_runs if run != sample.run]
        basis = Basis(ledger.record(sample.run), earlier)
        question = replace(self._question(centre, gradients=False), basis=basis)
        (built,) = self._ask({question: centre.copy()}, insist=self._basis is None)
        if built is not None:
            self._basis = replace(basis, model=ledger.record(built.run))
        return built is not None

    def adopt(self, x: Vector, question: Question, record: Record) -> None:
        """Take note of a run that was made before the problem could be bound."""
        self._points = {question: x}
        self._hear(question, record)

    def _question(self, x: Vector, gradients: bool) -> Question:
        wanted = list(self._problem.output_lengths) if gradients and self.has_gradients else []
        return Question(self._problem.space.design(x), wanted, basis=self._basis)

    def _ask(self, points: dict[Question, Vector], *, insist: bool = False) -> list[Sample | None]:
        self._points, self._verdicts = points, {}
        failures = self._failures
        records = self.gateway.ask(list(points), insist=insist)
        self._failed_batches = self._failures and self._failed_batches + (self._failures > failures)
        if self._failures >= FAILURES_IN_A_ROW and self._failed_batches >= FAILED_BATCHES_IN_A_ROW:
            raise SolverBroken(
                f"'{self.name}' failed {self._failures} times in a row; mend it, and go on with "
                f"--retry-failed. The last time: {self.last_failure}"
            )
        samples = map(self._sample, points, records)
        return [None if isinstance(sample, str) else sample for sample in samples]

    def _hear(self, question: Question, record: Record) -> None:
        sample = self._sample(question, record)
        if isinstance(sample, str):
            self._failures += 1
            self.last_failure = describe_failure(self.gateway, record, sample)
        else:
            self._failures = 0
            if record.kind == "full":
                self._full_runs.append(record.id)
        self._on_run(record, sample)

    def _fault(self, record: Record) -> str | None:
        verdict = self._verdict(record)
        return verdict if isinstance(verdict, str) else None

    def _verdict(self, record: Record) -> tuple[Vector, Vector] | str:
        if record.id not in self._verdicts:
            self._verdicts[record.id] = record.answer.error or self._judge(record)
        return self._verdicts[record.id]

    def _judge(self, record: Record) -> tuple[Vector, Vector] | str:
        """Return the outputs end to end and the values, or why this problem cannot use them."""
        problem, given = self._problem, record.answer.outputs
        for name, length in problem.output_lengths.items():
            if name not in given:
                return f"output '{name}' is missing from the answer"
            if (found := np.size(given[name])) != length:
                return f"output '{name}' has {found} entries; the truth's had {length} at the start"
        outputs = np.hstack([[], *(given[name] for name in problem.output_lengths)])
        design = np.hstack([record.variables[name] for name in problem.space.slices])
        values = problem.values_at(design, outputs)
        if not np.isfinite(values).all():
            return f'"{problem.labels[np.isfinite(values).argmin()]}" is undefined for its outputs'
        return outputs, values

    def _sample(self, question: Question, record: Record) -> Sample | str:
        if isinstance(verdict := self._verdict(record), str):
            return verdict
        space, jacobian = self._problem.space, None
        if question.gradients_of:
            by_design = record.answer.jacobian(question.gradients_of, list(space.slices))
            jacobian = by_design[:, space.free] * space.scale
        answer = record.answer
        named = {name: np.atleast_1d(value) for name, value in answer.outputs.items()}
        x = self._points[question]
        return Sample(x, *verdict, jacobian, answer.progress, record.id, answer.seconds, named)
