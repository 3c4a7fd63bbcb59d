"""The flow on an adapted mesh: on the one that an earlier run kept, or on a new one."""

import numpy as np

from amf.arrays import Matrix
from amf.solvers.airfoil.circle_mesh import CircleMesh, adapted_grid
from amf.solvers.airfoil.field_solver import (
    COLD_STEPS,
    ORDERS,
    FieldSolver,
    Solution,
    converged,
    warm_started,
)
from amf.solvers.flow.newton import COLD_CFL


def solve_adapted(
    solver: FieldSolver, nodes: int, kept: dict[str, np.ndarray], warm: Matrix | None
) -> tuple[CircleMesh, Solution]:
    """Solve on the mesh that an earlier run kept; with none, adapt one to this design."""
    if kept.keys() != {*CircleMesh._fields}:
        from amf.solvers.airfoil.adaptation import adapted  # slow to import, and needs the extra

        return adapted(solver, nodes)
    circle = CircleMesh(**kept)
    case = solver.case(adapted_grid(solver.outline, solver.mapping, circle))
    return circle, warm_started(case, warm) or converged(
        case, case.flow.first_guess(), COLD_CFL, ORDERS, COLD_STEPS
    )
