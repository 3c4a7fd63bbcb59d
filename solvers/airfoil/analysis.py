"""One analysis by any of the three models."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import InputError
from amf.solvers.airfoil.inputs import Inputs
from amf.solvers.airfoil.stations import CP_PLACES, measures
from amf.solvers.stored import stored_arrays

STATE_FILE, MESH_FILE = "flow.npy", "mesh.npz"


class Field(NamedTuple):
    points: Matrix
    cells: np.ndarray
    values: dict[str, Vector]


class Analysis(NamedTuple):
    outputs: dict[str, Any]
    gradients: dict[str, Matrix]  # a row per entry: by alpha in degrees, then by the offsets
    effort: dict[str, float]
    state: np.ndarray
    field: Callable[[], Field]
    mesh: dict[str, np.ndarray] | None = None  # an adapted one, for later runs to keep


def analyse(
    inputs: Inputs, warm_start: Path | None = None, gradients_of: Sequence[str] = ()
) -> Analysis:
    geometric, slopes = measures(inputs.shape, with_gradients=bool(gradients_of))
    from_flow = [name for name in gradients_of if name in ("cl", "cd", "cm", "cp")]
    if inputs.model == "tsd" and from_flow:
        raise InputError("the tsd model has no adjoint: leave gradients = true out")
    if inputs.model == "tsd":
        analysis = potential(inputs, _stored_state(warm_start))
    else:
        analysis = _field(inputs, warm_start, from_flow)
    analysis.outputs.update(geometric)
    analysis.gradients.update(
        {name: np.insert(rows, 0, 0.0, axis=1) for name, rows in slopes.items()}
    )
    return analysis


def _stored_state(folder: Path | None) -> np.ndarray | None:
    try:
        return None if folder is None else np.asarray(np.load(folder / STATE_FILE), dtype=float)
    except (OSError, ValueError, EOFError):
        return None  # a warm start is only ever a help


def _field(inputs: Inputs, warm_start: Path | None, gradients_of: list[str]) -> Analysis:
    from amf.solvers.airfoil.field_solver import FieldSolver
    from amf.solvers.airfoil.grids import grid_size
    from amf.solvers.airfoil.remeshing import RemeshingSolver
    from amf.solvers.flow.core import Conditions, named_fields

    alpha = math.radians(inputs.alpha)
    conditions = Conditions(inputs.mach, alpha, inputs.reynolds, True, threads=inputs.threads)
    solver = (
        RemeshingSolver(inputs.shape, conditions, inputs.irregularity)
        if inputs.irregularity
        else FieldSolver(inputs.shape, conditions)
    )
    warm = _stored_state(warm_start)
    if inputs.mesh == "adapted":
        from amf.solvers.airfoil.adapted_grid import solve_adapted

        kept = stored_arrays(warm_start, MESH_FILE)
        circle, (case, march) = solve_adapted(solver, inputs.nodes, kept, warm)
        mesh = circle._asdict()
    else:
        size = grid_size(inputs.mesh, inputs.nodes, is_viscous=bool(inputs.reynolds))
        mesh, (case, march) = None, solver.solve(size, warm)
    gradients = case.gradients(march.state, gradients_of) if gradients_of else {}
    for rows in gradients.values():
        rows[:, 0] *= math.pi / 180
    return Analysis(
        case.loads(march.state, march.residual),
        gradients,
        {"nodes": len(march.state), "steps": march.steps, "orders": round(march.orders, 1)},
        march.state,
        lambda: Field(case.points, case.grid.mesh.cells, named_fields(march.state, conditions)),
        mesh,
    )


def potential(inputs: Inputs, warm: Vector | None) -> Analysis:
    from amf.solvers.tsd.equations import Equations
    from amf.solvers.tsd.solve import CELLS, solve

    shape = inputs.shape.closed()

    def heights(x: Vector) -> Matrix:
        return shape.points(np.r_[-np.sqrt(x), np.sqrt(x)])[:, 1].reshape(2, -1).T

    def on_grid(cells: int) -> Equations:
        return Equations(heights, cells, inputs.mach, math.radians(inputs.alpha), inputs.reynolds)

    def field() -> Field:
        x, y, mach = equations.mach_field(state)
        points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
        table = np.arange(mach.size).reshape(mach.shape)
        cells = np.stack([table[:-1, :-1], table[1:, :-1], table[1:, 1:], table[:-1, 1:]], axis=-1)
        return Field(points, cells.reshape(-1, 4), {"mach": mach.ravel()})

    equations, state = solve(on_grid, CELLS[inputs.mesh], warm)
    x, sides = equations.surface_cp(state)
    lower, upper = (np.interp(CP_PLACES**2, x, side) for side in sides.T)
    outputs = {**equations.forces(state), "cp": np.where(CP_PLACES > 0, upper, lower)}
    return Analysis(outputs, {}, {"nodes": len(state), "steps": equations.steps}, state, field)
