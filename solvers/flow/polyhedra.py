"""A mesh in three dimensions, and the median dual that the core works on."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import InputError, RunError
from amf.solvers.flow.mesh import Boundary, Geometry, Indices, scatter
from amf.solvers.flow.surface import Surface

# The faces of a tetrahedron, a pyramid, a prism and a hexahedron, by their number of corners.
# Corners are in Gmsh's order, and each face turns anticlockwise when seen from outside.
FACES: dict[int, list[list[int]]] = {
    4: [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]],
    5: [[0, 3, 2, 1], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    6: [[0, 2, 1], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    8: [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}
_MIRRORED = {
    4: [0, 2, 1, 3],
    5: [0, 3, 2, 1, 4],
    6: [3, 4, 5, 0, 1, 2],
    8: [*range(4, 8), *range(4)],
}
_BATCH = 2048  # cells whose pieces stay in the cache


@cache
def _cell_edges(corners: int) -> tuple[Indices, Matrix]:
    """Return a cell's edges, and the weights of its corners in two vectors for each of them.

    An edge's piece of the dual joins its middle to the centres of the cell and of two faces. The
    vectors are that piece's diagonals, one of them halved, so their product is its normal.
    """
    unit = np.eye(corners)
    centres = {
        (face[k - 1], face[k]): unit[face].mean(axis=0)
        for face in FACES[corners]
        for k in range(len(face))
    }
    edges = [(a, b) for a, b in centres if a < b]
    inward = [1 / corners - (unit[a] + unit[b]) / 2 for a, b in edges]
    across = [(centres[a, b] - centres[b, a]) / 2 for a, b in edges]
    return np.array(edges), np.array([inward, across])


def _dual_pieces(cells: Indices, points: Matrix) -> tuple[Matrix, Matrix]:
    """Return the normal of each cell's piece at each edge, by axis, and the volume under it."""
    edges, weights = _cell_edges(cells.shape[1])
    corners = points[cells.T].transpose(2, 0, 1).copy()
    (a, b, c), (d, e, f) = weights[0] @ corners, weights[1] @ corners
    normals = np.array([b * f - c * e, c * d - a * f, a * e - b * d])
    spans = corners[:, edges[:, 1]] - corners[:, edges[:, 0]]
    return normals, np.einsum("aec,aec->ec", normals, spans) / 3


def right_handed(cells: Indices, points: Matrix) -> Indices:
    """Mirror the cells that are numbered inside out."""
    is_mirrored = _dual_pieces(cells, points)[1].sum(axis=0) < 0
    return np.where(is_mirrored[:, None], cells[:, _MIRRORED[cells.shape[1]]], cells)


