"""An Euler mesh of triangles, kept in the circle's plane, that moves as the O-grid does."""

from typing import NamedTuple

import numpy as np

from amf.solvers.airfoil.conformal import Complex, ConformalMap
from amf.solvers.airfoil.grids import Grid, pull_at
from amf.solvers.airfoil.shape import Outline
from amf.solvers.flow.mesh import Boundary, Indices, Mesh


class CircleMesh(NamedTuple):
    """The wall is the unit circle, and the tail is at 1."""

    sigma: Complex
    triangles: Indices


def adapted_grid(outline: Outline, mapping: ConformalMap, circle: CircleMesh) -> Grid:
    sigma = circle.sigma
    is_wall = np.abs(sigma) < 1 + 1e-12
    angles = np.angle(sigma) % (2 * np.pi)
    wall = np.flatnonzero(is_wall)[np.argsort(angles[is_wall])]
    wall, wall_angles = np.r_[wall, wall[0]], np.r_[angles[wall], 2 * np.pi]
    places = np.r_[1.0, mapping.places(wall_angles)[1:-1], -1.0]

    # A node moves with the wall at its own angle, which lies between two wall nodes.
    at = np.interp(angles, wall_angles, np.arange(len(wall)))
    before = np.minimum(at.astype(int), len(wall) - 2)
    anchors, shares = np.c_[before, before + 1], np.c_[1 + before - at, at - before]
    nodes = mapping(sigma)
    pulls = shares * pull_at(np.abs(nodes - mapping(sigma / np.abs(sigma))))[:, None]
    misses = outline.points(places) @ np.array([1, 1j]) - nodes[wall]
    nodes = nodes + (pulls * misses[anchors]).sum(axis=1)
    mesh = Mesh(
        circle.triangles,
        lambda a, b: np.where(is_wall[a] & is_wall[b], Boundary.SLIP_WALL, Boundary.FAR_FIELD),
    )
    points = np.column_stack([nodes.real, nodes.imag])
    return Grid(mesh, points, np.ones(len(points)), wall, places, anchors, pulls)
