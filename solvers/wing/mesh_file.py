"""A user's own mesh round a wing, in any format that meshio reads.

Formats differ in how they name boundaries, and some cannot. So they are found from the shape: the
far field is the boundary's largest piece, the skin is the rest, and a half model's plane of
symmetry is the flat side that joins the two.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import cg

from amf.arrays import Mask, Matrix, Vector
from amf.errors import InputError, RunError, blame
from amf.solvers.flow.mesh import Boundary, Indices, scatter
from amf.solvers.flow.polyhedra import VolumeMesh, right_handed
from amf.solvers.flow.surface import Surface, ring_sides
from amf.solvers.wing.grids import FAR_FIELD, PATCH_KINDS, SKIN, SYMMETRY, Grid
from amf.solvers.wing.reading import near, read_cells

_FLATNESS, _LOCAL_FLATNESS = 1e-7, 0.01  # of the mesh's size, or of a node's shortest side
_FEWEST_FACES = 16  # of a body; a smaller hole is a cell that was lost
_MOST_BLUFFNESS = 2.0  # the skin's area seen from ahead or from the side, over that from above


@dataclass(frozen=True)
class FileGrid(Grid):
    def follow(self, moves: Matrix) -> Matrix:
        """Edges are springs, and short ones are stiff."""
        mesh, spread = self.mesh, np.zeros_like(self.points)
        stiffness = _links(mesh.ends, mesh.nodes, 1 / (self.geometry.spans**2).sum(axis=1))
        springs = sparse.csr_array(csgraph.laplacian(stiffness))
        spread[self.skin.nodes] = moves
        for axis in range(3):
            held = mesh.patches if axis == 2 else mesh.patches[:SYMMETRY]
            free = np.setdiff1d(np.arange(mesh.nodes), np.concatenate([p.nodes for p in held]))
            matrix, loads = springs[free][:, free], -springs[free] @ spread[:, axis]
            jacobi = sparse.diags_array(1 / matrix.diagonal())
            spread[free, axis] = cg(matrix, loads, rtol=1e-12, M=jacobi)[0]
        return spread


def read_grid(name: str, up: str | None, area: float | None) -> FileGrid:
    """The stream runs along x. The result is in root chords from the root's nose, with y up."""
    with blame(name):
        points, cells = _renumbered(*read_cells(Path(name)))
        try:
            return _grid(points, cells, up, area)
        except RunError as error:
            raise InputError(f"{error}, in root chords") from None


