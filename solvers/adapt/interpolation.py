"""Meshes on which a function of two variables is best interpolated (part 3, chapter 1)."""

from contextlib import suppress
from typing import Any

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import RunError
from amf.solvers.adapt import checks, hessians, meshes
from amf.solvers.adapt.checks import Function
from amf.solvers.adapt.meshes import Triangulation
from amf.solvers.adapt.metric import MOST_STRETCH, optimal_metric

FEWEST_NODES = 25
FIRST_NODES = 4000  # at least, so that a small mesh does not overlook a small feature
ROUNDS, MOST_ROUNDS = 10, 20
GRADATION = 3.0
SIZES = (1e-7, 0.25)  # of edges, as shares of the domain


def adapt(
    f: Function, box: Any, nodes: int, norm: float = 2, *, isotropic: bool = False
) -> Triangulation:
    """Return points and anticlockwise triangles for a vectorised `f(x, y)` on ((x0, x1), (y0, y1)).

    They minimise the error of linear interpolation in L^`norm`, with `nodes` points within 15%.
    """
    corners, norm = checks.checked_box(box, 2), checks.checked_norm(norm)
    nodes, sides = checks.checked_nodes(nodes, FEWEST_NODES), corners[1] - corners[0]
    unit = sides.max() if isotropic else sides

    def placed(points: Matrix) -> Matrix:
        return np.asarray(np.where(points < sides / unit, corners[0] + unit * points, corners[1]))

    def values_at(points: Matrix) -> Vector:
        return checks.sampled(f, *placed(np.maximum(points, 0)).T)

    mesh = meshes.uniform(np.array([0 * sides, sides / unit]), max(nodes, FIRST_NODES))
    curvatures = _curvatures(mesh, values_at)
    complexity, errors = nodes / meshes.NODES_PER_COMPLEXITY, []
    for count in range(MOST_ROUNDS):
        metrics = _metrics(mesh, curvatures, complexity, norm, isotropic)
        with suppress(RunError):  # the next round asks for a slightly different mesh
            mesh = meshes.remeshed(mesh, metrics, GRADATION)
        curvatures = _curvatures(mesh, values_at)
        complexity *= 1.001 * np.clip(nodes / len(mesh.points), 0.5, 2) ** 0.7
        if meshes.miscount(mesh, nodes) <= 2 * meshes.COUNT_AIM * (1 + (count >= ROUNDS)):
            errors.append((_error(mesh, values_at, norm, 6) * len(mesh.points), count, mesh))
        if errors and (count + 1 >= ROUNDS or not curvatures.any()):
            mesh = min(errors)[-1]
            break
    return meshes.counted(Triangulation(placed(np.maximum(mesh.points, 0)), mesh.triangles), nodes)


def adapt_to_values(
    points: Any,
    triangles: Any,
    values: Any,
    nodes: int,
    norm: float = 2,
    *,
    isotropic: bool = False,
) -> Triangulation:
    """As `adapt`, for values at the points of a mesh, whose domain the new one keeps."""
    mesh, norm = checks.checked_mesh(points, triangles), checks.checked_norm(norm)
    curvatures = hessians.recovered(mesh, checks.checked_values(values, *mesh.points.T))

    def build(complexity: float) -> Triangulation:
        metrics = _metrics(mesh, curvatures, complexity, norm, isotropic)
        return meshes.remeshed(mesh, metrics, GRADATION)

    return meshes.with_count(build, checks.checked_nodes(nodes, FEWEST_NODES))


def interpolation_error(f: Function, points: Any, triangles: Any, norm: float = 2) -> float:
    """Return the L^`norm` distance between `f` and its linear interpolant on the mesh."""
    mesh = checks.checked_mesh(points, triangles)
    return _error(mesh, lambda at: checks.sampled(f, *at.T), checks.checked_norm(norm), 15)


def _curvatures(mesh: Triangulation, values_at: Function) -> Matrix:
    midpoints = (mesh.points[mesh.triangles] + mesh.sides / 2).reshape(-1, 2)
    halfway = values_at(midpoints).reshape(-1, 3)
    return hessians.from_midpoints(mesh, values_at(mesh.points), halfway)


def _metrics(
    mesh: Triangulation, curvatures: Matrix, complexity: float, norm: float, isotropic: bool
) -> Matrix:
    span, areas = np.ptp(mesh.points, axis=0).max(), mesh.node_areas
    longest = max(span * SIZES[1], 2 * np.sqrt(areas.sum() / complexity))
    stretch = 1.0 if isotropic else MOST_STRETCH
    return optimal_metric(curvatures, areas, complexity, norm, (span * SIZES[0], longest), stretch)


def _error(mesh: Triangulation, values_at: Function, norm: float, order: int) -> float:
    basis = mesh.basis(order)
    places = np.asarray(basis.global_coordinates()).reshape(2, -1).T
    linear = np.asarray(basis.interpolate(values_at(mesh.points)))
    errors = np.abs(values_at(places) - linear.ravel())
    largest = errors.max() or 1.0
    integral = np.abs(basis.dx.ravel() @ (errors / largest) ** norm)
    return float(errors.max() * integral ** (1 / norm))
