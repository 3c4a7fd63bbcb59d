"""The exact l1 merit function, with a weight for each constraint taken from its multiplier."""

import numpy as np

from amf.arrays import Vector
from amf.methods.standings import Standings
from amf.methods.trust_region import Merit, Region, Step

SAFETY = 1.5  # weights exceed the multipliers by this factor
LEAST_WEIGHT = 1e-2  # in units of variation


class ExactPenalty(Merit):
    def __init__(self, standings: Standings, weights: Vector) -> None:
        self._standings = standings
        self.weights = weights
        self.multipliers = np.zeros_like(weights)
        self.units = np.ones(1 + len(weights))
        self.value_noise = np.zeros(1 + len(weights))

    def _violations(self, values: Vector) -> Vector:
        return self._standings.violations(values)

    def __call__(self, values: Vector) -> float:
        return float(values[0] + self.weights @ self._violations(values))

    @property
    def sensitivity(self) -> Vector:
        """How much an error in each value matters near the subproblem's answer."""
        return np.r_[1.0, self.multipliers]

    def noise(self) -> float:
        return float(np.linalg.norm(self.sensitivity * self.value_noise))

    def prepare(self, region: Region, step: Step) -> None:
        if step.multipliers is None:
            return
        exchange = self.units[0] / self.units[1:]
        is_unmet = np.isnan(step.multipliers)
        self.multipliers = np.where(is_unmet, exchange, np.abs(step.multipliers))
        wanted = np.maximum(SAFETY * self.multipliers, LEAST_WEIGHT * exchange)
        # Weights fall slowly, so that the merit function cannot cycle.
        self.weights = np.maximum(wanted, (self.weights + wanted) / 2)
        restored = self._violations(step.before) - self._violations(step.after)
        loss = step.after[0] - step.before[0]
        if restored @ exchange > 0 and loss > 0.7 * self.weights @ restored:
            self.weights = self.weights + exchange * (loss / 0.7 - self.weights @ restored) / (restored @ exchange)
