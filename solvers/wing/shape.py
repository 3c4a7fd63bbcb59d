"""How the variables move the skin."""

from math import comb

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import InputError, RunError
from amf.solvers.wing import onera_m6
from amf.solvers.wing.grids import Grid, M6Grid
from amf.solvers.wing.inputs import Inputs

LONGEST_MOVE = 1.0  # root chords; transpiration would give numbers for millimetres too


def lofting_moves(grid: Grid, inputs: Inputs) -> Matrix:
    """Twist shears each section about its quarter chord, and camber bends it: both only lift."""
    moves = np.zeros((len(grid.skin.nodes), 3))
    if isinstance(grid, M6Grid):
        x, span = grid.chord_shares, grid.span_shares
        twist = np.interp(span, np.linspace(0, 1, len(inputs.twist) + 1), np.r_[0, inputs.twist])
        camber = (1 - span) * _bent(x, inputs.root_camber) + span * _bent(x, inputs.tip_camber)
        moves[:, 1] = onera_m6.chord(span) * (camber + np.tan(np.radians(twist)) * (0.25 - x))
    return moves


def _bent(x: Vector, heights: Vector) -> Vector:
    """Return the Bezier curve that has these control points between its two ends at zero."""
    n = len(heights) + 1
    terms = (h * comb(n, k) * x**k * (1 - x) ** (n - k) for k, h in enumerate(heights, 1))
    return np.asarray(sum(terms, 0 * x))


def _smoothed(grid: Grid, inputs: Inputs, values: Vector, *, transposed: bool = False) -> Vector:
    if not inputs.smoothing:
        return values
    spread, areas = grid.skin.smoother(grid.points[grid.skin.nodes], inputs.smoothing)
    return areas * spread(values) if transposed else spread(areas * values)


def _unit_moves(grid: Grid, inputs: Inputs) -> Matrix:
    """Return what each node of the skin does for one unit of its entry in `skin`."""
    if inputs.is_relative and isinstance(grid, M6Grid):
        return grid.directions * grid.half_thickness[:, None]
    return grid.directions


def normal_moves(grid: Grid, inputs: Inputs) -> Matrix:
    count = len(grid.skin.nodes)
    if len(inputs.skin) not in (0, count):
        raise InputError(
            f"skin has {len(inputs.skin)} entries, and this mesh has {count} nodes on the wing: "
            f"give the variable size = {count}"
        )
    amounts = _smoothed(grid, inputs, inputs.skin) if len(inputs.skin) else np.zeros(count)
    moves = _unit_moves(grid, inputs) * amounts[:, None]
    if (longest := np.abs(moves).max()) > LONGEST_MOVE:
        raise RunError(
            f"skin moves a node by {longest:.3g} root chords, and may by {LONGEST_MOVE:g}"
        )
    return moves


def by_skin(grid: Grid, inputs: Inputs, by_points: Matrix) -> Vector:
    """Differentiate sum(by_points * normal_moves) by `skin`."""
    by_amounts = np.einsum("na,na->n", by_points, _unit_moves(grid, inputs))
    return _smoothed(grid, inputs, by_amounts, transposed=True)


def check_skin(grid: Grid, skin: Matrix) -> None:
    """Transpiration would give numbers for any shape, so one that cannot exist is refused here."""
    is_crossed = np.einsum("na,na->n", grid.skin.normals(skin), grid.directions) >= 0
    if isinstance(grid, M6Grid):
        before = grid.points[grid.skin.nodes, 1]
        is_upper = before - before[grid.twins] > 1e-12
        is_crossed |= is_upper & (skin[:, 1] <= skin[grid.twins, 1])
    if is_crossed.any():
        x, _, z = skin[is_crossed.argmax()]
        raise RunError(f"the shape is crossed near x = {x:.3f}, z = {z:.3f}")
