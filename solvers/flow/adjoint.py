"""The discrete adjoint of one output, at a converged state."""

from typing import NamedTuple

import numpy as np

from amf.arrays import Matrix
from amf.solvers.flow.core import Flow
from amf.solvers.flow.newton import NotConverged
from amf.tuning import F

CYCLE_TOLERANCE = 1e-5  # one cycle's basis is in single precision
MOST_CYCLES = 30


class Output(NamedTuple):
    """An output's derivatives by the state, and by the residual, which holds the friction."""

    by_state: Matrix
    by_residual: Matrix


class Adjoint:
    def __init__(self, flow: Flow, state: Matrix) -> None:
        self._flow = flow
        flow.residual(state)
        flow.differentiate()
        flow.precondition(F.get('acfl', 1e4), transposed=True)
        self._scales = flow.scales ** F.get('ascale', 1.0)
        self._directions = F.get('adir', 200) if flow.is_viscous else F.get('adir', 100)

    def residual(self, output: Output, multipliers: Matrix) -> Matrix:
        flow = self._flow
        return flow.cleared(-output.by_state - flow.pull_back(output.by_residual + multipliers))

    def size(self, residual: Matrix) -> float:
        return self._flow.norm(residual, self._scales)

    def improved(self, multipliers: Matrix, residual: Matrix, tolerance: float, limit: int) -> Matrix:
        return multipliers + self._flow.solve_transpose(residual, self._scales, tolerance, limit)[0]

    def solve(self, output: Output, orders: float, guess: Matrix | None = None) -> Matrix:
        """Return the multipliers of the residual that make the output stationary in the state."""
        multipliers = np.zeros(self._flow.shape)
        target = 10**-orders * self.size(self.residual(output, multipliers))
        multipliers = multipliers if guess is None else guess
        for _ in range(MOST_CYCLES):
            residual = self.residual(output, multipliers)
            if F['log']: print('adjoint', self.size(residual) / target, self._flow.krylov_iterations)
            if (size := self.size(residual)) <= target:
                return multipliers
            tolerance = max(CYCLE_TOLERANCE, 0.5 * target / size)
            multipliers = self.improved(multipliers, residual, tolerance, self._directions)
        raise NotConverged("the adjoint did not converge; the flow may be on the edge of buffet")
