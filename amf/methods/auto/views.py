"""The problem as a cheaper solver sees it through a discrepancy, within a region."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.auto.level import Level
from amf.methods.interface import Problem, Sample
from amf.models.discrepancy import Discrepancy


class CorrectedProblem:
    """A `Problem` whose outputs are those of the level below."""

    def __init__(
        self,
        problem: Problem,
        discrepancy: Discrepancy,
        start: Vector,
        lower: Vector,
        upper: Vector,
    ) -> None:
        self._problem, self._discrepancy = problem, discrepancy
        self.start, self.lower, self.upper = start, lower, upper
        self.scale, self.is_equality = problem.scale, problem.is_equality
        self.output_slices, self.variable_slices = problem.output_slices, problem.variable_slices

    def values(self, x: Vector, outputs: Vector) -> Vector:
        return self._problem.values(x, self._discrepancy.outputs(x, outputs))

    def partials(self, x: Vector, outputs: Vector) -> tuple[Matrix, Matrix]:
        discrepancy = self._discrepancy
        by_x, by_outputs = self._problem.partials(x, discrepancy.outputs(x, outputs))
        return by_x + by_outputs @ discrepancy.slope(x), by_outputs * discrepancy.rho


class LevelSolver:
    """An `Evaluator` that files its runs in a level, and values them by the given problem."""

    def __init__(self, level: Level, problem: Problem) -> None:
        self._level, self._problem = level, problem

    @property
    def batch_size(self) -> int:
        return self._level.solver.batch_size

    def evaluate(
        self, points: Sequence[Vector] | Matrix, *, gradients: bool = False
    ) -> list[Sample | None]:
        return [sample and self.valued(sample) for sample in self._level.evaluate(points)]

    def valued(self, sample: Sample) -> Sample | None:
        values = self._problem.values(sample.x, sample.outputs)
        return replace(sample, values=values) if np.isfinite(values).all() else None
