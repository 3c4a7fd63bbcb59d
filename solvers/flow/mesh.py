"""A mesh's edges and boundary, the median dual that the core works on, and its derivative."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from amf.arrays import Matrix, Vector
from amf.errors import RunError

Indices: TypeAlias = NDArray[np.intp]


class Boundary(IntEnum):
    """In the order of FaceKind in flow.h."""

    SLIP_WALL = 0
    NO_SLIP_WALL = 1
    FAR_FIELD = 2
    INLET = 3  # the far field's total conditions, along x
    OUTLET = 4  # the far field's pressure


class Geometry(NamedTuple):
    """The arrays of Flow in flow.h, in the order that the core takes them."""

    volumes: Vector
    distances: Vector
    ends: NDArray[np.int32]
    normals: Matrix
    spans: Matrix
    weights: Matrix
    face_nodes: NDArray[np.int32]
    face_kinds: NDArray[np.int32]
    face_normals: Matrix
    face_positions: Matrix
    face_tilts: Matrix


class Sensitivities(NamedTuple):
    """A number's derivatives by the geometry, and by the nodes' gradients of each unknown."""

    normals: Matrix
    spans: Matrix
    volumes: Vector
    distances: Vector
    face_normals: Matrix
    face_tilts: Matrix
    gradients: Matrix


def turned(vectors: Matrix) -> Matrix:
    """Turn by a right angle clockwise: along a boundary, that points outward."""
    return np.stack([vectors[..., 1], -vectors[..., 0]], axis=-1)


def scatter(indices: Indices | NDArray[np.int32], rows: Matrix, count: int) -> Matrix:
    """Sum the rows that share an index."""
    return np.column_stack([np.bincount(indices, column, count) for column in rows.T])


class Mesh:
    """`cells` are anticlockwise triangles or quadrilaterals. The points may move; these do not.

    `kind_of` gives the `Boundary` of each boundary edge from the nodes at its ends. Nodes that are
    numbered along the flow, and across boundary layers first, make the solver fastest.
    """

    def __init__(self, cells: Indices, kind_of: Callable[[Indices, Indices], Indices]) -> None:
        self.cells, self.nodes = cells, int(cells.max()) + 1
        self._tails, self._heads = cells.ravel(), np.roll(cells, -1, axis=1).ravel()
        low, high = np.minimum(self._tails, self._heads), np.maximum(self._tails, self._heads)
        keys, self._edge_of_side, counts = np.unique(
            low * self.nodes + high, return_inverse=True, return_counts=True
        )
        self.ends = np.column_stack(np.divmod(keys, self.nodes))
        self._signs = np.where(self._tails < self._heads, 1.0, -1.0)[:, None]
        is_outer = counts[self._edge_of_side] == 1
        self.boundary = np.column_stack([self._tails[is_outer], self._heads[is_outer]])
        self.kinds = kind_of(*self.boundary.T)

    def _sides(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """Return each side of each cell, and the way from its middle to the cell's."""
        tails, heads = points[self._tails], points[self._heads]
        corners = self.cells.shape[1]
        centres = sum(tails[k::corners] for k in range(corners)) / corners
        return heads - tails, np.repeat(centres, corners, axis=0) - (tails + heads) / 2

    def geometry(self, points: Matrix, distances: Vector, centre: tuple[float, float]) -> Geometry:
        sides, inward = self._sides(points)
        areas = (sides[:, 0] * inward[:, 1] - sides[:, 1] * inward[:, 0]) / 4
        if not np.all(areas > 0):
            x, y = points[self._tails[np.argmin(np.nan_to_num(areas, nan=-1))]]
            raise RunError(f"the mesh folds over near x = {x:.3f}, y = {y:.3f}")
        volumes = sum(np.bincount(end, areas, self.nodes) for end in (self._tails, self._heads))
        spans = points[self.ends[:, 1]] - points[self.ends[:, 0]]
        face_nodes = self.boundary.ravel()
        halves = turned(points[self.boundary[:, 1]] - points[self.boundary[:, 0]]) / 2
        directions = spans / np.einsum("ea,ea->e", spans, spans)[:, None]
        inverse = self._inverse_moments(spans, directions)
        return Geometry(
            volumes=np.asarray(volumes),
            distances=distances,
            ends=self.ends.astype(np.int32),
            normals=scatter(self._edge_of_side, self._signs * turned(inward), len(self.ends)),
            spans=spans,
            weights=np.hstack([_times(inverse[end], directions) for end in self.ends.T]),
            face_nodes=face_nodes.astype(np.int32),
            face_kinds=np.repeat(self.kinds, 2).astype(np.int32),
            face_normals=np.repeat(halves, 2, axis=0),
            face_positions=points[face_nodes] - centre,
            face_tilts=np.zeros((len(face_nodes), 2)),
        )

    def _to_both_ends(self, rows: Matrix) -> Matrix:
        return scatter(self.ends[:, 0], rows, self.nodes) + scatter(
            self.ends[:, 1], rows, self.nodes
        )

    def _inverse_moments(self, spans: Matrix, directions: Matrix) -> Matrix:
        """Invert each node's normal equations of least squares, weighted by inverse distance.

        A row holds the xx, xy and yy entries.
        """
        products = spans[:, [0, 0, 1]] * directions[:, [0, 1, 1]]
        xx, xy, yy = self._to_both_ends(products).T
        return np.asarray(np.column_stack([yy, -xy, xx]) / (xx * yy - xy**2)[:, None])

    def pull_back(self, points: Matrix, state: Matrix, by: Sensitivities) -> Matrix:
        """Return the derivatives by the points: the transpose of `geometry`, step by step."""
        sides, inward = self._sides(points)
        by_areas = (by.volumes[self._tails] + by.volumes[self._heads])[:, None] / 4
        by_sides = by_areas * turned(inward)
        by_inward = -by_areas * turned(sides) - self._signs * turned(by.normals[self._edge_of_side])
        corners = self.cells.shape[1]
        by_corners = np.repeat(by_inward.reshape(-1, corners, 2).mean(axis=1), corners, axis=0)
        by_spans = by.spans + self._through_gradients(points, state, by.gradients)
        by_boundary = -turned(by.face_normals.reshape(-1, 2, 2).sum(axis=1)) / 2
        parts = (
            (self._tails, by_corners - by_inward / 2 - by_sides),
            (self._heads, by_sides - by_inward / 2),
            (self.ends[:, 1], by_spans),
            (self.ends[:, 0], -by_spans),
            (self.boundary[:, 1], by_boundary),
            (self.boundary[:, 0], -by_boundary),
        )
        return np.asarray(sum(scatter(nodes, rows, self.nodes) for nodes, rows in parts))

    def _through_gradients(self, points: Matrix, state: Matrix, by_gradients: Matrix) -> Matrix:
        """Differentiate the least-squares gradients by the spans, through their own adjoint."""
        spans = points[self.ends[:, 1]] - points[self.ends[:, 0]]
        squares = np.einsum("ea,ea->e", spans, spans)[:, None]
        directions = spans / squares
        inverse = self._inverse_moments(spans, directions)
        by_spans = np.zeros_like(spans)
        for unknown, by_gradient in zip(state.T, by_gradients.transpose(1, 0, 2), strict=True):
            jumps = (unknown[self.ends[:, 1]] - unknown[self.ends[:, 0]])[:, None]
            gradients = _times(inverse, self._to_both_ends(jumps * directions))
            multipliers = _times(inverse, by_gradient)
            for end in self.ends.T:
                gradient, multiplier = gradients[end], multipliers[end]
                miss = jumps - np.einsum("ea,ea->e", spans, gradient)[:, None]
                along = np.einsum("ea,ea->e", directions, multiplier)[:, None]
                by_spans += (
                    miss * (multiplier / squares - 2 * along * directions) - along * gradient
                )
        return np.asarray(by_spans)


def _times(symmetric: Matrix, vectors: Matrix) -> Matrix:
    return np.asarray(symmetric[:, :2] * vectors[:, :1] + symmetric[:, 1:] * vectors[:, 1:])
