"""A few steps on the state and on the adjoint, as the one-shot method asks for them."""

import numpy as np

from amf.arrays import Matrix
from amf.solvers.flow.adjoint import Adjoint, Output
from amf.solvers.flow.core import Flow
from amf.solvers.flow.newton import FACTORED_CFL, KRYLOV_LIMIT, March
from amf.wrap import Advance

KRYLOV_PER_STEP = 8  # iterations in one step of `Advance`
TOLERANCE = 0.01
MOST_ROUNDS = 15


def _limit(by: Advance) -> int:
    return min(KRYLOV_PER_STEP * by.steps, KRYLOV_LIMIT)


def is_restored(march: March, by: Advance, enough_orders: float) -> bool:
    """It is not if a shock has far to travel, which Newton's method cannot do."""
    allowed = by.state_residual or np.inf
    return march.orders >= enough_orders or march.flow.norm(march.residual) <= allowed


def advanced_state(flow: Flow, state: Matrix, by: Advance, enough_orders: float) -> March:
    march = March(flow, state, FACTORED_CFL)
    for _ in range(MOST_ROUNDS):
        if not march.orders >= enough_orders:
            march.step(TOLERANCE, _limit(by))
        if is_restored(march, by, enough_orders):
            break
    return march


def advanced_adjoint(
    adjoint: Adjoint, output: Output, multipliers: Matrix, by: Advance, unit: float = 1.0
) -> Matrix:
    """`unit` is what the adjoint's residual is measured in."""
    flow, residual = adjoint.flow, adjoint.residual(output, multipliers)
    for _ in range(MOST_ROUNDS):
        multipliers = multipliers + flow.solve_transpose(residual, TOLERANCE, _limit(by))
        residual = adjoint.residual(output, multipliers)
        if flow.norm(residual) <= unit * (by.adjoint_residual or np.inf):
            break
    return multipliers
