"""A fit about one run, as the analysis takes it: in the lengths of the continuous variables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from amf.analysis.calibration.covariance import NEAR, Covariance, Limits, covariance_of
from amf.analysis.calibration.directions import axes_of
from amf.analysis.calibration.identifiability import Flats, Ranges, flats_of
from amf.analysis.calibration.jacobian import Jacobian, Linearised, modelled
from amf.analysis.calibration.noise import modelled_noise, most_noise
from amf.arrays import Matrix, Partials, Vector, finite
from amf.methods.interface import Problem, Sample
from amf.methods.lengths import SPAN, least_lengths, lengths_at
from amf.models.rounding import Rounding

# Shares of the misfit, which includes all noise. The pairs are for when the runs bound the noise
# that is independent from point to point, and for when they do not.
_LEAST_NOISE = (1e-4, 1e-3)  # that a step is chosen for
_MOST_MODELLED_NOISE = (1e-2, 1e-1)  # the model takes what it cannot follow for noise
_MARGIN, _CLEAR = 3.0, 8.0  # times the noise: what a step allows for, and a change that will do
_OF_TERMS = 1e-12  # the rounding in the terms whose small differences the residuals are
_RESOLVED = 1e-7  # of those terms: the least scatter that even perfect data are taken to have
_SHORTEST = 0.1  # of the search's length, for a variable that is near zero
_MOST_RUNS = 400


class Slopes(NamedTuple):
    residuals: Vector  # perhaps compressed
    jacobian: Jacobian  # of those
    limits: Limits
    axes: Matrix  # a step worth a run in each column


class Neighbourhood:
    """The residuals are the constraints of `residuals`; `tolerance` is that of the problem's."""

    def __init__(
        self, problem: Problem, residuals: Problem, centre: Sample, tolerance: Vector
    ) -> None:
        self.centre, self._problem, self._tolerance = centre, problem, tolerance
        x, self.points = centre.x, len(residuals.is_equality)
        self._is_discrete = np.isin(np.arange(len(x)), list(problem.grids))
        self.varied = varied = np.flatnonzero(~self._is_discrete)
        sizes, longest = problem.sizes(x), lengths_at(problem, x, least_lengths(problem))
        sizes = np.where(np.isfinite(sizes), sizes, 1 / problem.scale)  # on a log scale, a factor e
        self.lengths = np.clip(sizes, _SHORTEST * longest, longest)[varied]
        self._sizes = sizes[varied] / self.lengths
        spans = (problem.upper - problem.lower)[varied] / self.lengths
        reach = np.maximum(
            np.where(np.isfinite(spans), spans, longest[varied] / self.lengths), SPAN * self._sizes
        )
        self._ranges = Ranges(reach, np.isfinite(spans))
        self._residuals = residuals.values(x, centre.outputs)[1:]
        self._of_residuals = self._partials(residuals)
        self._of_constraints = self._partials(problem)

    def _partials(self, problem: Problem) -> tuple[Matrix, Partials]:
        by_x, by_outputs = map(finite, problem.partials(self.centre.x, self.centre.outputs))
        return by_x[:, self.varied] * self.lengths, by_outputs

    def design(self, step: Vector) -> Vector:
        x = self.centre.x.copy()
        x[self.varied] += step * self.lengths
        return x

    def step_to(self, x: Vector) -> Vector:
        return np.asarray((x - self.centre.x)[self.varied] / self.lengths)

    def near(self, samples: Sequence[Sample]) -> list[Sample]:
        """Return the centre, and the nearest runs that have its discrete values."""
        others = [
            each
            for each in samples
            if self.step_to(each.x).any() and not (each.x != self.centre.x)[self._is_discrete].any()
        ]
        others.sort(key=lambda each: float(np.linalg.norm(self.step_to(each.x))))
        return [self.centre, *others[:_MOST_RUNS]]

    def from_gradients(self, of_outputs: Matrix) -> Slopes:
        residuals, constraints = (
            (direct + by_outputs @ (of_outputs[:, self.varied] * self.lengths))[1:]
            for direct, by_outputs in (self._of_residuals, self._of_constraints)
        )
        values, slopes, _ = Linearised(self._residuals, residuals, residuals.T[:0]).compressed()
        limits = self._limits(constraints)
        return Slopes(values, Jacobian.exact(slopes), limits, np.eye(len(self.varied)))

    @np.errstate(all="ignore")
    def from_runs(self, runs: Sequence[Sample], axes: Matrix | None = None) -> Slopes:
        """The runs are those `near`. Without `axes`, the model first finds them."""
        steps = np.array([self.step_to(run.x) for run in runs])
        changes = np.array([run.outputs - self.centre.outputs for run in runs]).T
        residuals, constraints = (
            Linearised(values, direct[1:], np.asarray(by_outputs @ changes)[1:].T)
            for values, (direct, by_outputs) in (
                (self._residuals, self._of_residuals),
                (self.centre.values[1:], self._of_constraints),
            )
        )
        compressed, misfit = residuals.compressed(), float(np.linalg.norm(self._residuals))
        most = most_noise(residuals.changes, len(self.varied))
        believed = _MOST_MODELLED_NOISE[most is None] * misfit
        found = min(modelled_noise(steps, compressed.changes), believed)
        noise = max(found if most is None else min(most, misfit), self._rounding(runs))
        allowed_for = max(_MARGIN * max(noise, found), _LEAST_NOISE[most is None] * misfit)
        change = max(_CLEAR * max(noise, found), misfit / np.sqrt(self.points))

        def in_terms_of(axes: Matrix) -> Slopes:
            jacobian = modelled(steps, compressed, axes, noise)
            limits = self._limits(modelled(steps, constraints, axes).mean)
            least = max(allowed_for, _OF_TERMS * self._terms(jacobian))
            better = axes_of(
                jacobian, limits.normals, least, max(change, _RESOLVED * self._terms(jacobian))
            )
            return Slopes(compressed.values, jacobian, limits, better)

        if axes is None:
            axes = in_terms_of(in_terms_of(NEAR * np.eye(len(self.varied))).axes).axes
        return in_terms_of(axes)

    def _rounding(self, runs: Sequence[Sample]) -> float:
        """Return the norm of what the outputs' few digits add to the residuals."""
        outputs, by_outputs = self.centre.outputs, self._of_residuals[1]
        variances = np.zeros(len(outputs))
        for place in self._problem.output_slices.values():
            rounding = Rounding()
            for run in runs:
                rounding.observe(run.x, run.outputs[place])
            variances[place] = rounding.variance(np.abs(outputs[place]))
        return float(np.sqrt(((by_outputs * by_outputs) @ variances).sum()))

    def _terms(self, jacobian: Jacobian) -> float:
        return float(np.linalg.norm(jacobian.mean * self._sizes))

    def _limits(self, of_constraints: Matrix) -> Limits:
        problem, x, eye = self._problem, self.centre.x, np.eye(len(self.varied))
        normals = np.vstack([eye, -eye, of_constraints])
        margins = np.concatenate(
            [
                (x - problem.lower)[self.varied] / self.lengths,
                (problem.upper - x)[self.varied] / self.lengths,
                np.maximum(self.centre.values[1:] - self._tolerance, 0.0),
            ]
        )
        is_equality = np.r_[np.zeros(2 * len(eye), dtype=bool), problem.is_equality]
        norms = np.linalg.norm(normals, axis=1)
        kept = (norms > 0) & (is_equality | (margins <= NEAR * norms))
        return Limits(
            normals[kept] / norms[kept, np.newaxis], margins[kept] / norms[kept], is_equality[kept]
        )

    @np.errstate(all="ignore")
    def assess(self, slopes: Slopes, *, is_probed: bool) -> tuple[Flats, Covariance]:
        residuals, jacobian, limits, _ = slopes
        spare = self.points - len(self.varied)
        scatter = float(np.sqrt(self.centre.values[0] / spare)) if spare > 0 else 0.0
        least = max(scatter, _RESOLVED * self._terms(jacobian))
        equalities = limits.normals[limits.is_equality]
        flats = flats_of(jacobian, equalities, self._ranges, least, is_probed=is_probed)
        return flats, covariance_of(jacobian, residuals, limits, flats, scatter)