def _links(pairs: Indices, count: int, weights: Any = 1.0) -> sparse.csr_array:
    links = sparse.csr_array((weights * np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    return sparse.csr_array(links + links.T).sorted_indices()


def _ring_links(tables: list[Indices], count: int) -> sparse.csr_array:
    return _links(ring_sides(tables), count)


def _renumbered(points: Matrix, cells: list[Indices]) -> tuple[Matrix, list[Indices]]:
    """Number breadth first from upstream, so that neighbours are near in memory and in order."""
    used = np.unique(np.concatenate([table.ravel() for table in cells]))
    links, first = _ring_links(cells, len(points)), used[points[used, 0].argmin()]
    order = csgraph.breadth_first_order(links, first, return_predecessors=False)
    if len(order) < len(used):
        raise InputError("its cells are in several pieces; merge the points that they share")
    numbers = np.empty(len(points), dtype=np.intp)
    numbers[order] = np.arange(len(order))
    return points[order], [numbers[table] for table in cells]


def _skin_within(boundary: Surface, points: Matrix, is_on_plane: Mask) -> Indices:
    """Return the nodes that the plane parts from the far field, or none."""
    faces = [boundary.nodes[table] for table in boundary.faces]
    faces = [table[~is_on_plane[table].all(axis=1)] for table in faces]
    pieces = csgraph.connected_components(_ring_links(faces, len(points)))[1]
    nodes = Surface(faces).nodes
    upstream = nodes[points[nodes, 0].argmin()]
    return np.asarray(nodes[pieces[nodes] != pieces[upstream]])


def _heights_of_plane(boundary: Surface, points: Matrix) -> Vector:
    """Return how far each node may stand off the plane: CAD and rounding leave it uneven."""
    sides, shortest = boundary.nodes[boundary.sides], np.zeros(len(points))
    shortest[boundary.nodes] = np.inf
    np.minimum.at(shortest, sides, np.linalg.norm(np.diff(points[sides], axis=1), axis=2))
    return np.asarray(np.maximum(_LOCAL_FLATNESS * shortest, _FLATNESS * np.ptp(points, 0).max()))


def _layout(boundary: Surface, points: Matrix, up: str | None) -> tuple[Matrix, Indices, Mask]:
    """Return the points with y up and the span along z, the skin's nodes, and the plane's."""
    nowhere, heights = np.zeros(len(points), dtype=bool), _heights_of_plane(boundary, points)
    for axis, sign in ((2, 1), (2, -1), (1, 1), (1, -1)):
        turned = points[:, [0, 3 - axis, axis]] * [1, 1, sign]
        turned[:, 2] -= turned[:, 2].min()
        is_on_plane = turned[:, 2] <= heights
        skin = _skin_within(boundary, points, is_on_plane)
        if is_on_plane[skin].any():
            if up == "xyz"[axis]:
                raise InputError(f"up is {up}, but the wing stands out from its plane along {up}")
            turned[is_on_plane, 2] = 0.0
            return turned, skin, is_on_plane
    if not len(skin := _skin_within(boundary, points, nowhere)):
        raise InputError(
            "no wing was found in it. A wing is a hole in the mesh, either whole or on one plane "
            "of constant y or z, and touches no other side. The stream runs along x"
        )
    if up is None:
        raise InputError('it has no plane of symmetry, so say which way is up: up = "y" or "z"')
    turned = points[:, [0, 1, 2] if up == "y" else [0, 2, 1]]
    turned[:, 2] -= (turned[skin, 2].min() + turned[skin, 2].max()) / 2
    return turned, skin, nowhere


def _check_no_cavity(boundary: Surface, points: Matrix) -> None:
    """The hole that a lost cell leaves would be taken for a part of the wing."""
    faces, count = boundary.faces, sum(map(len, boundary.faces))
    ends = np.sort(ring_sides(faces))
    owners = np.repeat(np.arange(count), np.concatenate([[f.shape[1]] * len(f) for f in faces]))
    _, sides, uses = np.unique(ends @ [len(points), 1], return_inverse=True, return_counts=True)
    # A hole that touches the wing does so at a point, or along a side of four faces.
    joints = np.c_[owners, count + sides][uses[sides] == 2]
    pieces = csgraph.connected_components(_links(joints, count + len(uses)))[1][:count]
    places = points[boundary.nodes[ends[:, 0]]]
    is_small = np.bincount(pieces) < _FEWEST_FACES
    is_small[pieces[owners[places[:, 0].argmin()]]] = False  # a far field may be a bare box
    if is_small.any():
        where = near(places[pieces[owners] == is_small.argmax()])
        raise InputError(f"cells are missing or not joined {where}. Is the file cut short?")


def _check_soundness(grid: Grid, given: Matrix) -> None:
    """`given` holds the points as the file has them."""
    geometry, count = grid.geometry, grid.mesh.nodes
    outward = np.vstack([geometry.normals, -geometry.normals, geometry.face_normals])
    owners = np.r_[geometry.ends.T.ravel(), geometry.face_nodes]
    # An inverted cell has been taken for one that is numbered inside out. Its dual does not close.
    gaps, sizes = (scatter(owners, rows, count) for rows in (outward, np.abs(outward)))
    leaks = np.abs(gaps).sum(axis=1) / sizes.sum(axis=1)
    if leaks.max() > 1e-6:
        raise InputError(f"cells are inverted, and overlap {near(given[[leaks.argmax()]])}")
    areas = np.linalg.norm(geometry.face_normals[: len(grid.skin.nodes)], axis=1)
    if (is_sheet := areas < 1e-12 * sizes[grid.skin.nodes].sum(axis=1)).any():
        where = near(given[grid.skin.nodes[is_sheet][:1]])
        raise InputError(f"the wing has no thickness {where}, or cells there are not joined")


def _planform(skin: Surface, points: Matrix, is_whole: bool) -> float:
    """A wing that is turned the wrong way would be solved as a barn door."""
    a, b, c = points[skin.nodes][skin.triangles().T]
    ahead, above, aside = np.abs(np.cross(b - a, c - a)).sum(axis=0) / 4
    if ahead > _MOST_BLUFFNESS * max(above, aside * is_whole):
        raise InputError("the wing stands flat against the stream, which must run along x")
    if is_whole and aside > _MOST_BLUFFNESS * above:
        raise InputError("up is along the wing's span; give the other of y and z")
    return float(above)


def _grid(given: Matrix, cells: list[Indices], up: str | None, area: float | None) -> FileGrid:
    whole = VolumeMesh(cells, lambda faces: 0 * faces[:, 0], [Boundary.FAR_FIELD])
    _check_no_cavity(whole.patches[0], given)
    points, skin, is_on_plane = _layout(whole.patches[0], given, up)
    root = points[skin[is_on_plane[skin]] if is_on_plane.any() else skin]
    chord = np.ptp(root[:, 0])
    points = (points - [*root[root[:, 0].argmin(), :2], 0]) / chord

    def patch_of(faces: Indices) -> Indices:
        is_flat, is_skin = is_on_plane[faces].all(axis=1), np.isin(faces[:, 0], skin)
        return np.select([is_flat, is_skin], [SYMMETRY, SKIN], FAR_FIELD)

    kinds = PATCH_KINDS if is_on_plane.any() else PATCH_KINDS[:SYMMETRY]
    mesh = VolumeMesh([right_handed(table, points) for table in cells], patch_of, kinds)
    planform = _planform(mesh.patches[SKIN], points, not is_on_plane.any())
    grid = FileGrid(mesh, points, area / chord**2 if area else planform, points[skin, 2].max())
    _check_soundness(grid, given)
    return grid