class VolumeMesh:
    """`cells` holds a table for each kind of cell. The points may move; these do not.

    `patch_of` numbers the boundary faces in a table by their patch, and `kinds` gives each patch's
    condition. Nodes that are numbered along the flow make the solver fastest.
    """

    def __init__(
        self,
        cells: Sequence[Indices],
        patch_of: Callable[[Indices], Indices],
        kinds: Sequence[Boundary],
    ) -> None:
        self.cells, self.kinds = cells, kinds
        self.nodes = max(int(table.max()) for table in cells) + 1
        tails, heads = (
            np.concatenate(
                [table.T[_cell_edges(table.shape[1])[0][:, end]].ravel() for table in cells]
            )
            for end in (0, 1)
        )
        keys, self._edge_of_piece = np.unique(
            np.minimum(tails, heads) * self.nodes + np.maximum(tails, heads), return_inverse=True
        )
        self.ends = np.column_stack(np.divmod(keys, self.nodes))
        self._signs = np.where(tails < heads, 1.0, -1.0)
        outer = [self._outer_faces(corners) for corners in (3, 4)]
        numbered = [(table, patch_of(table)) for table in outer if len(table)]
        self.patches = [
            Surface([table[numbers == patch] for table, numbers in numbered])
            for patch in range(len(kinds))
        ]

    def _outer_faces(self, corners: int) -> Indices:
        tables = [t[:, f] for t in self.cells for f in FACES[t.shape[1]] if len(f) == corners]
        if not tables:
            return np.empty((0, corners), dtype=np.intp)
        faces = np.vstack(tables)
        low, middle, high = np.sort(faces, axis=1).T[:3]
        pair = low * self.nodes + middle
        order = np.lexsort((high, pair))
        is_twin = (np.diff(pair[order]) == 0) & (np.diff(high[order]) == 0)
        if np.any(is_twin[1:] & is_twin[:-1]):
            raise InputError("the mesh has a face that more than two cells share")
        return np.asarray(faces[order[~(np.r_[is_twin, False] | np.r_[False, is_twin])]])

    def geometry(self, points: Matrix) -> Geometry:
        """The boundary's faces come patch by patch, one for each of a patch's nodes."""
        pieces = np.hstack([_all_pieces(table, points) for table in self.cells]) * self._signs
        normals = scatter(self._edge_of_piece, pieces.T, len(self.ends))
        spans = points[self.ends[:, 1]] - points[self.ends[:, 0]]
        face_nodes = np.concatenate([patch.nodes for patch in self.patches])
        counts = [len(patch.nodes) for patch in self.patches]
        return Geometry(
            volumes=self.to_both_ends(np.einsum("ea,ea->e", normals, spans)[:, None])[:, 0] / 6,
            distances=np.ones(self.nodes),
            ends=self.ends.astype(np.int32),
            normals=normals,
            spans=spans,
            weights=self._gradient_weights(normals, spans),
            face_nodes=face_nodes.astype(np.int32),
            face_kinds=np.repeat(np.array(self.kinds, dtype=np.int32), counts),
            face_normals=np.vstack([patch.normals(points[patch.nodes]) for patch in self.patches]),
            face_positions=points[face_nodes],
            face_tilts=np.zeros((len(face_nodes), 3)),
        )

    def to_both_ends(self, rows: Matrix) -> Matrix:
        return np.asarray(sum(scatter(end, rows, self.nodes) for end in self.ends.T))

    def _gradient_weights(self, normals: Matrix, spans: Matrix) -> Matrix:
        """Green and Gauss's, made exact for linear fields.

        Least squares, as in the plane, would trust a very short edge's slope along a long one.
        """
        products = normals.T[:, None] * spans.T[None, :]
        rows = self.to_both_ends(products.reshape(9, -1).T).reshape(-1, 3, 3).transpose(1, 0, 2)
        # Cramer's rule: LAPACK takes several times longer on so many small matrices.
        adjugate = np.stack([np.cross(rows[k - 2], rows[k - 1]) for k in range(3)], axis=2)
        inverse = adjugate / np.einsum("na,na->n", rows[0], adjugate[:, :, 0])[:, None, None]
        return np.hstack([np.einsum("eab,eb->ea", inverse[end], normals) for end in self.ends.T])


def _all_pieces(cells: Indices, points: Matrix) -> Matrix:
    batches = [_sound_pieces(cells[k : k + _BATCH], points) for k in range(0, len(cells), _BATCH)]
    return np.concatenate(batches, axis=2).reshape(3, -1)


def _sound_pieces(cells: Indices, points: Matrix) -> Matrix:
    normals, volumes = _dual_pieces(cells, points)
    if not np.all(volumes > 0):
        x, y, z = points[cells[np.nan_to_num(volumes, nan=-1).min(axis=0).argmin()]].mean(axis=0)
        raise RunError(f"the mesh folds over near x = {x:.3f}, y = {y:.3f}, z = {z:.3f}")
    return normals


def gradient_of(geometry: Geometry, values: Vector) -> Matrix:
    """Return the gradient at the nodes, as the core takes it."""
    ends = geometry.ends
    shares = geometry.weights * (values[ends[:, 1]] - values[ends[:, 0]])[:, None]
    return scatter(ends.ravel(), shares.reshape(-1, 3), len(values))


def pull_back_gradient(geometry: Geometry, by_gradient: Matrix) -> Vector:
    """The transpose of `gradient_of`."""
    ends, count = geometry.ends, len(by_gradient)
    by_jumps = np.einsum("ek,ek->e", geometry.weights, by_gradient[ends].reshape(-1, 6))
    return np.asarray(
        np.bincount(ends[:, 1], by_jumps, count) - np.bincount(ends[:, 0], by_jumps, count)
    )
