"""A task seen in working lengths, in place of ranges. Its runs and its standings are the task's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy.sparse import diags_array

from amf.arrays import Matrix, Vector
from amf.methods.interface import Iteration, Problem, Sample, Solver, Task
from amf.methods.standings import Standings
from amf.wrap import Advance


def rescaled(task: Task, lengths: Vector, origin: Sample) -> Task:
    """Return the task from `origin`, in coordinates in which each of the `lengths` is 1.

    It serves searches that wait for each batch, and that take no smooth pieces and no
    inherited runs.
    """
    if (lengths == 1).all():
        return replace(task, origin=origin)
    coordinates = _Coordinates(task.problem, lengths, origin.x)

    def report(iteration: Iteration) -> None:
        radius = iteration.radius and iteration.radius * float(lengths.max())
        task.report(replace(iteration, x=coordinates.to_x(iteration.x), radius=radius))

    return replace(
        task,
        problem=cast(Problem, _ProblemView(task.problem, coordinates)),
        solvers=[cast(Solver, _SolverView(solver, coordinates)) for solver in task.solvers],
        standings=cast(Standings, _StandingsView(task.standings, coordinates)),
        report=report,
        origin=coordinates.seen(origin),
    )


class _Coordinates:
    """y = (x - shift) / lengths. The bounds and the runs that were seen come back exactly."""

    def __init__(self, problem: Problem, lengths: Vector, centre: Vector) -> None:
        self._problem, self.lengths = problem, lengths
        self._shift = np.where(lengths == 1, 0.0, centre)
        self._exact: dict[bytes, Vector] = {}
        self.lower, self.upper = self.to_y(problem.lower), self.to_y(problem.upper)

    def to_y(self, x: Vector) -> Vector:
        y = (x - self._shift) / self.lengths
        self._exact.setdefault(y.tobytes(), x)
        return y

    def to_x(self, y: Vector) -> Vector:
        if (x := self._exact.get(y.tobytes())) is not None:
            return x
        x = np.where(y == self.lower, self._problem.lower, self._shift + self.lengths * y)
        return np.where(y == self.upper, self._problem.upper, x)

    def by_y(self, by_x: Matrix) -> Matrix:
        return cast(Matrix, by_x @ diags_array(self.lengths))  # it may be sparse

    def seen(self, sample: Sample, y: Vector | None = None) -> Sample:
        slopes, weighted = sample.output_jacobian, sample.weighted_gradient
        return replace(
            sample,
            x=self.to_y(sample.x) if y is None else np.array(y),
            output_jacobian=None if slopes is None else slopes * self.lengths,
            weighted_gradient=None if weighted is None else weighted * self.lengths,
        )


class _View:
    """It passes on what does not depend on the coordinates."""

    _SHARED: tuple[str, ...]

    def __init__(self, whole: Any, coordinates: _Coordinates) -> None:
        self._whole, self._coordinates = whole, coordinates

    def __getattr__(self, name: str) -> Any:
        if name not in self._SHARED:
            raise AttributeError(f"a rescaled task has no '{name}'")
        return getattr(self._whole, name)


class _ProblemView(_View):
    _SHARED = ("keeps_sign", "is_equality", "is_known", "output_slices", "variable_slices")
    _whole: Problem

    def __init__(self, whole: Problem, coordinates: _Coordinates) -> None:
        super().__init__(whole, coordinates)
        self.start = coordinates.to_y(whole.start)
        self.lower = coordinates.lower
        self.upper = coordinates.upper
        self.scale = whole.scale * coordinates.lengths
        self.grids = {
            i: self.lower[i] + (grid - whole.lower[i]) / coordinates.lengths[i]
            for i, grid in whole.grids.items()
        }

    def values(self, y: Vector, outputs: Vector) -> Vector:
        return self._whole.values(self._coordinates.to_x(y), outputs)

    def partials(self, y: Vector, outputs: Vector) -> tuple[Matrix, Matrix]:
        by_x, by_outputs = self._whole.partials(self._coordinates.to_x(y), outputs)
        return self._coordinates.by_y(by_x), by_outputs

    def sizes(self, y: Vector) -> Vector:
        return self._whole.sizes(self._coordinates.to_x(y)) / self._coordinates.lengths

    def known(self, y: Vector) -> Vector:
        return self._whole.known(self._coordinates.to_x(y))

    def known_jacobian(self, y: Vector) -> Matrix:
        return self._coordinates.by_y(self._whole.known_jacobian(self._coordinates.to_x(y)))


class _SolverView(_View):
    _SHARED = (
        *("name", "has_gradients", "difference_step", "is_rebuilt", "advances", "cost"),
        *("batch_size", "runs_left"),
    )
    _whole: Solver

    def evaluate(
        self, points: Sequence[Vector] | Matrix, *, gradients: bool = False
    ) -> list[Sample | None]:
        runs = self._whole.evaluate(
            [self._coordinates.to_x(y) for y in points], gradients=gradients
        )
        return [run and self._coordinates.seen(run, y) for y, run in zip(points, runs, strict=True)]

    def rebuild(self, centre: Vector) -> bool:
        return self._whole.rebuild(self._coordinates.to_x(centre))

    def advance(self, y: Vector, origin: Sample, effort: Advance) -> Sample | None:
        coordinates = self._coordinates
        run = self._whole.advance(
            coordinates.to_x(y), replace(origin, x=coordinates.to_x(origin.x)), effort
        )
        return run and coordinates.seen(run, y)

    def advance_adjoint(self, origin: Sample, weights: Vector, effort: Advance) -> Sample | None:
        whole = replace(origin, x=self._coordinates.to_x(origin.x))
        run = self._whole.advance_adjoint(whole, weights, effort)
        return run and self._coordinates.seen(run, origin.x)


class _StandingsView(_View):
    _SHARED = (
        *("tolerance", "tolerance_is_given", "estimate_tolerance"),
        *("violations", "infeasibility", "is_feasible", "are_feasible"),
    )
    _whole: Standings

    def __init__(self, whole: Standings, coordinates: _Coordinates) -> None:
        super().__init__(whole, coordinates)
        self._samples: list[Sample] = []

    @property
    def samples(self) -> list[Sample]:
        self._samples += map(self._coordinates.seen, self._whole.samples[len(self._samples) :])
        return self._samples

    def best(self) -> Sample:
        return self._coordinates.seen(self._whole.best())
