"""The statistics of a design, and draws of what they may be."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amf.analysis.estimate import Estimate, about
from amf.analysis.predictor import Predictor
from amf.analysis.uncertainty.clouds import NOMINAL, Cloud, Sampler, tail_sampler
from amf.analysis.uncertainty.measures import Measure
from amf.analysis.uncertainty.unsolved import Unsolved
from amf.arrays import Matrix, Vector
from amf.problem.batch import Batch

DRAWS = 160
REPLICATES, POINTS = 8, 1024  # of the samples behind a value that is reported
# Standard errors that cover the true value 99 times in 100, from so few replicates. Every problem
# has the same samples, so a miss of theirs would recur.
_STUDENT = 3.5
_UNSEEN = 1e-3  # of a spread: it lies in tails that all the samples are too small to reach
_BEYOND = 2e-9  # the chance of the tails in which no distribution is followed
_MOST_NUMBERS = 10_000_000  # in the draws: of long vectors, fewer points are drawn
_BEND = 0.25  # of the chance that the solver fails: the edge of that region is not quite a plane
FINE, COARSE = 0.02, 0.2  # the blur of a quantile's level, in a large sample and in a small one


class Sampled(NamedTuple):
    """A measure, with the way to sample it near one design."""

    measure: Measure
    sampler: Sampler


class Draws(NamedTuple):
    figures: list[Batch]  # each measure's, by entry, draw and design
    means: list[Batch]  # of the same samples, by entry and design
    inputs: Matrix  # those that were sampled, in rows
    seen: Batch  # what a run at each would show, by term, draw and input


@dataclass(frozen=True)
class Propagation:
    predictor: Predictor
    unsolved: Unsolved | None = None

    def built(self, designs: Matrix, normals: Matrix) -> Matrix:
        """Return the solver's inputs, for each design and then each row of normal numbers."""
        if not normals.shape[1]:
            return designs
        deviations = self.predictor.formulation.uncertainty.deviations(normals)
        return (designs[:, None] + deviations).reshape(-1, designs.shape[1])

    def unsolved_at(self, inputs: Matrix) -> Vector:
        if self.unsolved is None:
            return np.zeros(len(inputs))
        return self.unsolved.chance(self.predictor.space.scaled(inputs))

    def sampled(self, measures: Sequence[Measure], design: Vector) -> list[Sampled]:
        sources = self.predictor.formulation.uncertainty.sources
        is_wide = any(source.distribution.has_heavy_tail for source in sources)
        bulk = Sampler(len(sources), np.zeros((1, len(sources))) if is_wide else None)
        return [
            Sampled(each, self._tail(each, design, bulk))
            if each.is_of_tail
            else Sampled(each, NOMINAL if each.kind == "nominal" else bulk)
            for each in measures
        ]

    def _tail(self, measure: Measure, design: Vector, bulk: Sampler) -> Sampler:
        def margins_at(normals: Matrix) -> Vector:
            inputs = self.built(design[None], normals)
            margins = self.predictor.means([measure.steps], inputs)[0][0]
            return np.where(self.unsolved_at(inputs) > 0.5, -np.inf, margins)

        if (
            measure.level is None
            and np.mean(margins_at(Sampler(bulk.size).cloud(64).normals) < 0) > 0.2
        ):
            return bulk
        return tail_sampler(margins_at, bulk.size, measure.level)

    def terms(
        self, sampled: Sequence[Sampled], designs: Matrix, count: int, seed: int = 0
    ) -> list[tuple[Batch, Vector, Batch]]:
        """Return each measure's term by entry, design and point; the weights; and `unsolved`."""
        found = {}
        for sampler in dict.fromkeys(each.sampler for each in sampled):
            normals, weights = sampler.cloud(count, seed)
            own = [each.measure for each in sampled if each.sampler is sampler]
            inputs, shape = self.built(designs, normals), (len(designs), len(weights))
            unsolved = self.unsolved_at(inputs).reshape(shape)
            values = self.predictor.means([measure.steps for measure in own], inputs)
            for measure, each in zip(own, values, strict=True):
                found[measure] = each.reshape(-1, *shape), weights, unsolved
        return [found[each.measure] for each in sampled]

    def values(self, sampled: Sequence[Sampled], design: Vector) -> list[Estimate]:
        """By the model's likeliest outputs. The errors are those that no run lowers."""
        samples = [self.terms(sampled, design[None], POINTS, 1 + k) for k in range(REPLICATES)]
        found = []
        for (measure, _), parts in zip(sampled, zip(*samples, strict=True), strict=True):
            values, weights, unsolved = (
                np.concatenate(each, -1) for each in zip(*parts, strict=True)
            )
            value = measure.of(values, weights / REPLICATES, unsolved, FINE)[:, 0]
            each = np.array([measure.of(a, b, c, FINE)[:, 0] for a, b, c in parts])
            spread = np.sqrt(((each - value) ** 2).sum(axis=0) / (REPLICATES - 1))
            unseen: dict[str, Vector | float] = {"std": _UNSEEN * value, "probability": _BEYOND}
            error = np.hypot(_STUDENT * spread / REPLICATES**0.5, unseen.get(measure.kind, 0.0))
            if measure.kind == "probability":
                error = np.hypot(error, _BEND * (unsolved @ weights) / REPLICATES)
            found.append(Estimate(value, error))
        return found

    def draws(self, sampled: Sequence[Sampled], designs: Matrix, count: int) -> Draws:
        """One draw of the model serves all measures and designs, so that they can be compared."""
        model, terms_used = self.predictor.model, [each.measure.steps for each in sampled]
        entries = sum(model.lengths[name] for name in self.predictor.outputs_of(terms_used))
        while count > 16 and entries * count * len(designs) * DRAWS > _MOST_NUMBERS:
            count //= 2
        clouds: dict[Sampler, Cloud] = {each.sampler: each.sampler.cloud(count) for each in sampled}
        parts = [self.built(designs, cloud.normals) for cloud in clouds.values()]
        inputs, ends = np.vstack(parts), np.cumsum([len(part) for part in parts]).tolist()
        places = dict(zip(clouds, map(slice, [0, *ends], ends), strict=False))
        steps = {id(each.measure.steps): each.measure.steps for each in sampled}
        terms = dict(
            zip(steps, self.predictor.draws([*steps.values()], inputs, DRAWS), strict=True)
        )
        unsolved = np.zeros((1, len(inputs)))
        if self.unsolved:
            unsolved = self.unsolved.draws(self.predictor.space.scaled(inputs), DRAWS)
        figures, means = [], []
        for (measure, sampler), sample in zip(
            sampled, self.terms(sampled, designs, count), strict=True
        ):
            shape, place = (len(designs), len(sample[1])), places[sampler]
            values = terms[id(measure.steps)][..., place].reshape(-1, DRAWS, *shape)
            failed = unsolved[:, place].reshape(-1, *shape)
            figures.append(measure.of(values, sample[1], failed, COARSE))
            means.append(measure.of(*sample, COARSE))
        seen = [each[np.argsort(-each[:, :, 0].std(axis=1))[0]] for each in terms.values()]
        return Draws(figures, means, inputs, np.array(seen + [unsolved] * bool(self.unsolved)))

    def possibilities(
        self, measures: Sequence[Measure], design: Vector
    ) -> list[tuple[Vector, Matrix]]:
        """Return each statistic as the user asked for it, and draws of it, by entry.

        The draws have the error of the sampling too.
        """
        found, random = {}, np.random.default_rng(0)
        for group in _groups(self.sampled(measures, design)):
            draws = self.draws(group, design[None], POINTS)
            each = zip(group, self.values(group, design), draws.figures, draws.means, strict=True)
            for (measure, _), (value, sampling), figures, mean in each:
                misses = figures[..., 0] - mean + np.outer(sampling, random.normal(size=DRAWS) / 2)
                found[measure] = measure.as_asked(value), measure.as_asked(value[:, None] + misses)
        return [found[measure] for measure in measures]

    def undefined(self, measure: Measure, design: Vector) -> float:
        """Return the share of trials in which a term has no value, and so no part in a mean."""
        bulk = Sampled(measure, Sampler(len(self.predictor.formulation.uncertainty.sources)))
        ((values, weights, _),) = self.terms([bulk], design[None], POINTS)
        return float(~np.isfinite(values).all(axis=(0, 1)) @ weights)

    def estimates(self, measures: Sequence[Measure], design: Vector) -> list[Estimate]:
        return [about(*pair, axis=1) for pair in self.possibilities(measures, design)]


def _groups(sampled: Sequence[Sampled]) -> list[list[Sampled]]:
    """The measures of one term share its draws. All at once, they might not fit in memory."""
    groups: dict[int, list[Sampled]] = {}
    for each in sampled:
        groups.setdefault(id(each.measure.steps), []).append(each)
    return list(groups.values())
