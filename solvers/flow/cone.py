"""A sharp cone in a supersonic stream, whose exact solution is Taylor and Maccoll's."""

import numpy as np

from amf.solvers.flow.core import GAMMA, Conditions, Flow
from amf.solvers.flow.mesh import Boundary, Indices
from amf.solvers.flow.newton import COLD_CFL, marched
from amf.solvers.flow.polyhedra import VolumeMesh, right_handed

_TIP = 0.02  # the mesh begins this far behind the apex, where the free stream comes in


def cone_pressure(mach: float, degrees: float, cells: int) -> float:
    """Return the pressure on the rear half of a cone, over the far field's.

    The mesh is a quarter of the space between the cone and one that holds its shock.
    """
    x, swing, rise = np.meshgrid(
        np.geomspace(_TIP, 1, cells + 1),
        np.linspace(0, np.pi / 2, cells // 2 + 1),
        np.linspace(0, 1, cells + 1),
        indexing="ij",
    )
    radii = x * np.tan(np.radians(degrees) + 1.3 * np.arcsin(1 / mach) * rise)
    points = np.stack([x, radii * np.cos(swing), radii * np.sin(swing)], axis=-1).reshape(-1, 3)
    table = np.arange(x.size).reshape(x.shape)
    quads = np.stack([table[:-1, :-1], table[1:, :-1], table[1:, 1:], table[:-1, 1:]], axis=-1)
    boxes = np.concatenate([quads[:, :, :-1], quads[:, :, 1:]], axis=-1).reshape(-1, 8)

    def patch_of(faces: Indices) -> Indices:
        is_on_cone = rise.ravel()[faces].max(axis=1) == 0
        return np.where(is_on_cone | (np.ptp(swing.ravel()[faces], axis=1) == 0), 0, 1)

    kinds = (Boundary.SLIP_WALL, Boundary.FAR_FIELD)
    mesh = VolumeMesh([right_handed(boxes, points)], patch_of, kinds)
    flow = Flow(mesh.geometry(points), Conditions(mach))
    state = marched(flow, flow.first_guess(), COLD_CFL, 8, 100).state
    return float(GAMMA * state[table[(rise == 0) & (x > 0.5)], flow.pressure].mean())
