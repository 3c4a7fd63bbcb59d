"""A user's own mesh round a wing, in any format that meshio reads.

Formats differ in how they name boundaries, and some cannot. So they are found from the shape: the
far field is the boundary's largest piece, the skin is the rest, and a half model's plane of
symmetry is the flat side that joins the two.
"""

import codecs
import io
import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import cg

from amf.arrays import Mask, Matrix, Vector
from amf.errors import InputError, MissingExtra, RunError, blame
from amf.solvers.flow.mesh import Boundary, Indices, scatter
from amf.solvers.flow.polyhedra import VolumeMesh, right_handed
from amf.solvers.flow.surface import Surface
from amf.solvers.wing.grids import FAR_FIELD, PATCH_KINDS, SKIN, SYMMETRY, Grid

CORNERS = {"tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
_FLATNESS, _LOCAL_FLATNESS = 1e-7, 0.01  # of the mesh's size, or of a node's shortest side
_FEWEST_FACES = 16  # of a body; a smaller hole is a cell that was lost
_MOST_BLUFFNESS = 2.0  # the skin's area seen from ahead or from the side, over that from above
_PATIENCE = 5.0  # seconds of processor time to read a file, and as many again for each MB
_SELF_CONTAINED, _INCLUDING = (".msh", ".su2", ".mesh", ".vtk"), (".inp", ".xdmf", ".xmf")
_CELL_COUNTS = {".su2": rb"NELEM=\s*(\d+)", ".vtk": rb"CELL_TYPES\s+(\d+)"}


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


@contextmanager
def _time_limit(path: Path) -> Iterator[None]:
    """Several of meshio's readers wait for ever at the end of a file that is cut short."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or path.suffix.lower() in _INCLUDING:  # whose size says nothing of the work
        yield
        return

    def give_up(*_: object) -> None:
        raise TimeoutError("its reader does not end")

    seconds = _PATIENCE * (1 + path.stat().st_size / 1e6)
    former = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, former)


@contextmanager
def _plain(path: Path) -> Iterator[Path]:
    """meshio loses its place in text that Windows saved, so it is given a copy without marks."""
    text = path.read_bytes() if path.suffix.lower() in _SELF_CONTAINED else b""
    if b"\0" in text or not (b"\r" in text or text.startswith(codecs.BOM_UTF8)):
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(b"\n".join([*text.removeprefix(codecs.BOM_UTF8).splitlines(), b""]))
        yield copy


def _loaded(path: Path) -> Any:
    meshio = meshio_module()
    try:
        size = path.stat().st_size
    except (OSError, ValueError):
        advice = "" if path.is_absolute() else f'. In a campaign, write "{{{{ here }}}}/{path}"'
        raise InputError(f"there is no such file{advice}") from None
    if not size:
        raise InputError("it is empty")
    if not any(map(path.name.lower().endswith, meshio.extension_to_filetypes)):
        raise InputError(f"meshio reads no '{path.suffix}' files; save it as .msh, .vtu or .su2")
    try:
        # meshio prints the complaints of each reader that it tries, and exits if all fail.
        with (
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()),
            _time_limit(path),
            _plain(path) as plain,
        ):
            return meshio.read(plain)
    except (ImportError, PermissionError, FileNotFoundError, IsADirectoryError) as error:
        raise InputError(f"meshio cannot read it: {error}") from None
    except (Exception, SystemExit) as error:
        why = f" ({str(error)[:80]})" if isinstance(error, Exception) and str(error) else ""
    raise InputError(
        f"meshio cannot read it as a '{path.suffix}' mesh{why}. It is cut short or damaged, or "
        "holds what meshio does not know in this format, such as curved cells; try .msh or .vtu"
    )


def _check_count(path: Path, count: int) -> None:
    """In these formats meshio takes what cells there are, however many were announced."""
    pattern = _CELL_COUNTS.get(path.suffix.lower())
    if pattern and (found := re.search(pattern, path.read_bytes())) and count < int(found[1]):
        raise InputError(f"it is cut short: it has {count} of its {int(found[1])} cells")


def _read(path: Path) -> tuple[Matrix, list[Indices]]:
    mesh = _loaded(path)
    _check_count(path, sum(map(len, mesh.cells)))
    tables: dict[int, list[Indices]] = {}
    for block in mesh.cells:
        # A curved cell, such as tetra10, lists its corners first.
        if corners := CORNERS.get(block.type.rstrip("0123456789")):
            tables.setdefault(corners, []).append(block.data[:, :corners].astype(np.intp))
        elif block.dim == 3:
            raise InputError(f"it has cells of the kind {block.type}; use {', '.join(CORNERS)}")
    cells, points = [np.vstack(found) for found in tables.values()], np.asarray(mesh.points, float)
    if not sum(map(len, cells)) or points.shape[1] != 3:
        raise InputError(
            "it has no tetrahedra or other volume cells; mesh the air round the wing. Once there "
            "are physical groups, Gmsh saves only those, so give the air one"
        )
    cells = [table for table in cells if len(table)]
    if any(
        t.min() < 0 or t.max() >= len(points) or not np.isfinite(points[t]).all() for t in cells
    ):
        raise InputError("a point is not finite, or a cell names a point that is not there")
    return points, [_distinct(table, points) for table in cells]


def _distinct(cells: Indices, points: Matrix) -> Indices:
    """Gmsh's format 2.2 lists a cell once for each physical group that holds it."""
    corners = np.sort(cells, axis=1)
    if (is_collapsed := ~np.diff(corners, axis=1).all(axis=1)).any():
        raise InputError(f"a cell names a point twice, {_near(points[cells[is_collapsed][0]])}")
    order = np.lexsort(corners.T)
    return np.delete(cells, order[1:][~np.diff(corners[order], axis=0).any(axis=1)], axis=0)


def _near(points: Matrix) -> str:
    return "near x = {:.5g}, y = {:.5g}, z = {:.5g}".format(*points.mean(axis=0))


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
    ends = np.sort(np.vstack([np.c_[f.ravel(), np.roll(f, 1, axis=1).ravel()] for f in faces]))
    owners = np.repeat(np.arange(count), np.concatenate([[f.shape[1]] * len(f) for f in faces]))
    _, sides, uses = np.unique(ends @ [len(points), 1], return_inverse=True, return_counts=True)
    # A hole that touches the wing does so at a point, or along a side of four faces.
    joints = np.c_[owners, count + sides][uses[sides] == 2]
    pieces = csgraph.connected_components(_links(joints, count + len(uses)))[1][:count]
    places = points[boundary.nodes[ends[:, 0]]]
    is_small = np.bincount(pieces) < _FEWEST_FACES
    is_small[pieces[owners[places[:, 0].argmin()]]] = False  # a far field may be a bare box
    if is_small.any():
        where = _near(places[pieces[owners] == is_small.argmax()])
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
        raise InputError(f"cells are inverted, and overlap {_near(given[[leaks.argmax()]])}")
    areas = np.linalg.norm(geometry.face_normals[: len(grid.skin.nodes)], axis=1)
    if (is_sheet := areas < 1e-12 * sizes[grid.skin.nodes].sum(axis=1)).any():
        where = _near(given[grid.skin.nodes[is_sheet][:1]])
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
