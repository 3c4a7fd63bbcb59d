"""A surface of triangles and quadrilaterals in space: its nodes' normals, and their derivative."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from amf.arrays import Matrix, Vector
from amf.solvers.flow.mesh import Indices, scatter


def ring_sides(tables: Sequence[Indices]) -> Indices:
    """Pair each entry of every row with the one before it, row by row."""
    return np.vstack([np.c_[t.ravel(), np.roll(t, 1, axis=1).ravel()] for t in tables])


class Surface:
    """`faces` holds a table for each number of corners. They turn anticlockwise about the normal.

    `nodes` lists the mesh's nodes that lie on the surface. All else is numbered as that list is.
    """

    def __init__(self, faces: Sequence[Indices]) -> None:
        self.nodes = np.flatnonzero(np.bincount(np.concatenate([f.ravel() for f in faces])))
        self.faces = [np.searchsorted(self.nodes, table) for table in faces if len(table)]

    @cached_property
    def sides(self) -> Indices:
        """Each pair of neighbours once."""
        return np.unique(np.sort(ring_sides(self.faces), axis=1), axis=0)

    def triangles(self) -> Indices:
        return np.vstack([f[:, [0, k - 1, k]] for f in self.faces for k in range(2, f.shape[1])])

    def normals(self, points: Matrix) -> Matrix:
        """Return the normal of each node's share of the surface, times its area."""
        normals = np.zeros_like(points)
        for table in self.faces:
            shares = np.cross(*_diagonals(points[table]))
            normals += scatter(table.ravel(), shares.reshape(-1, 3), len(points))
        return normals

    def smoother(self, points: Matrix, length: float) -> tuple[Callable[[Vector], Vector], Vector]:
        """Return a symmetric operator S and the areas A: S(A v) is a local mean of v.

        It solves Helmholtz's equation, twice so that a spike leaves no kink. A wave of k radians
        per `length` is divided by about (1 + k**2)**2.
        """
        from scipy import sparse  # slow to import
        from scipy.sparse.linalg import splu

        areas, sides = np.linalg.norm(self.normals(points), axis=1), self.sides
        shares = 4 * areas / np.bincount(sides.ravel())
        squares = (np.diff(points[sides], axis=1) ** 2).sum(axis=(1, 2))
        ties = sparse.coo_array((shares[sides].mean(axis=1) / squares, sides.T), (len(areas),) * 2)
        ties = length**2 * (ties + ties.T)
        solve = splu(sparse.csc_array(sparse.diags_array(areas + ties.sum(axis=1)) - ties)).solve
        return (lambda loads: solve(areas * solve(loads))), areas

    def pull_back(self, points: Matrix, by_normals: Matrix) -> Matrix:
        """Differentiate sum(by_normals * normals) by the points."""
        by_points = np.zeros_like(points)
        for table in self.faces:
            inward, across = _diagonals(points[table])
            by_inward = np.cross(across, by_normals[table])
            by_across = np.cross(by_normals[table], inward) / 4
            by_corners = by_inward.mean(axis=1, keepdims=True) - by_inward
            by_corners += np.roll(by_across, -1, axis=1) - np.roll(by_across, 1, axis=1)
            by_points += scatter(table.ravel(), by_corners.reshape(-1, 3), len(points))
        return by_points


def _diagonals(corners: Matrix) -> tuple[Matrix, Matrix]:
    """Return those of each corner's share of its face, the second of them halved."""
    across = (np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)) / 4
    return corners.mean(axis=1, keepdims=True) - corners, across
