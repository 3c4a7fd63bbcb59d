"""The turbulent flat plate of NASA's Turbulence Modeling Resource, which verifies the core."""

import numpy as np

from amf.arrays import Vector
from amf.solvers.flow.channel import channel_mesh
from amf.solvers.flow.core import Conditions, Flow
from amf.solvers.flow.mesh import Boundary
from amf.solvers.flow.newton import COLD_CFL, March

MACH, REYNOLDS = 0.2, 5e6


def skin_friction(cells: int) -> tuple[Vector, Vector]:
    """Return x and Cf along a plate of length 2, meshed with `cells` cells each way."""
    ahead = -np.expm1(3 * np.linspace(1, 0, cells // 4 + 1)[:-1]) / np.expm1(3) / 3
    x = np.r_[ahead, 2 * np.expm1(3 * np.linspace(0, 1, cells + 1)) / np.expm1(3)]
    y = np.expm1(12 * np.linspace(0, 1, cells + 1)) / np.expm1(12)
    floor = np.where(x[:-1] < 0, Boundary.SLIP_WALL, Boundary.NO_SLIP_WALL)
    mesh = channel_mesh(len(x), len(y), floor, Boundary.FAR_FIELD)
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    distances = np.hypot(np.minimum(points[:, 0], 0), points[:, 1])
    geometry = mesh.geometry(points, np.where(distances > 0, distances, 1.0), (0.0, 0.0))
    flow = Flow(geometry, Conditions(MACH, 0.0, REYNOLDS))
    march = March(flow, flow.first_guess(), COLD_CFL)
    march.converge(8, 300)
    friction = -march.residual[:: len(y), 1] / np.gradient(x) / (MACH**2 / 2)
    return x[x > 0][:-1], friction[x > 0][:-1]
