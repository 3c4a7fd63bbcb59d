"""Triangulations, and new ones that follow a metric, by Mmg."""

from collections.abc import Callable
from typing import NamedTuple

import mmgpy
import numpy as np
import skfem

from amf.arrays import Matrix, Vector
from amf.errors import RunError
from amf.solvers.flow.mesh import Indices

NODES_PER_COMPLEXITY = 1.3  # equilateral triangles would have 1.15; Mmg's are a little smaller
COUNT_AIM, COUNT_TOLERANCE = 0.03, 0.15
MOST_TRIES = 10


class Triangulation(NamedTuple):
    points: Matrix
    triangles: Indices

    @property
    def sides(self) -> Matrix:
        """Return, for each triangle, the vector from each corner to the next."""
        corners = self.points[self.triangles]
        return np.asarray(np.roll(corners, -1, axis=1) - corners)

    @property
    def areas(self) -> Vector:
        return np.asarray(np.linalg.det(self.sides[:, :2]) / 2)

    @property
    def node_areas(self) -> Vector:
        return self.to_nodes(self.areas / 3)

    def to_nodes(self, by_triangle: Vector) -> Vector:
        """Sum over the triangles round each node."""
        return np.bincount(self.triangles.ravel(), np.repeat(by_triangle, 3)).astype(float)

    def basis(self, order: int = 2) -> skfem.Basis:
        """Return linear finite elements, with a quadrature of that order."""
        mesh = skfem.MeshTri(*(np.ascontiguousarray(part.T) for part in self))
        return skfem.Basis(mesh, skfem.ElementTriP1(), intorder=order)


def uniform(corners: Matrix, nodes: int) -> Triangulation:
    """Return a box cut into about that many near-square cells, each halved."""
    width, height = corners[1] - corners[0]
    across = int(np.clip(round(np.sqrt(nodes * width / height)), 2, nodes // 2))
    counts = across, max(round(nodes / across), 2)
    mesh = skfem.MeshTri.init_tensor(*map(np.linspace, *corners, counts))
    found = Triangulation(mesh.p.T, mesh.t.T.astype(np.intp))
    triangles = np.where(found.areas[:, None] > 0, found.triangles, found.triangles[:, ::-1])
    return Triangulation(found.points, triangles)


def remeshed(
    mesh: Triangulation, metrics: Matrix, gradation: float, kept: Indices | None = None
) -> Triangulation:
    """Return a mesh whose edges have unit length in the metrics, a 2 x 2 matrix at each node.

    Neighbouring edges differ by at most the factor `gradation`; `kept` lists triangles that stay.
    """
    origin, span = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0).max()
    points = np.ascontiguousarray((mesh.points - origin) / span)
    mmg = mmgpy.MmgMesh2D(points, np.ascontiguousarray(mesh.triangles, np.int32))
    if kept is not None:
        mmg.set_required_triangles(kept.astype(np.int32))
    mmg["tensor"] = np.ascontiguousarray(metrics[:, [0, 0, 1], [0, 1, 1]] * span**2)
    # The metric alone sets the sizes, so Mmg's own limits are put out of the way.
    report = mmg.remesh(hmin=1e-9, hmax=2.0, hausd=0.01, hgrad=gradation, verbose=-1)
    found = Triangulation(origin + span * mmg.get_vertices(), mmg.get_triangles().astype(np.intp))
    if report["return_code"] or not np.all(found.areas > 0):
        raise RunError("Mmg could not make a mesh for this metric")
    return found


def with_count(build: Callable[[float], Triangulation], nodes: int) -> Triangulation:
    """Call `build` with a metric's complexity, until its mesh has about that many nodes."""
    complexity, tried = nodes / NODES_PER_COMPLEXITY, []
    for attempt in range(MOST_TRIES):
        tried.append(build(complexity))
        if miscount(tried[-1], nodes) <= COUNT_AIM * (1 + attempt / 3):
            break
        complexity *= nodes / len(tried[-1].points)
    return counted(min(tried, key=lambda mesh: miscount(mesh, nodes)), nodes)


def miscount(mesh: Triangulation, nodes: int) -> float:
    return abs(len(mesh.points) / nodes - 1)


def counted(mesh: Triangulation, nodes: int) -> Triangulation:
    if miscount(mesh, nodes) > COUNT_TOLERANCE:
        raise RunError(
            f"no mesh of about {nodes} nodes fits this domain and field; "
            f"the nearest has {len(mesh.points)}"
        )
    return mesh
