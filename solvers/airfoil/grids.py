"""Meshes round an outline, which keep their topology and move linearly with its offsets.

Both kinds are images of a tensor grid under the conformal map, so they are nearly orthogonal:
an O for the Euler equations, and a C that follows the wake for RANS.
"""

from dataclasses import dataclass

import numpy as np

from amf.arrays import Matrix, Vector
from amf.solvers.airfoil.conformal import Complex, ConformalMap
from amf.solvers.airfoil.shape import Outline
from amf.solvers.flow.mesh import Boundary, Indices, Mesh

FAR_CHORDS = 40.0
_MOVING_CHORDS = 2.0  # nodes farther than this from the wall stay where they are
_CELLS_PER_WAKE_CELL = 7  # round the wall, for each one along the wake
# Cells round the wall, and nodes from the wall outward.
EULER_SIZES = {"coarse": (104, 24), "medium": (184, 43), "fine": (264, 61)}
RANS_SIZES = {"coarse": (112, 42), "medium": (160, 58), "fine": (224, 84)}


def grid_size(mesh: str, nodes: int, *, is_viscous: bool) -> tuple[int, int]:
    """Return a named mesh's size; "custom" has about `nodes`, in the fine mesh's proportions."""
    sizes = RANS_SIZES if is_viscous else EULER_SIZES
    if mesh != "custom":
        return sizes[mesh]
    around, outward = sizes["fine"]
    lines_per_cell = 1 + 2 / _CELLS_PER_WAKE_CELL * is_viscous
    outward = round(outward * np.sqrt(nodes / (around * lines_per_cell * outward)))
    return 2 * round(nodes / outward / lines_per_cell / 2), outward


@dataclass(frozen=True)
class Grid:
    mesh: Mesh
    points: Matrix
    distances: Vector  # to the wall
    wall: Indices  # from the tail over the top and back: the tail comes twice
    places: Vector  # the outline's t at those nodes
    anchors: Indices  # for each node, the entries of `wall` that it moves with
    pulls: Matrix  # and by what share of their motion

    def follow(self, at_wall: Vector) -> Vector:
        """Spread a quantity, such as a rise, from the wall to the nodes that move with it."""
        return np.asarray(np.einsum("nk,nk->n", self.pulls, at_wall[self.anchors]))

    def gather(self, at_nodes: Vector) -> Vector:
        """The transpose of `follow`."""
        shares = self.pulls * at_nodes[:, None]
        return np.bincount(self.anchors.ravel(), shares.ravel(), len(self.wall)).astype(float)


@dataclass(frozen=True)
class TensorGrid(Grid):
    table: Indices  # the node at each place of the tensor grid
    lines: Vector  # where its lines stand, on a scale that all sizes share

    def interpolated(self, other: "TensorGrid", state: Matrix) -> Matrix:
        """Carry a state over from another size of the same tensor grid."""
        values = state[other.table]
        levels = [np.linspace(0, 1, grid.table.shape[1]) for grid in (self, other)]
        for new, old in ((self.lines, other.lines), levels):
            at = np.interp(new, old, np.arange(len(old)))
            below = np.minimum(at.astype(int), len(old) - 2)
            share = (at - below)[:, None, None]
            values = ((1 - share) * values[below] + share * values[below + 1]).transpose(1, 0, 2)
        result = np.empty((self.mesh.nodes, state.shape[1]))
        result[self.table] = values
        return result


def pull_at(distances: Vector) -> Vector:
    share = np.minimum(distances / _MOVING_CHORDS, 1.0)
    return np.asarray((1 - share) ** 3 * (1 + 3 * share))


def polar_lines(around: int, outward: int) -> tuple[Vector, Vector]:
    """Return the O-grid's angles and log radii in the circle's plane."""
    lines = np.linspace(0, 2 * np.pi, around + 1)
    # The map crowds nodes at the tail; give some of them to the shock's part of the chord.
    angles = lines + 0.12 * np.sin(lines) + 0.15 * np.sin(2 * lines)
    levels = np.linspace(0, 1, outward)
    # Cells are near square at the wall, and grow longer than wide far from it.
    first = 0.6 * 2 * np.pi / around * (outward - 1)
    return angles, first * levels + (np.log(4 * FAR_CHORDS) - first) * levels**3


def o_grid(outline: Outline, mapping: ConformalMap, around: int, outward: int) -> TensorGrid:
    lines = np.linspace(0, 2 * np.pi, around + 1)
    angles, log_radii = polar_lines(around, outward)
    nodes = mapping(np.exp(log_radii + 1j * angles[:, None]))
    table = _numbered(around + 1, outward)
    table[-1] = table[0]
    return _assembled(outline, nodes, table, lines, mapping.places(angles), 0, Boundary.SLIP_WALL)


def c_grid(
    outline: Outline, mapping: ConformalMap, around: int, outward: int, reynolds: float
) -> TensorGrid:
    """Lay the grid in the plane of sqrt(sigma) + 1 / sqrt(sigma), where the wall is -2 to 2."""
    wake, far = round(around / _CELLS_PER_WAKE_CELL), 2 * np.sqrt(FAR_CHORDS)
    along, behind = np.linspace(1, -1, around + 1), np.linspace(0, 1, wake + 1)[1:]
    # Lift is most sensitive to the spacing at the tail, which is 25 times finer than elsewhere.
    # At the nose, a wall cell must not cut off more of the curve than the thin layer is deep.
    u = np.linspace(0, 1, 401)
    spacing = 1 / (
        1 / (0.35 + 0.65 * np.tanh(8 * u) ** 2) + 0.35 * u**2 + 25 * np.exp(20 * (u - 1))
    )
    reached = np.r_[0, np.cumsum(spacing[1:] + spacing[:-1])]
    wall = 2 * np.sign(along) * np.interp(np.abs(along), u, reached / reached[-1])
    at_tail = 8 * (len(u) - 1) * spacing[-1] / reached[-1] / around
    downstream = _stretched(behind, at_tail * wake, far - 2)
    plane = _fanned_plane(np.r_[2 + downstream[::-1], wall, -2 - downstream], outward, reynolds)
    nodes = mapping(((plane + np.sqrt(plane - 2) * np.sqrt(plane + 2)) / 2) ** 2)

    table = _numbered(len(plane), outward)
    table[: -wake - 2 : -1, 0] = table[: wake + 1, 0]
    lines = np.r_[-1 - behind[::-1], -along, 1 + behind]
    places = mapping.places(2 * np.arccos(np.clip(wall / 2, -1, 1)))
    return _assembled(outline, nodes, table, lines, places, wake, Boundary.NO_SLIP_WALL)


