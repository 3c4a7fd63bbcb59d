"""The model's outputs, put through the problem's expressions exactly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from amf.analysis.estimate import Estimate, about
from amf.analysis.model import DRAWS, Model
from amf.arrays import Mask, Matrix, Vector
from amf.models.covariance import MOST_PIVOTS
from amf.problem.batch import Batch, evaluate
from amf.problem.formulation import Formulation
from amf.problem.parsing import Step
from amf.problem.variables import DesignSpace

Steps = Sequence[Step]
MOST_NUMBERS = 5_000_000  # in the draws of one batch
_LEAST_DRAWS = 20


@dataclass(frozen=True)
class Predictor:
    """Designs are in the user's units, in rows. `space` scales them as the model's runs are."""

    model: Model
    space: DesignSpace
    formulation: Formulation
    start_outputs: Mapping[str, Vector]

    def outputs_of(self, expressions: Sequence[Steps]) -> list[str]:
        names = (step for steps in expressions for step in steps if isinstance(step, str))
        return [name for name in dict.fromkeys(names) if name in self.model.lengths]

    def entries_of(self, expressions: Sequence[Steps]) -> int:
        return sum(self.model.lengths[name] for name in self.outputs_of(expressions))

    def means(self, expressions: Sequence[Steps], designs: Matrix) -> list[Batch]:
        """Return each expression's value for the likeliest outputs, by entry and design."""
        outputs = self.model.mean(self.space.scaled(designs), self.outputs_of(expressions))
        return self._evaluated(expressions, designs.T, outputs, (len(designs),))

    def draws(
        self,
        expressions: Sequence[Steps],
        designs: Matrix,
        count: int = DRAWS,
        *,
        is_noisy: bool = False,
    ) -> list[Batch]:
        """Return values that each may have, by entry, draw and design."""
        points, names = self.space.scaled(designs), self.outputs_of(expressions)
        outputs = self.model.draws(points, names, count, is_noisy=is_noisy)
        return self._evaluated(expressions, designs.T[:, None], outputs, (count, len(designs)))

    def estimates(self, expressions: Sequence[Steps], designs: Matrix) -> list[Estimate]:
        """Estimate what a run would give at each design, by entry and design.

        Along an input that no run has varied, the error is infinite.
        """
        is_field = [self.entries_of([steps]) * DRAWS > MOST_NUMBERS for steps in expressions]
        plain = [
            steps for steps, is_large in zip(expressions, is_field, strict=True) if not is_large
        ]
        others = iter(self._estimates(plain, designs))
        return [
            self._estimates([steps], designs)[0] if is_large else next(others)
            for steps, is_large in zip(expressions, is_field, strict=True)
        ]

    def _estimates(self, expressions: Sequence[Steps], designs: Matrix) -> list[Estimate]:
        """The designs come a few at a time, and a field has fewer draws, to fit in memory."""
        room = MOST_NUMBERS // max(self.entries_of(expressions), 1)
        count, size = np.clip([room, room // DRAWS], [_LEAST_DRAWS, 1], [DRAWS, MOST_PIVOTS])
        parts = []
        for some in np.split(designs, range(size, len(designs), size)):
            means = self.means(expressions, some)
            draws = self.draws(expressions, some, count, is_noisy=True)
            parts.append([about(*pair, axis=1) for pair in zip(means, draws, strict=True)])
        joined = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        return [
            Estimate(value, np.where(self.untried([steps], designs).any(axis=1), np.inf, error))
            for steps, (value, error) in zip(expressions, joined, strict=True)
        ]

    def untried(self, expressions: Sequence[Steps], designs: Matrix) -> Mask:
        """Tell, by design and entry, where it has moved an input that no run has varied."""
        space, found = self.space, np.zeros(designs.shape, dtype=bool)
        is_fixed = ~np.isin(np.arange(designs.shape[1]), space.free)
        for name in self.outputs_of(expressions):
            found[:, space.free] |= self.model.of(name).untried(space.scaled(designs))
            found |= is_fixed & (designs != space.start_design)
        return found

    def _evaluated(
        self,
        expressions: Sequence[Steps],
        designs: Batch,
        outputs: Mapping[str, Batch],
        cases: tuple[int, ...],
    ) -> list[Batch]:
        # An output may be asked for by a name that a variable has too.
        meanings = self.formulation.meanings(designs, outputs, self.start_outputs) | dict(outputs)
        values = (evaluate(steps, meanings) for steps in expressions)
        return [np.broadcast_to(each, (len(each), *cases)) for each in values]
