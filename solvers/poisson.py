"""Courty's model of distributed control (part 2, 2.4): -Y'' = 1 + v on (0, 1), by P1 elements.

The cost is half the integral of (Y - target) squared. He gives no source or target: ours is a step.
"""

from typing import NamedTuple

import numpy as np

from amf.arrays import Vector
from amf.wrap import Advance

CONVERGED = 1e-12  # a residual's largest entry, as in Courty's runs


class Solution(NamedTuple):
    cost: float
    gradient: Vector
    state: Vector
    multipliers: Vector
    progress: dict[str, float]


class PoissonControl:
    """`work` counts the iterations of conjugate gradients."""

    def __init__(self, size: int, *, is_preconditioned: bool = False) -> None:
        self.gap, self.work = 1 / (size + 1), 0
        x = self.gap * np.arange(1, size + 1)
        self.target = np.where((x > 0.2) & (x < 0.6), 1.0, 0.0)
        self._is_preconditioned = is_preconditioned

    def stiffness(self, values: Vector) -> Vector:
        return np.asarray(-np.diff(values, 2, prepend=0, append=0) / self.gap)

    def state_residual(self, state: Vector, control: Vector) -> Vector:
        return self.stiffness(state) - self.gap * (1 + control)

    def cost(self, state: Vector) -> float:
        return self.gap * float(np.sum((state - self.target) ** 2)) / 2

    def by_state(self, state: Vector) -> Vector:
        return self.gap * (state - self.target)

    def iterate(
        self, load: Vector, guess: Vector, steps: int = 0, tolerance: float | None = CONVERGED
    ) -> tuple[Vector, float]:
        """Take `steps` of conjugate gradients, and more until the residual is within tolerance."""
        values, residual = guess.copy(), load - self.stiffness(guess)
        direction, former = np.zeros_like(load), 1.0
        for step in range(10 * len(load) + steps):
            size = float(np.abs(residual).max())
            if size <= CONVERGED or (step >= steps and size <= (tolerance or np.inf)):
                break
            self.work += 1
            smoothed = _preconditioned(residual) if self._is_preconditioned else residual
            energy = float(residual @ smoothed)
            direction, former = smoothed + energy / former * direction, energy
            product = self.stiffness(direction)
            length = energy / (direction @ product)
            values += length * direction
            residual -= length * product
        return values, float(np.abs(residual).max())

    def solve(
        self, control: Vector, state: Vector, multipliers: Vector, *, by: Advance | None
    ) -> Solution:
        by = by or Advance(0, CONVERGED, CONVERGED)
        state, left = self.iterate(self.gap * (1 + control), state, by.steps, by.state_residual)
        multipliers, adjoint_left = self.iterate(
            self.by_state(state), multipliers, by.steps, by.adjoint_residual
        )
        # The Lagrangian's error is the product of the two errors, far below the cost's own.
        cost = self.cost(state) - multipliers @ self.state_residual(state, control)
        progress = {"state_residual": left, "adjoint_residual": adjoint_left, "work": self.work}
        return Solution(float(cost), self.gap * multipliers, state, multipliers, progress)


def _preconditioned(residual: Vector) -> Vector:
    """Bramble, Pasciak and Xu's sum over levels, each with half the nodes of the one before."""
    if len(residual) < 2:
        return residual
    padded = np.r_[residual, 0.0]
    coarse = padded[1:-1:2] + (padded[:-2:2] + padded[2::2]) / 2
    correction = np.zeros(len(residual) + 2)
    correction[2:-1:2] = 2 * _preconditioned(coarse)
    correction[1:-1:2] = (correction[:-2:2] + correction[2::2]) / 2
    return np.asarray(residual + correction[1:-1])
