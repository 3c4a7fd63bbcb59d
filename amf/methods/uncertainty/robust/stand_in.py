"""The statistics near one design, as the outputs of a smooth and quick stand-in for a solver.

A chance that is held to a limit falls by decades over a short step, and is flat elsewhere. So it
stands as a linear function of the quantile at that limit, which meets the limit where the chance
does: the performance measure approach of Tu, Choi and Park (1999).
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from amf.analysis.uncertainty.clouds import Sampler
from amf.analysis.uncertainty.measures import Measure, measures_of, quantile
from amf.analysis.uncertainty.propagation import COARSE, Draws, Propagation, Sampled
from amf.arrays import Matrix, Vector
from amf.models.taylor import Linear
from amf.problem.batch import Batch
from amf.problem.scaled import ScaledProblem

POINTS = 128  # for each design
_STEP = 1e-4  # of a length, for the slopes
_FAILING = 0.25  # the most trials that may fail, if no chance or quantile allows fewer
_SMOOTHING = 0.1  # of a margin's spread, over which a chance with no limit passes from 0 to 1


def measures_for(problem: ScaledProblem, propagation: Propagation) -> list[Measure]:
    """Return one for each of the problem's outputs."""
    statistics = measures_of(propagation.predictor.formulation)
    return [statistics.get(name) or Measure("nominal", [name]) for name in problem.output_lengths]


class StandIn:
    """Its small samples are the same at every design. A large one corrects them at the centre."""

    def __init__(
        self, propagation: Propagation, problem: ScaledProblem, centre: Vector, lengths: Vector
    ) -> None:
        self._propagation, self._space, self._lengths = propagation, problem.space, lengths
        self._asked, design = measures_for(problem, propagation), problem.space.relaxed(centre)
        self._sampled = [
            Sampled(replace(each, kind="quantile") if _is_limited(each) else each, sampler)
            for each, sampler in propagation.sampled(self._asked, design)
        ]
        terms = propagation.terms(self._sampled, design[None], POINTS)
        self._scales = [
            _scale(each, *term[:2]) for each, term in zip(self._asked, terms, strict=True)
        ]
        self._corrections = [0.0 * term[0][:, :, 0] for term in terms]
        large = propagation.values(self._sampled, design)
        self._sampling = [each.error for each in large]
        small = self._figures(design[None])[0]
        self._corrections = [a.value[:, None] - b for a, b in zip(large, small, strict=True)]
        self._ratios = [
            (a.value[:, None] + 1e-12) / (b + 1e-12) for a, b in zip(large, small, strict=True)
        ]

    def _figures(self, designs: Matrix) -> tuple[list[Batch], list[Vector]]:
        """Return each measure by entry and design, and the chance that the solver fails."""
        figures, unsolved = [], []
        terms = self._propagation.terms(self._sampled, designs, POINTS)
        for asked, (measure, _), scale, (values, weights, fails) in zip(
            self._asked, self._sampled, self._scales, terms, strict=True
        ):
            if measure.kind == "probability":
                misses = np.nan_to_num(-values / scale, nan=9, posinf=9, neginf=-9)
                chance = (fails + (1 - fails) * ndtr(misses)) @ weights
                figures.append(chance + _beyond_certain(misses, weights))
            else:
                figures.append(
                    measure.of(values, weights, 0.0 if _is_limited(asked) else fails, COARSE)
                )
            unsolved.append(fails @ weights)
        return figures, unsolved

    def outputs(self, points: Matrix) -> Matrix:
        """Return the problem's outputs, by entry and point."""
        figures, unsolved = self._figures(np.array(list(map(self._space.relaxed, points))))
        return np.vstack(
            [self._output(k, *pair) for k, pair in enumerate(zip(figures, unsolved, strict=True))]
        )

    def _output(self, k: int, figure: Batch, unsolved: Vector) -> Batch:
        asked = self._asked[k]
        if asked.kind == "probability" and asked.level is None:
            return asked.as_asked(figure * self._ratios[k])
        figure = figure + self._corrections[k]
        if asked.kind == "probability" and asked.level is not None:
            figure = asked.level * (1 - figure / self._scales[k])
            if self._propagation.unsolved:  # no margin makes up for a run that fails
                figure = np.maximum(figure, figure / 100) + unsolved
        return asked.as_asked(figure)

    def __call__(self, x: Vector) -> tuple[Vector, Matrix]:
        steps = _STEP * self._lengths
        outputs = self.outputs(np.vstack([x, x + np.diag(steps)]))
        return outputs[:, 0], (outputs[:, 1:] - outputs[:, :1]) / steps

    def edge(self, x: Vector) -> Linear | None:
        """Keep clear of where the solver fails, in all but the share of trials that may fail."""
        propagation, steps = self._propagation, _STEP * self._lengths
        if propagation.unsolved is None:
            return None
        level = min((each.level or 1.0 for each in self._asked if each.is_of_tail), default=1.0)
        size = len(propagation.predictor.formulation.uncertainty.sources)
        normals, weights = Sampler(size, np.zeros((1, size))).cloud(8 * POINTS)
        designs = np.array(list(map(self._space.relaxed, np.vstack([x, x + np.diag(steps)]))))
        points = propagation.predictor.space.scaled(propagation.built(designs, normals))
        if (clearance := propagation.unsolved.clearance(points)) is None:
            return None
        least = quantile(
            clearance.reshape(len(designs), -1), weights, 0.0, min(level, _FAILING), COARSE
        )
        return Linear(x, least[:1], ((least[1:] - least[0]) / steps)[None])

    def _slope(self, k: int) -> float:
        """Of an output by its measure's figure."""
        asked = self._asked[k]
        slope = -(asked.level or 0) / self._scales[k] if _is_limited(asked) else 1.0
        return -slope if asked.is_turned else slope

    @property
    def sampling_errors(self) -> Vector:
        """Those of the outputs, which no run lowers."""
        return np.concatenate([abs(self._slope(k)) * each for k, each in enumerate(self._sampling)])

    def draws(self, points: Matrix) -> tuple[Batch, Draws]:
        """Return what the outputs may be, by entry, draw and point; and the draws behind that."""
        designs = np.array(list(map(self._space.relaxed, points)))
        draws = self._propagation.draws(self._sampled, designs, POINTS)
        misses = [
            (figures - mean[:, None]) * self._slope(k)
            for k, (figures, mean) in enumerate(zip(draws.figures, draws.means, strict=True))
        ]
        return self.outputs(points)[:, None] + np.concatenate(misses), draws


def _beyond_certain(misses: Batch, weights: Vector) -> Batch:
    """Where nearly every trial fails, a chance is flat. This goes on rising with the misses."""
    best = quantile(misses, weights, 0.0, 0.05, COARSE)
    return np.asarray(_SMOOTHING * np.log1p(_SMOOTHING * np.maximum(best, 0)))


def _is_limited(measure: Measure) -> bool:
    return measure.kind == "probability" and measure.level is not None


def _scale(measure: Measure, values: Batch, weights: Vector) -> float:
    """For a chance: the change of margin that multiplies it by e, or else that which smooths it."""
    if measure.kind != "probability":
        return 1.0
    level = min(measure.level or 0.1, 0.3)
    low, high = (quantile(values, weights, 0.0, level * each, COARSE).item() for each in (0.4, 2.5))
    scale = max((high - low) / np.log(2.5 / 0.4), 1e-6 * abs(high), 1e-300)
    return float(scale if measure.level else 2 * _SMOOTHING * scale)
