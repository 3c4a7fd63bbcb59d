"""One solver's table of runs, which is all that a search remembers of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.interface import Problem, Sample, Solver
from amf.methods.subproblem.admissible import is_admissible
from amf.models.rounding import Rounding


class Runs:
    def __init__(self, problem: Problem, solver: Solver) -> None:
        self.problem, self.solver = problem, solver
        self.has_gradients = solver.has_gradients and bool(problem.output_slices)
        self.made = 0  # for this search
        self.forget()
        for x in solver.inherited_failures:
            self.file(x, None)
        for sample in solver.inherited:
            self.file(sample.x, sample)

    def forget(self) -> None:
        """Drop the runs, as when the solver is rebuilt."""
        self._answers: dict[bytes, Sample | None] = {}
        self._differenced: dict[bytes, Sample | None] = {}
        self._view: tuple[list[Sample], Matrix, Matrix, np.ndarray] | None = None
        self.roundings = [Rounding() for _ in self.problem.output_slices]

    def file(self, x: Vector, sample: Sample | None) -> None:
        if sample is None and self.has_run(x):
            return
        self._answers[x.tobytes()], self._view = sample, None
        for rounding, place in zip(
            self.roundings, self.problem.output_slices.values(), strict=True
        ):
            rounding.observe(x, sample.outputs[place] if sample else np.empty(0))

    def has_run(self, x: Vector) -> bool:
        return x.tobytes() in self._answers

    def answer(self, x: Vector) -> Sample | None:
        return self._answers.get(x.tobytes())

    def usable(self, x: Vector) -> Sample | None:
        """Return the run at `x`, unless it failed or clashed."""
        return None if (self.obstacles[0] == x).all(axis=1).any() else self.answer(x)

    def is_new(self, x: Vector) -> bool:
        return not self.has_run(x) and is_admissible(self.problem, x)

    def evaluate(self, points: Sequence[Vector] | Matrix) -> list[Sample | None]:
        """A design that no solver may be given has no answer, unless an earlier problem ran it."""
        if fresh := list({x.tobytes(): x for x in points if self.is_new(x)}.values()):
            self.record(list(zip(fresh, self.solver.evaluate(fresh, gradients=True), strict=True)))
        return list(map(self.answer, points))

    def record(self, answers: Sequence[tuple[Vector, Sample | None]]) -> None:
        self.made += len(answers)
        for x, sample in answers:
            self.file(x, sample)

    def with_gradients(self, sample: Sample, steps: Vector) -> Sample | None:
        """Take forward differences, where a run has no gradients. They stay out of the table."""
        if sample.output_jacobian is not None:
            return sample
        if (key := sample.x.tobytes()) not in self._differenced:
            x, moves = sample.x, np.diag(steps)
            ends = [
                x + move if is_admissible(self.problem, x + move) else x - move for move in moves
            ]
            is_possible = all(is_admissible(self.problem, end) for end in ends)
            near = [run for run in self.solver.evaluate(ends) if run] if is_possible else []
            self.made += len(ends) * is_possible
            self._differenced[key] = None
            if len(near) == len(ends):
                changes = np.array([run.outputs for run in near]) - sample.outputs
                self._differenced[key] = replace(
                    sample, output_jacobian=changes.T / np.diag(ends - x)
                )
        return self._differenced[key]

    def best_known(self, sample: Sample) -> Sample:
        """Return the run with its differences, if they have been taken."""
        return self._differenced.get(sample.x.tobytes()) or sample

    @property
    def samples(self) -> list[Sample]:
        """The runs that a model can use, in the order made."""
        return self._viewed()[0]

    @property
    def points(self) -> Matrix:
        return self._viewed()[1]

    @property
    def obstacles(self) -> tuple[Matrix, np.ndarray]:
        """The designs that failed or clashed, and for each the number of samples since."""
        return self._viewed()[2:]

    def _viewed(self) -> tuple[list[Sample], Matrix, Matrix, np.ndarray]:
        if self._view is None:
            answers = list(self._answers.values())
            points = np.frombuffer(b"".join(self._answers)).reshape(-1, len(self.problem.start))
            is_usable = np.array([sample is not None for sample in answers], dtype=bool)
            is_usable[is_usable] = ~self._clashes(list(filter(None, answers)), points[is_usable])
            samples = [run for run, kept in zip(answers, is_usable, strict=True) if run and kept]
            ages = len(samples) - np.cumsum(is_usable)[~is_usable]
            self._view = samples, points[is_usable], points[~is_usable], ages
        return self._view

    def _clashes(self, samples: list[Sample], points: Matrix) -> np.ndarray:
        """Mark the runs that break a pass-or-fail constraint: it tells no more than a failure."""
        clashes = np.zeros(len(samples), dtype=bool)
        if len(samples) < 3:
            return clashes
        margins = np.array([sample.values[1:] for sample in samples])
        holds = margins >= 0
        is_flat = np.where(holds, margins, np.inf).min(axis=0) == margins.max(axis=0)
        for row in np.flatnonzero(is_flat & ~holds.all(axis=0) & (holds.sum(axis=0) > 1)):
            if not self.problem.is_equality[row] and np.ptp(points[holds[:, row]], axis=0).all():
                clashes |= ~holds[:, row]
        return clashes
