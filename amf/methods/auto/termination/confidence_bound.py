"""What may still be gained beyond the step, with the model's uncertainty counted in its favour.

There are two upper estimates, and the lesser holds. The far one is the most that the model's
confidence bound allows within reach; it falls as runs are made far off, and counts once they
are many enough to show the curvature. The near one is what the
slopes, sure and unsure, would give in a valley much flatter than the model's; it falls as the
search converges, also where too many variables leave the curvature unknown.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.auto.state import Setting, State
from amf.methods.auto.step import neighbours
from amf.methods.auto.step.region import ModelRegion, ModelStep
from amf.methods.auto.termination.tangents import Tangents
from amf.methods.auto.termination.thresholds import Thresholds, calibration, thresholds

RUNGS = 14  # distances along a ray
TRIED = 0.03  # of the reach
GENERATIONS, ELITE, BROOD = 6, 6, 40  # of the search for the far estimate


@dataclass(frozen=True)
class Infill:
    """A design that may be worth a run, by the model's confidence bound."""

    gain: float
    x: Vector  # the design that would settle it
    is_of_low: bool = False  # the uncertainty is mostly the cheap solver's
    predicted_reduction: float = 0.0  # by the model's mean, of a move to other grid values


@dataclass(frozen=True)
class ConfidenceBound:
    further_gain: float  # what may be gained beyond the step's predicted reduction
    infills: Sequence[Infill]  # the most useful first
    thresholds: Thresholds
    is_at_an_edge: bool = False  # it holds the search back, by the model's slopes
    touches_an_edge: bool = False  # by the runs alone: very steep ones can drown the slopes


def confidence_bound(
    setting: Setting, state: State, region: ModelRegion, step: ModelStep
) -> ConfidenceBound:
    tangents = Tangents(setting, state, region, step.x)
    tuning = setting.tuning
    surrogate = region.surrogate
    limits = thresholds(
        setting,
        state,
        tangents.slope,
        tangents.curvature,
        surrogate.own,
        is_at_an_edge=tangents.edge_price > 0,
    )
    factor = calibration(setting, state)
    predicted = max(step.predicted_reduction(state.penalty), 0.0)
    at_end = float(np.hypot(*surrogate.deviations(step.x, state.importance)))
    at_end += tangents.edge_price * surrogate.edge.deviation(step.x) if surrogate.edge else 0.0
    further = tuning.optimism * factor * at_end
    infills = [Infill(further, step.x)]
    if tangents.count and setting.most_runs is None:
        rays = _Rays(tangents, factor, tuning.optimism, limits.negligible / 100)
        far = _far_infill(tangents, rays, tuning.optimism * factor)
        near = tuning.softness * (predicted + rays.gain)
        further += max(rays.gain, min(far.gain, near) if _shows_curvature(setting) else near)
        checks = rays.checks(tuning.check_rise * limits.enough)
        infills = sorted([*infills, *checks], key=lambda infill: -infill.gain)
        infills.insert(0 if far.gain < near and not tangents.edge_price else len(infills), far)
        if not setting.truth.has_gradients and (untried := _untried(setting, tangents)):
            further, infills = max(further, untried.gain), [untried, *infills]
    # The estimate wavers from run to run, and a search must not end on one dip.
    further = max(further, min(tuning.memory * state.further_gain, further / tuning.memory**3))
    is_slow = predicted <= limits.enough or region.distance(step.x) < tuning.reach / 10
    if setting.problem.grids and is_slow:
        moves = [
            _grid_infill(setting, state, region, each, step) for each in neighbours.moves(region)
        ]
        further = max([further, *(move.gain for move in moves)])
        moves.sort(key=lambda move: -move.gain)
        infills = [*(move for move in moves if move.gain > limits.enough), *infills]
    return ConfidenceBound(
        further, infills, limits, tangents.edge_price > 0, tangents.touches_an_edge
    )


def _shows_curvature(setting: Setting) -> bool:
    """Whether there are as many runs as a quadratic needs, or else five times those of a plane."""
    size = len(setting.problem.start)
    needed = size + 1 if setting.truth.has_gradients else (size + 1) * (size + 2) // 2
    return len(setting.truth.samples) >= min(needed, 5 * setting.unknowns)


def _untried(setting: Setting, tangents: Tangents) -> Infill | None:
    """After a symmetric start, the slopes may vanish on a saddle that no run has looked off."""
    if not tangents.axes or setting.truth.obstacles[1].size:
        return None
    direction, extent = tangents.least_tried()
    if extent >= TRIED:
        return None
    prediction = tangents.predict(2 * TRIED * direction[np.newaxis])
    gain = abs(prediction.rises[0]) + prediction.deviations[0]
    x = tangents.design(2 * TRIED * direction)
    return Infill(float(gain), x) if np.isfinite(gain) and setting.truth.is_new(x) else None


