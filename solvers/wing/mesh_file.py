"""A user's own mesh round a wing, in any format that meshio reads.

Formats differ in how they name boundaries, and some cannot. So they are found from the shape: the
far field is the boundary's largest piece, the skin is the rest, and a half model's plane of
symmetry is the flat side that joins the two.
"""

import io
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import cg

from amf.arrays import Mask, Matrix
from amf.errors import InputError, MissingExtra, RunError, blame
from amf.solvers.flow.mesh import Boundary, Indices
from amf.solvers.flow.polyhedra import VolumeMesh, right_handed
from amf.solvers.flow.surface import Surface
from amf.solvers.wing.grids import FAR_FIELD, PATCH_KINDS, SKIN, SYMMETRY, Grid

CORNERS = {"tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
_FLATNESS = 1e-7  # of the mesh's size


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


def meshio_module() -> Any:
    try:
        import meshio
    except ImportError:
        raise MissingExtra(
            "mesh files need meshio. In AMF's source folder, run: pip install '.[wing]'"
        ) from None
    return meshio


def read_grid(name: str, up: str | None, area: float | None) -> FileGrid:
    """The stream runs along x. The result is in root chords from the root's nose, with y up."""
    with blame(name):
        points, cells = _renumbered(*_read(Path(name)))
        try:
            return _grid(points, cells, up, area)
        except RunError as error:
            raise InputError(f"{error}, in root chords") from None


def _read(path: Path) -> tuple[Matrix, list[Indices]]:
    meshio = meshio_module()
    if not path.is_file():
        raise InputError("there is no such file")
    try:
        # meshio prints the complaints of each reader that it tries, and exits if all fail.
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            mesh = meshio.read(path)
    except (Exception, SystemExit) as error:
        why = f": {error}" if isinstance(error, Exception) and str(error) else ""
        raise InputError(f"meshio cannot read it as a '{path.suffix}' mesh{why}") from None
    tables: dict[int, list[Indices]] = {}
    for block in mesh.cells:
        # A curved cell, such as tetra10, lists its corners first.
        if corners := CORNERS.get(block.type.rstrip("0123456789")):
            tables.setdefault(corners, []).append(block.data[:, :corners].astype(np.intp))
        elif block.dim == 3:
            raise InputError(f"it has cells of the kind {block.type}; use {', '.join(CORNERS)}")
    cells, points = [np.vstack(found) for found in tables.values()], np.asarray(mesh.points, float)
    if not sum(map(len, cells)) or points.shape[1] != 3:
        raise InputError("it has no tetrahedra or other volume cells; mesh the air round the wing")
    if not np.isfinite(points).all() or any(t.min() < 0 or t.max() >= len(points) for t in cells):
        raise InputError("a point is not finite, or a cell names a point that is not there")
    return points, cells


def _links(pairs: Indices, count: int, weights: Any = 1.0) -> sparse.csr_array:
    links = sparse.csr_array((weights * np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    return sparse.csr_array(links + links.T).sorted_indices()


def _ring_links(tables: list[Indices], count: int) -> sparse.csr_array:
    pairs = [np.c_[table.ravel(), np.roll(table, 1, axis=1).ravel()] for table in tables]
    return _links(np.vstack(pairs), count)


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


def _layout(boundary: Surface, points: Matrix, up: str | None) -> tuple[Matrix, Indices, Mask]:
    """Return the points with y up and the span along z, the skin's nodes, and the plane's."""
    nowhere = np.zeros(len(points), dtype=bool)
    for axis, sign in ((2, 1), (2, -1), (1, 1), (1, -1)):
        turned = points[:, [0, 3 - axis, axis]] * [1, 1, sign]
        turned[:, 2] -= turned[:, 2].min()
        is_on_plane = turned[:, 2] <= _FLATNESS * np.ptp(points)
        skin = _skin_within(boundary, points, is_on_plane)
        if is_on_plane[skin].any():
            if up == "xyz"[axis]:
                raise InputError(f"up is {up}, but the wing stands out from its plane along {up}")
            return turned, skin, is_on_plane
    if not len(skin := _skin_within(boundary, points, nowhere)):
        raise InputError(
            "no wing was found in it. A wing is a hole in the mesh, either whole or on one plane "
            "of constant y or z"
        )
    if up is None:
        raise InputError('it has no plane of symmetry, so say which way is up: up = "y" or "z"')
    turned = points[:, [0, 1, 2] if up == "y" else [0, 2, 1]]
    turned[:, 2] -= (turned[skin, 2].min() + turned[skin, 2].max()) / 2
    return turned, skin, nowhere


def _grid(points: Matrix, cells: list[Indices], up: str | None, area: float | None) -> FileGrid:
    whole = VolumeMesh(cells, lambda faces: 0 * faces[:, 0], [Boundary.FAR_FIELD])
    points, skin, is_on_plane = _layout(whole.patches[0], points, up)
    root = points[skin[is_on_plane[skin]] if is_on_plane.any() else skin]
    chord = np.ptp(root[:, 0])
    points = (points - [*root[root[:, 0].argmin(), :2], 0]) / chord

    def patch_of(faces: Indices) -> Indices:
        is_flat, is_skin = is_on_plane[faces].all(axis=1), np.isin(faces[:, 0], skin)
        return np.select([is_flat, is_skin], [SYMMETRY, SKIN], FAR_FIELD)

    kinds = PATCH_KINDS if is_on_plane.any() else PATCH_KINDS[:SYMMETRY]
    mesh = VolumeMesh([right_handed(table, points) for table in cells], patch_of, kinds)
    a, b, c = points[skin][mesh.patches[SKIN].triangles().T]
    planform = np.abs(np.cross(b - a, c - a)[:, 1]).sum() / 4
    grid = FileGrid(mesh, points, area / chord**2 if area else planform, points[skin, 2].max())
    _ = grid.geometry  # a folded cell is the file's fault
    return grid
