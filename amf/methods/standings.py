"""The truth's runs so far, what counts as feasible, and which run is best."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from amf.arrays import Mask, Matrix, Vector

if TYPE_CHECKING:
    from amf.methods.interface import Sample

RELATIVE_TOLERANCE = 1e-6


class Standings:
    """Kept outside the strategy, so that a best design exists however the campaign ends."""

    def __init__(self, is_equality: Mask, tolerance: Vector | None) -> None:
        self.samples: list[Sample] = []
        self.tolerance_is_given = tolerance is not None
        self.tolerance = np.zeros(len(is_equality)) if tolerance is None else tolerance
        self._is_equality = is_equality

    def add(self, sample: Sample) -> None:
        self.samples.append(sample)

    def estimate_tolerance(self, constraint_jacobian: Matrix, noise: Vector | float = 0.0) -> None:
        """Set the default tolerance from the constraints' slopes and noise.

        Every strategy calls this as soon as it has slopes: until then no violation is allowed.
        """
        if not self.tolerance_is_given:
            variation = np.abs(constraint_jacobian).sum(axis=1)
            self.tolerance = np.maximum(RELATIVE_TOLERANCE * variation, noise)

    def violations(self, values: Vector) -> Vector:
        constraints = values[1:]
        return np.where(self._is_equality, np.abs(constraints), np.maximum(-constraints, 0.0))

    def infeasibility(self, values: Vector) -> float:
        return float(self.violations(values).max(initial=0.0))

    def is_feasible(self, values: Vector) -> bool:
        return bool(np.all(self.violations(values) <= self.tolerance))

    def best(self) -> Sample:
        """Return the feasible run of least objective, or else the least infeasible run."""
        if feasible := [sample for sample in self.samples if self.is_feasible(sample.values)]:
            return min(feasible, key=lambda sample: sample.values[0])
        return min(self.samples, key=lambda sample: self.infeasibility(sample.values))