def _fanned_plane(abscissas: Vector, outward: int, reynolds: float) -> Complex:
    """The boundary layer's crowded lines fan out behind the tail, and the tail's away from it."""
    far, levels = abscissas[0], np.linspace(0, 1, outward)
    thinnest = 30 * reynolds**-0.9  # puts the fine mesh's first node near y+ = 1
    exponents = np.log1p(far / thinnest) * (levels + 0.17 * np.sin(np.pi * levels))
    heights = thinnest * np.expm1(exponents)
    gone = np.maximum(np.abs(abscissas) - 2, 0.0)[:, None]
    fan = 3 * np.tanh(0.4 / 3 * gone**2 / (0.05 + gone)) * levels * (1 - heights / far)
    evened = _smoothed(abscissas, 0.0545 * len(abscissas)) - abscissas
    shift = evened[:, None] * heights**2 / (heights**2 + 1)
    return np.asarray(abscissas[:, None] + shift + 1j * (heights + fan))


def _stretched(shares: Vector, slope: float, length: float) -> Vector:
    """Grow geometrically from 0, with this slope, to `length` at 1."""
    rate = 1.0
    for _ in range(30):
        rate = np.log1p(rate * length / slope)
    return np.asarray(length * np.expm1(rate * shares) / np.expm1(rate))


def _smoothed(values: Vector, width: float) -> Vector:
    """Smooth over about `width` entries, and keep both ends."""
    reach = int(3 * width)
    bell = np.exp(-((np.arange(-reach, reach + 1) / width) ** 2) / 2)
    return np.convolve(
        np.pad(values, reach, "reflect", reflect_type="odd"), bell / bell.sum(), "valid"
    )


def _numbered(lines: int, outward: int) -> Indices:
    """Number from the nose to the tail, each time right across the flow: down one line to the
    wall or wake, and out along its twin. The incomplete factors then follow the physics."""
    from_nose = np.arange(lines) - lines // 2
    levels = np.where(from_nose[:, None] < 0, np.arange(outward)[::-1], np.arange(outward))
    return np.asarray((2 * np.abs(from_nose) + (from_nose >= 0))[:, None] * outward + levels)


def _assembled(
    outline: Outline,
    nodes: Complex,
    table: Indices,
    lines: Vector,
    places: Vector,
    wake: int,
    wall_kind: Boundary,
) -> TensorGrid:
    table = np.unique(table, return_inverse=True)[1].reshape(table.shape)
    places[[0, -1]] = 1.0, -1.0
    anchors = np.clip(np.arange(len(table)) - wake, 0, len(places) - 1)
    on_wall = slice(wake, wake + len(places))
    pulls = pull_at(np.abs(nodes - nodes[on_wall, 0][anchors, None]))
    # The map's wall is within its truncation error of the outline; put it right on it.
    wall = outline.points(places) @ np.array([1, 1j])
    nodes = nodes + pulls * (wall - nodes[on_wall, 0])[anchors, None]

    def by_node(values: np.ndarray) -> np.ndarray:
        result = np.empty(table.max() + 1, dtype=values.dtype)
        result[table] = values
        return result

    is_wall = np.zeros(table.max() + 1, dtype=bool)
    is_wall[table[on_wall, 0]] = True
    cells = np.stack([table[:-1, :-1], table[:-1, 1:], table[1:, 1:], table[1:, :-1]], axis=-1)
    mesh = Mesh(
        cells.reshape(-1, 4),
        lambda a, b: np.where(is_wall[a] & is_wall[b], wall_kind, Boundary.FAR_FIELD),
    )
    positions = by_node(nodes)
    distances = by_node(_wall_distances(nodes, wall, anchors)) if wake else np.ones(mesh.nodes)
    return TensorGrid(
        mesh,
        np.column_stack([positions.real, positions.imag]),
        np.where(is_wall, 1.0, distances),  # no turbulence equation is solved on the wall
        table[on_wall, 0],
        places,
        by_node(np.broadcast_to(anchors[:, None], table.shape))[:, None],
        by_node(pulls)[:, None],
        table,
        lines,
    )


def _wall_distances(nodes: Complex, wall: Complex, anchors: Indices) -> Matrix:
    """Near the wall the nearest point is at the foot of a node's own line; far off, any will do."""
    distances = np.full(nodes.shape, np.inf)
    for point in wall[:: max(len(wall) // 24, 1)]:
        np.minimum(distances, np.abs(nodes - point), out=distances)
    for shift in (-2, -1, 0, 1):
        first = np.clip(anchors + shift, 0, len(wall) - 2)
        start, side = wall[first, None], (wall[first + 1] - wall[first])[:, None]
        foot = start + side * np.clip(((nodes - start) / side).real, 0, 1)
        np.minimum(distances, np.abs(nodes - foot), out=distances)
    return distances
