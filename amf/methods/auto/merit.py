"""The exact l1 merit function, with a weight for each constraint taken from its multiplier."""

import numpy as np

from amf.arrays import Vector
from amf.methods.auto.tuning import LEAST_WEIGHT, MOST_WEIGHT, RESTORATION_SHARE, WEIGHT_SAFETY
from amf.methods.standings import Standings
from amf.methods.trust_region import Merit, Region, Step


class ExactPenalty(Merit):
    def __init__(self, standings: Standings, weights: Vector) -> None:
        self._standings = standings
        self.weights = weights
        self.multipliers = np.zeros_like(weights)
        self.units = np.ones(1 + len(weights))
        self.value_noise = np.zeros(1 + len(weights))

    def __call__(self, values: Vector) -> float:
        return float(values[0] + self.weights @ self._standings.violations(values))

    @property
    def sensitivity(self) -> Vector:
        """How much an error in each value matters near the subproblem's answer."""
        return np.asarray(np.r_[1.0, self.multipliers])

    def noise(self) -> float:
        return float(np.linalg.norm(self.sensitivity * self.value_noise))

    def prepare(self, region: Region, step: Step) -> None:
        if step.multipliers is None:
            return
        standings, exchange = self._standings, self.units[0] / self.units[1:]
        self.multipliers = np.where(np.isnan(step.multipliers), exchange, np.abs(step.multipliers))
        wanted = np.maximum(WEIGHT_SAFETY * self.multipliers, LEAST_WEIGHT * exchange)
        # Weights fall slowly, so that the merit function cannot cycle.
        weights = np.maximum(wanted, np.minimum((self.weights + wanted) / 2, 10 * wanted))
        restored = standings.violations(step.before) - standings.violations(step.after)
        lacking = (step.after[0] - step.before[0]) / RESTORATION_SHARE - weights @ restored
        if lacking > 0 and restored @ exchange > 0 and not standings.is_feasible(step.before):
            weights = weights + exchange * min(lacking / (restored @ exchange), MOST_WEIGHT)
        self.weights = weights
