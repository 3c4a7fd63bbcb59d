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
from amf.tuning import F

FAR_CHORDS = F['far']
_MOVING_CHORDS = 2.0  # nodes farther than this from the wall stay where they are
# Cells round the wall, and nodes from the wall outward.
EULER_SIZES = {"coarse": (104, 24), "medium": (184, 43), "fine": (264, 61)}
RANS_SIZES = {"coarse": (112, 42), "medium": (160, 58), "fine": (224, 84)}


@dataclass(frozen=True)
class Grid:
    mesh: Mesh
    points: Matrix
    distances: Vector  # to the wall
    wall: Indices  # from the tail over the top and back: the tail comes twice
    places: Vector  # the outline's t at those nodes
    anchors: Indices  # for each node, the entries of `wall` that it moves with
    pulls: Matrix  # and by what share of their motion
    table: Indices | None = None  # the node at each place of the tensor grid
    lines: Vector | None = None  # where its lines stand, on a scale that all sizes share

    def follow(self, at_wall: Vector) -> Vector:
        """Spread a quantity, such as a rise, from the wall to the nodes that move with it."""
        return np.asarray(np.einsum("nk,nk->n", self.pulls, at_wall[self.anchors]))

    def gather(self, at_nodes: Vector) -> Vector:
        """The transpose of `follow`."""
        shares = self.pulls * at_nodes[:, None]
        return np.bincount(self.anchors.ravel(), shares.ravel(), len(self.wall))

    def interpolated(self, other: "Grid", state: Matrix) -> Matrix:
        """Carry a state over from another size of the same tensor grid."""
        assert self.table is not None and other.table is not None
        assert self.lines is not None and other.lines is not None
        values = state[other.table]
        levels = [np.linspace(0, 1, grid.table.shape[1]) for grid in (self, other) if grid.table is not None]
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


def o_grid(outline: Outline, mapping: ConformalMap, around: int, outward: int) -> Grid:
    lines = np.linspace(0, 2 * np.pi, around + 1)
    angles = lines + F['a'] * np.sin(lines) + F['b'] * np.sin(2 * lines)
    levels = np.linspace(0, 1, outward)
    # Cells are near square at the wall, and grow longer than wide far from it.
    first = F['first'] * 2 * np.pi / around * (outward - 1)
    log_radii = first * levels + (np.log(4 * FAR_CHORDS) - first) * levels ** F.get('p', 3.0)
    nodes = mapping(np.exp(log_radii + 1j * angles[:, None]))
    table = _numbered(around + 1, outward)
    table[-1] = table[0]
    return _assembled(outline, nodes, table, lines, mapping.places(angles), 0, Boundary.SLIP_WALL)


def c_grid(outline: Outline, mapping: ConformalMap, around: int, outward: int, reynolds: float) -> Grid:
    """Lay a Cartesian grid in the plane of sqrt(sigma) + 1 / sqrt(sigma), where the wall is -2 to 2."""
    wake, far = round(around / 7), 2 * np.sqrt(FAR_CHORDS)
    along, behind = np.linspace(1, -1, around + 1), np.linspace(0, 1, wake + 1)[1:]
    u = np.linspace(0, 1, 401)
    spacing = 1 / (1 / (F['nose'] + (1 - F['nose']) * np.tanh(u / 0.2) ** 2) + F.get('aft', 0.35) * u**2 + np.exp((u - 1) / F.get('tw', 0.05)) / F['te'])
    reached = np.r_[0, np.cumsum(spacing[1:] + spacing[:-1])]
    wall = 2 * np.sign(along) * np.interp(np.abs(along), u, reached / reached[-1])
    downstream = _stretched(behind, 8 * 400 * spacing[-1] / reached[-1] * wake / around, far - 2)
    abscissas = np.r_[2 + downstream[::-1], wall, -2 - downstream]

    # The first node stands near y+ = 1 on the fine mesh.
    thinnest = F['wall'] * 30 * reynolds**-0.9
    levels = np.linspace(0, 1, outward)
    crowded = levels + F.get('out', 0.0) * np.sin(np.pi * levels) + F.get('out2', 0.0) * np.sin(2 * np.pi * levels)
    heights = thinnest * np.expm1(np.log1p(far / thinnest) * crowded)
    # Behind the tail the layer fans out, and away from the wall so do the tail's crowded lines.
    gone = np.maximum(np.abs(abscissas) - 2, 0.0)[:, None]
    fan = 3 * np.tanh(F['spread'] / 3 * gone**2 / (F.get('g0', 0.05) + gone))
    shift = (_smoothed(abscissas, around * F.get('sm', 0.07)) - abscissas)[:, None] * heights**2 / (heights**2 + F.get('h0', 1.0))
    plane = abscissas[:, None] + shift + 1j * (heights + fan * levels * (1 - heights / far))
    nodes = mapping(((plane + np.sqrt(plane - 2) * np.sqrt(plane + 2)) / 2) ** 2)

    table = _numbered(len(abscissas), outward)
    table[: -wake - 2 : -1, 0] = table[: wake + 1, 0]
    lines = np.r_[-1 - behind[::-1], -along, 1 + behind]
    places = mapping.places(2 * np.arccos(np.clip(wall / 2, -1, 1)))
    return _assembled(outline, nodes, table, lines, places, wake, Boundary.NO_SLIP_WALL)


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
    return np.convolve(np.pad(values, reach, "reflect", reflect_type="odd"), bell / bell.sum(), "valid")


def _numbered(lines: int, outward: int) -> Indices:
    """Number from the nose to the tail, each time right across the flow: down one line to the
    wall or wake, and out along its twin. The incomplete factors then follow the physics."""
    from_nose = np.arange(lines) - lines // 2
    levels = np.where(from_nose[:, None] < 0, np.arange(outward)[::-1], np.arange(outward))
    return np.asarray((2 * np.abs(from_nose) + (from_nose >= 0))[:, None] * outward + levels)


def _assembled(
    outline: Outline, nodes: Complex, table: Indices, lines: Vector, places: Vector, wake: int, wall_kind: Boundary
) -> Grid:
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
    mesh = Mesh(cells.reshape(-1, 4), lambda a, b: np.where(is_wall[a] & is_wall[b], wall_kind, Boundary.FAR_FIELD))
    positions = by_node(nodes)
    distances = by_node(_wall_distances(nodes, wall, anchors)) if wake else np.ones(mesh.nodes)
    return Grid(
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