class _Rays:
    """Along each direction, with the standard deviation that its slope alone gives."""

    def __init__(self, tangents: Tangents, factor: float, optimism: float, trifle: float) -> None:
        """A dip that is less than a `trifle` may be the model's rounding, and is no crest."""
        self._trifle = trifle
        self._tangents, units = tangents, np.eye(tangents.count)
        self._distances = np.geomspace(min(1e-5, 0.01 / tangents.reach), 1, RUNGS)
        self.moves = self._distances[:, None] * np.vstack([units, -units[: tangents.axes]])[:, None]
        prediction = tangents.predict(self.moves.reshape(-1, tangents.count))
        self.rises, self.deviations, self._is_of_low = (
            each.reshape(-1, RUNGS) for each in prediction
        )
        likely, (self._gains, self._rungs) = self._best(factor)[0], self._best(optimism * factor)
        # Each direction adds what it is likely to give, and any one of them may give more.
        likely, optimistic = self._by_direction(likely), self._by_direction(self._gains)
        self.gain = float(likely.sum() + (optimistic - likely).max())

    def _best(self, multiple: float) -> tuple[Vector, np.ndarray]:
        """Return each ray's gain as far as its first crest, and the rung there."""
        linear = np.minimum(
            self.deviations, self.deviations[:, :1] * self._distances / self._distances[0]
        )
        gains = multiple * linear - self.rises
        so_far = np.maximum.accumulate(np.maximum(gains, 0), axis=1)
        is_beyond = np.logical_or.accumulate(gains < so_far / 2 - self._trifle, axis=1)
        gains = np.where(is_beyond, 0.0, np.maximum(gains, 0))
        return gains.max(axis=1), gains.argmax(axis=1)

    def _by_direction(self, gains: Vector) -> Vector:
        forward, backward = np.split(gains, [self._tangents.count])
        return np.maximum(forward, np.pad(backward, (0, len(forward) - len(backward))))

    def checks(self, clear: float) -> list[Infill]:
        """A short chord measures a slope best, as long as its change is `clear` of the noise."""
        found = []
        for k in np.flatnonzero(self._gains > 0):
            rises, deviations, rung = self.rises[k], self.deviations[k], int(self._rungs[k])
            # A gain that is all but sure is gone for, and so is one that only a failure can refute.
            if deviations[rung] > -rises[rung] and not self._tangents.edge_price:
                is_clear = np.r_[(np.abs(rises) + deviations >= clear)[:-1], True]
                rung = min(int(is_clear.argmax()), max(int(np.isfinite(rises).sum()) - 1, 0))
            x = self._tangents.design(self.moves[k, rung])
            found.append(Infill(float(self._gains[k]), x, bool(self._is_of_low[k, rung])))
        return found


def _far_infill(tangents: Tangents, rays: _Rays, multiple: float) -> Infill:
    """Breed moves from the best of the rays: a valley's floor is oblique to every axis."""
    random, gains = np.random.default_rng(0), multiple * rays.deviations - rays.rises
    rungs, order = gains.argmax(axis=1), np.arange(len(gains))
    moves, gains = rays.moves[order, rungs], gains[order, rungs]
    parents: Matrix = rays.moves[:, -3]
    for _ in range(GENERATIONS):
        elite = moves[np.argsort(-gains, kind="stable")[:ELITE]]
        first, second = elite[random.integers(len(elite), size=(2, BROOD))]
        others = parents[random.integers(len(parents), size=BROOD)]
        weights = random.normal(size=(3, BROOD, 1)) / 2
        brood = tangents.within_reach(
            np.exp(weights[0]) * first + weights[1] * second + weights[2] * others
        )
        prediction = tangents.predict(brood)
        moves = np.vstack([moves, brood])
        gains = np.r_[gains, multiple * prediction.deviations - prediction.rises]
    best = moves[gains.argmax()]
    is_of_low = bool(tangents.predict(best[np.newaxis]).is_of_low[0])
    return Infill(max(float(gains.max()), 0.0), tangents.design(best), is_of_low)


def _grid_infill(
    setting: Setting, state: State, region: ModelRegion, move: ModelStep, step: ModelStep
) -> Infill:
    """A grid value that was never run may gain, whatever the mean: one side says too little."""
    truth, discrete = setting.truth, list(setting.problem.grids)
    if truth.has_run(move.x):
        return Infill(0.0, move.x)
    own, low = region.surrogate.deviations(move.x, move.importance)
    predicted = state.penalty(step.after) - state.penalty(move.after)
    multiple = setting.tuning.optimism * calibration(setting, state)
    gain = predicted + multiple * float(np.hypot(own, low))
    tried = np.vstack([truth.points, truth.obstacles[0]])[:, discrete]
    if np.abs(tried - move.x[discrete]).max(axis=1).min() > 1e-12:
        gain = max(gain, multiple * own)
    return Infill(gain, move.x, low > own, predicted)
