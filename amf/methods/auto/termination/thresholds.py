"""Which gains are worth a run, and how far the model's error bars are believed."""

from dataclasses import dataclass

import numpy as np

from amf.methods.auto.state import Setting, State


@dataclass(frozen=True)
class Thresholds:
    negligible: float
    asked: float  # by limits.gain
    noise: float  # the Lagrangian's standard deviation, as fitted
    drowned: float  # in that noise
    small: float  # the most that patience can make negligible
    fruitless: int  # the runs since the last gain that was not small

    @property
    def enough(self) -> float:
        return max(self.negligible, self.asked, self.drowned)


def optimism(setting: Setting, state: State) -> float:
    """Return the deviations that count in favour of a gain: more, if they have proved too small."""
    errors = np.minimum([1.0, *state.errors], 10.0)
    return setting.tuning.optimism * max(float(np.sqrt(np.mean(errors**2))), 0.5)


def thresholds(
    setting: Setting, state: State, slope: float, curvature: float, noise: float
) -> Thresholds:
    """`slope` and `curvature` are the model's at the step, by lengths."""
    tuning, centre, asked = setting.tuning, state.centre, setting.least_gain or 0.0
    size = abs(float(centre.values[0]))
    gain = abs(float(setting.standings.samples[0].values[0] - centre.values[0]))
    # A design that has come near to zero in every variable is held to a finer distance.
    nearness = np.clip((4 * setting.problem.sizes(centre.x) / state.lengths).max(), 0.01, 1.0)
    distance = tuning.precision * float(nearness)
    if setting.final_radius:
        distance = setting.final_radius / 10 / float(state.lengths.max())
    local = max(curvature * distance**2, 1e-3 * slope * distance)
    objectives = np.array([sample.values[0] for sample in setting.truth.samples])
    floor = 1e-13 * (size + float(np.median(np.abs(objectives - centre.values[0]))))

    def negligible(decades: float) -> float:
        if setting.final_radius:
            return max(local, floor)
        factor = 10 ** min(decades, tuning.most_decades)
        return max(min(factor * local, 1e-7 * max(size, factor * gain)), floor)

    small = negligible(tuning.most_decades)
    merits = np.array([state.penalty(sample.values) for sample in setting.truth.samples])
    is_there = merits <= state.penalty(centre.values) + max(small, asked, 3 * noise)
    fruitless = len(merits) - 1 - int(is_there.argmax())
    fruitless += int(np.count_nonzero(setting.truth.obstacles[1] <= fruitless))
    waited = fruitless / setting.unknowns / tuning.patience
    return Thresholds(negligible(waited), asked, noise, (2 + waited) * noise, small, fruitless)
