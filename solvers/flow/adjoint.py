"""The discrete adjoint of one output, at a converged state."""

from typing import NamedTuple

import numpy as np

from amf.arrays import Matrix
from amf.solvers.flow.core import Flow
from amf.solvers.flow.newton import FACTORED_CFL, NotConverged

CYCLE_TOLERANCE = 1e-5  # one cycle's basis is in single precision
MOST_CYCLES = 30
DIRECTIONS = 150
STALLED, LEAST_CFL = 0.9, 100.0  # the share of its residual that a cycle leaves


class Output(NamedTuple):
    """An output's derivatives by the state, and by the residual, which holds the friction."""

    by_state: Matrix
    by_residual: Matrix


class Adjoint:
    """Its unknowns are the multipliers of the residual that make an output stationary."""

    def __init__(self, flow: Flow, state: Matrix) -> None:
        self.flow, self._cfl = flow, FACTORED_CFL
        flow.residual(state)
        flow.differentiate()
        flow.precondition(self._cfl, transposed=True)

    def residual(self, output: Output, multipliers: Matrix) -> Matrix:
        flow = self.flow
        return flow.cleared(-output.by_state - flow.pull_back(output.by_residual + multipliers))

    def solve(self, output: Output, orders: float, warm: Matrix | None = None) -> Matrix:
        """`orders` counts from the residual of zero multipliers, wherever the solve begins."""
        flow = self.flow
        multipliers = np.zeros(flow.shape)
        residual = self.residual(output, multipliers)
        target = 10**-orders * flow.norm(residual)
        if warm is not None and target:
            multipliers, residual = warm.copy(), self.residual(output, warm)
        for _ in range(MOST_CYCLES):
            if (size := flow.norm(residual)) <= target:
                return multipliers
            tolerance = max(CYCLE_TOLERANCE, 0.5 * target / size)
            multipliers += flow.solve_transpose(residual, tolerance, DIRECTIONS)
            residual = self.residual(output, multipliers)
            if flow.norm(residual) > STALLED * size and self._cfl > LEAST_CFL:
                self._cfl /= 10  # the pseudo-time term steadies factors that are unstable
                flow.precondition(self._cfl, transposed=True)
        raise NotConverged("the adjoint did not converge; the flow may be on the edge of buffet")
