"""The kriging of the truth with any guide, and of a guide's solver, at one state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from amf.arrays import Matrix, Vector
from amf.methods.auto.runs import Runs
from amf.methods.auto.state import Learned, Setting, State
from amf.methods.auto.surrogate import data
from amf.methods.auto.surrogate.guide import Guide
from amf.methods.auto.termination.noise import most_noise
from amf.methods.interface import Sample
from amf.models.kriging import Effort, Hyperparameters, Kriging

DIFFERENCE = 1e-6  # of a length, where the truth has gradients and its guide has none


@dataclass(frozen=True)
class Modeller:
    setting: Setting
    state: State

    def samples(self, *guides: Guide | None) -> list[Sample]:
        """Return the truth's nearest runs at which all these guides answer."""
        state, truth = self.state, self.setting.truth
        guide = state.learned.guide
        is_noisy = any(each.form.is_noisy for each in self._former(truth, guide))
        metric, tuning = state.learned.metric, self.setting.tuning
        samples = data.nearest(
            truth, state.centre, state.lengths, metric, tuning, is_noisy=is_noisy
        )
        for each in filter(None, guides):
            lows = self.answers(each, samples)
            samples = [sample for sample, low in zip(samples, lows, strict=True) if low]
        return samples

    def answers(self, guide: Guide, samples: Sequence[Sample]) -> list[Sample | None]:
        steps = DIFFERENCE * self.state.lengths if self.setting.truth.has_gradients else None
        if steps is not None and guide.runs.solver.difference_step:
            steps[:] = guide.runs.solver.difference_step
        return guide.evaluate([sample.x for sample in samples], steps) if samples else []

    def of_truth(
        self, guide: Guide | None, effort: Effort, samples: Sequence[Sample] = ()
    ) -> Kriging:
        setting, state, samples = self.setting, self.state, samples or self.samples(guide)
        lows = guide and list(filter(None, self.answers(guide, samples)))
        frame, former = (state.lengths, state.learned.metric), self._former(setting.truth, guide)
        noise = most_noise(setting, state)
        return data.kriging(
            setting.truth,
            samples,
            lows,
            frame,
            former,
            effort,
            setting.tuning,
            noise,
            is_wary=state.is_wary,
        )

    def of_cheap(
        self, guide: Guide, x: Vector, effort: Effort, covering: Matrix | None = None
    ) -> Kriging:
        """Model the guide's solver about its answer for `x`, and near the designs `covering`."""
        runs, state, tuning = guide.runs, self.state, self.setting.tuning
        centre, former = runs.answer(guide.placed(x)[0]), self._former(runs, None)
        assert centre is not None
        frame = state.lengths, state.learned.metric
        is_noisy = any(each.form.is_noisy for each in former)
        samples = data.nearest(runs, centre, *frame, tuning, is_noisy=is_noisy)
        if covering is not None and not runs.has_gradients:
            samples = data.around(runs, centre, covering, *frame, 3 * len(samples))
        if self.setting.truth.has_gradients:
            samples = list(map(runs.best_known, samples))
        return data.kriging(
            runs, samples, None, frame, former, effort, tuning, is_wary=state.is_wary
        )

    def keeping(self, model: Kriging, runs: Runs, guide: Guide | None = None) -> Learned:
        learned, key = self.state.learned, (runs, guide and guide.runs)
        return replace(
            learned, hyperparameters={**learned.hyperparameters, key: model.hyperparameters}
        )

    def _former(self, runs: Runs, guide: Guide | None) -> Sequence[Hyperparameters]:
        return self.state.learned.hyperparameters.get((runs, guide and guide.runs), ())
