"""The kriging of the truth with any low-fidelity model, and of a cheap solver, at one state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.auto.low_fidelity import LowFidelity
from amf.methods.auto.noise import most_noise
from amf.methods.auto.runs import Runs
from amf.methods.auto.state import Learned, Setting, State
from amf.methods.auto.surrogate import data
from amf.methods.interface import Sample
from amf.models.frame import Frame, frame_of
from amf.models.kriging import Effort, Hyperparameters, Kriging
from amf.models.observations import Observations
from amf.models.sites import Sites

DIFFERENCE = 1e-6  # of a length, where the truth has gradients and the cheap solver has none


@dataclass(frozen=True)
class Modeller:
    setting: Setting
    state: State

    @cached_property
    def frame(self) -> Frame:
        return frame_of(self.setting.problem, self.state.lengths, self.state.learned.metric)

    def samples(self, *low_fidelities: LowFidelity | None) -> list[Sample]:
        """Return the truth's nearest runs at which all these low-fidelity models answer."""
        samples = self._nearest(
            self.setting.truth, self.state.learned.low_fidelity, self.state.centre
        )
        for each in filter(None, low_fidelities):
            lows = self.answers(each, samples)
            samples = [sample for sample, low in zip(samples, lows, strict=True) if low]
        return samples

    def answers(self, low_fidelity: LowFidelity, samples: Sequence[Sample]) -> list[Sample | None]:
        steps = DIFFERENCE * self.state.lengths if self.setting.truth.has_gradients else None
        if steps is not None and low_fidelity.runs.solver.difference_step:
            steps[:] = low_fidelity.runs.solver.difference_step
        return low_fidelity.evaluate([sample.x for sample in samples], steps) if samples else []

    def of_truth(
        self, low_fidelity: LowFidelity | None, effort: Effort, samples: Sequence[Sample] = ()
    ) -> Kriging:
        truth, samples = self.setting.truth, samples or self.samples(low_fidelity)
        lows = list(filter(None, self.answers(low_fidelity, samples))) if low_fidelity else None
        noise = most_noise(self.setting, self.state)
        return self._kriging(truth, samples, lows, self._former(truth, low_fidelity), effort, noise)

    def of_cheap(
        self, low_fidelity: LowFidelity, x: Vector, effort: Effort, covering: Matrix | None = None
    ) -> Kriging:
        """Model the cheap solver about its answer for `x`, and near the designs `covering`."""
        runs, centre = low_fidelity.runs, low_fidelity.runs.answer(low_fidelity.placed(x)[0])
        assert centre is not None
        samples = self._nearest(runs, None, centre)
        if covering is not None and not runs.has_gradients:
            samples = data.around(runs, centre, covering, self.frame, 3 * len(samples))
        if self.setting.truth.has_gradients:
            samples = list(map(runs.best_known, samples))
        return self._kriging(runs, samples, None, self._former(runs, None), effort, None)

    def keeping(
        self, model: Kriging, runs: Runs, low_fidelity: LowFidelity | None = None
    ) -> Learned:
        """Return what was learned, with this model as the start of its next fit."""
        learned, key = self.state.learned, (runs, low_fidelity.runs if low_fidelity else None)
        starts = {**learned.hyperparameters, key: model.hyperparameters}
        return replace(learned, hyperparameters=starts)

    def _former(self, runs: Runs, low_fidelity: LowFidelity | None) -> Sequence[Hyperparameters]:
        return self.state.learned.hyperparameters.get(
            (runs, low_fidelity.runs if low_fidelity else None), ()
        )

    def _nearest(
        self, runs: Runs, low_fidelity: LowFidelity | None, centre: Sample
    ) -> list[Sample]:
        is_noisy = any(each.form.is_noisy for each in self._former(runs, low_fidelity))
        tuning = self.setting.tuning
        is_checking = self.state.has_rough_prior and runs is self.setting.truth
        return data.nearest(
            runs, centre, self.frame, tuning, is_noisy=is_noisy, is_checking=is_checking
        )

    def _kriging(
        self,
        runs: Runs,
        samples: Sequence[Sample],
        lows: Sequence[Sample] | None,
        former: Sequence[Hyperparameters],
        effort: Effort,
        noise: Vector | None,
    ) -> Kriging:
        """`noise` has the most for each output, if that is known."""
        tuning = self.setting.tuning
        sites = Sites(
            np.array([run.x for run in samples]), self.frame, data.sloped(samples, lows, tuning)
        )
        high = data.responses(samples, sites.sloped)
        low = data.responses(lows, sites.sloped) if lows else None
        has_rough_prior = self.state.has_rough_prior or sites.row_count >= tuning.hopeful_rows
        observations = [
            Observations(
                high.of(place),
                low.of(place) if low else None,
                runs.roundings[k].variance(np.abs(high.values[:, place]).mean(axis=1)),
                np.inf if noise is None else float(noise[k]),
                tuning.may_warp,
                has_rough_prior,
            )
            for k, place in enumerate(runs.problem.output_slices.values())
        ]
        return Kriging(sites, observations, former, effort)
