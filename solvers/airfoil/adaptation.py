"""An airfoil's Euler mesh, adapted to its Mach field.

The work is done in the plane where the wall is a circle. New wall nodes then have an exact place,
and the nose and the tail are magnified, as the drag needs them to be.
"""

import numpy as np
from scipy.spatial import KDTree

from amf.arrays import Matrix, Vector
from amf.errors import RunError
from amf.solvers.adapt import hessians, meshes
from amf.solvers.adapt.meshes import Triangulation
from amf.solvers.adapt.metric import optimal_metric
from amf.solvers.airfoil import grids
from amf.solvers.airfoil.circle_mesh import CircleMesh, adapted_grid
from amf.solvers.airfoil.field_solver import COLD_STEPS, ORDERS, FieldSolver, Solution, converged
from amf.solvers.flow.core import named_fields
from amf.solvers.flow.newton import INTERPOLATED_CFL

BACKGROUND = grids.EULER_SIZES["medium"]
NORM = 4.0  # lower ones spend nodes far from the wall, where they do little for the forces
STRETCH = 4.0
GRADATION = 1.3
SHORTEST, LONGEST = 0.003, 0.25  # edges, as shares of the radius
TRIES = 4


def adapted(solver: FieldSolver, nodes: int) -> tuple[CircleMesh, Solution]:
    """Return the mesh, and the flow on it."""
    background = _background(solver.grid(*BACKGROUND))
    first = solver.solve(BACKGROUND)
    mach = named_fields(first.march.state, first.case.flow.conditions)["mach"]
    curvatures = hessians.recovered(background, mach)
    for attempt in range(TRIES):
        circle = _remeshed(solver, background, curvatures, round(nodes * 0.99**attempt))
        nearest = KDTree(background.points).query(np.c_[circle.sigma.real, circle.sigma.imag])[1]
        try:
            case = solver.case(adapted_grid(solver.outline, solver.mapping, circle))
            state = first.march.state[nearest]
            return circle, converged(case, state, INTERPOLATED_CFL, ORDERS, COLD_STEPS)
        except RunError as error:  # a triangle near the tail may fold under the map
            failure = error
    raise RunError(f"no adapted mesh served: {failure}")


def _background(grid: grids.TensorGrid) -> Triangulation:
    angles, log_radii = grids.polar_lines(*BACKGROUND)
    sigma = np.empty(grid.mesh.nodes, dtype=complex)
    sigma[grid.table[:-1]] = np.exp(log_radii + 1j * angles[:-1, None])
    cells = grid.mesh.cells
    # The map doubles angles at the tail, so both its cells are cut through it.
    cells = np.where((sigma[cells].imag.sum(axis=1) < 0)[:, None], np.roll(cells, 1, axis=1), cells)
    triangles = np.vstack([cells[:, :3], cells[:, [0, 2, 3]]])
    return Triangulation(np.c_[sigma.real, sigma.imag], triangles)


def _remeshed(
    solver: FieldSolver, background: Triangulation, curvatures: Matrix, nodes: int
) -> CircleMesh:
    radii = np.hypot(*background.points.T)
    from_tail: Vector = np.hypot(*(background.points - [1, 0]).T)
    at_tail = np.flatnonzero((from_tail[background.triangles] == 0).any(axis=1))
    # The triangles at the tail are kept, so their neighbours must be of a like size.
    sizes = (
        np.maximum(SHORTEST * radii, 0.03 - 0.3 * from_tail),
        np.minimum(LONGEST * radii, 0.04 + 0.3 * from_tail),
    )

    def build(complexity: float) -> Triangulation:
        areas = background.node_areas
        metrics = optimal_metric(curvatures, areas, complexity, NORM, sizes, STRETCH)
        return meshes.remeshed(background, metrics, GRADATION, at_tail)

    mesh = meshes.with_count(build, nodes)
    sigma = mesh.points @ np.array([1, 1j])
    rim = mesh.basis().mesh.boundary_nodes()
    wall = rim[np.abs(sigma[rim]) < 2]
    sigma[wall] /= np.abs(sigma[wall])
    sigma[np.abs(sigma - 1).argmin()] = 1.0
    order = np.argsort(solver.mapping(sigma).real)  # along the flow, for the incomplete factors
    return CircleMesh(sigma[order], np.argsort(order)[mesh.triangles])
