"""Meshes round the ONERA M6, which keep their topology and move linearly with the skin.

The section is symmetric and the tip is half a body of revolution. So one conformal grid, over the
section's upper half, makes the whole mesh: it is carried out along the span, swung round the tip's
chord, and carried back underneath. Cells are hexahedra, and prisms along that chord's line.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from amf.arrays import Matrix, Vector
from amf.solvers.airfoil.conformal import Complex, ConformalMap
from amf.solvers.airfoil.grids import pull_at
from amf.solvers.flow.mesh import Boundary, Geometry, Indices
from amf.solvers.flow.polyhedra import VolumeMesh
from amf.solvers.flow.surface import Surface
from amf.solvers.wing import onera_m6

FAR_CHORDS = 12.0
SKIN, FAR_FIELD, SYMMETRY = range(3)
PATCH_KINDS = (Boundary.SLIP_WALL, Boundary.FAR_FIELD, Boundary.SLIP_WALL)


class Size(NamedTuple):
    """Cells in each direction."""

    chordwise: int
    spanwise: int
    round_tip: int
    outward: int


SIZES = {"coarse": Size(18, 4, 4, 8), "medium": Size(36, 10, 6, 14), "fine": Size(72, 20, 12, 26)}


@dataclass(frozen=True)
class Grid(ABC):
    mesh: VolumeMesh
    points: Matrix
    area: float  # that forces are divided by
    span: float  # from the root to the tip

    @property
    def skin(self) -> Surface:
        return self.mesh.patches[SKIN]

    @cached_property
    def geometry(self) -> Geometry:
        return self.mesh.geometry(self.points)

    @cached_property
    def directions(self) -> Matrix:
        """The skin's unit normals into the flow. Its root slides in the plane of symmetry."""
        normals = -self.skin.normals(self.points[self.skin.nodes])
        for plane in self.mesh.patches[SYMMETRY:]:
            normals[np.isin(self.skin.nodes, plane.nodes), 2] = 0.0
        return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))

    def skin_graph(self) -> dict[str, np.ndarray]:
        """Return the neighbours on the skin, and each node's normal times its area."""
        return {
            "pairs": self.skin.sides,
            "normals": -self.skin.normals(self.points[self.skin.nodes]),
        }

    @abstractmethod
    def follow(self, moves: Matrix) -> Matrix:
        """Spread the skin's moves to all nodes."""


@dataclass(frozen=True)
class M6Grid(Grid):
    size: Size
    table: Indices  # the node at each place: from nose to tail, round the wing, and outward
    chord_shares: Vector  # of each node of the skin
    span_shares: Vector

    @cached_property
    def _on_skin(self) -> Indices:
        return np.searchsorted(self.skin.nodes, self.table[:, :, 0])

    @cached_property
    def twins(self) -> Indices:
        """For each node of the skin, the one that faces it through the wing."""
        twins = np.empty(len(self.skin.nodes), dtype=np.intp)
        twins[self._on_skin] = self._on_skin[:, ::-1]
        return twins

    @cached_property
    def half_thickness(self) -> Vector:
        """At each node of the skin. Round the tip it is the radius."""
        section = onera_m6.section().points(np.sqrt(self.chord_shares))[:, 1]
        return section * onera_m6.chord(self.span_shares)

    def follow(self, moves: Matrix) -> Matrix:
        """A node moves with the foot of its own line."""
        lines = self.points[self.table]
        pulls = pull_at(np.linalg.norm(lines - lines[:, :, :1], axis=-1))
        spread = np.empty_like(self.points)
        spread[self.table] = pulls[..., None] * moves[self._on_skin][:, :, None]
        return spread

    def interpolated(self, other: "M6Grid", state: Matrix) -> Matrix:
        """Carry a state over from another size."""
        values = state[other.table]
        for new, old in zip(_lines(self.size), _lines(other.size), strict=True):
            shares = np.array([np.interp(new, old, unit) for unit in np.eye(len(old))])
            values = np.moveaxis(np.tensordot(values, shares, axes=(0, 0)), -1, 2)
        result = np.empty((self.mesh.nodes, state.shape[1]))
        result[self.table] = values
        return result


def _lines(size: Size) -> tuple[Vector, Vector, Vector]:
    """Return where the grid's lines stand, on scales that all sizes share.

    Round the wing, 0 to 1 is the upper side from root to tip, 1 to 2 the tip, and 2 to 3 the lower.
    """
    side, tip = np.linspace(0, 1, size.spanwise + 1), np.linspace(1, 2, size.round_tip + 1)
    around = np.r_[side, tip[1:-1], 2 + side]
    return np.linspace(0, 1, size.chordwise + 1), around, np.linspace(0, 1, size.outward + 1)


def _half_plane(along: Vector, levels: Vector) -> Complex:
    """Return the grid over a section of unit chord, from the nose to the tail."""
    outline = onera_m6.section()
    mapping, lines = ConformalMap(outline), np.pi * along
    # The map crowds nodes at the tail; give some of them to the nose and to the shocks.
    angles = lines + 0.35 * np.sin(lines) + 0.1 * np.sin(2 * lines)
    first = 0.7 * levels[-1] / levels[1] * lines[1]  # makes the wall's cells nearly square
    log_radii = first * levels + (np.log(4 * FAR_CHORDS) - first) * levels**3
    nodes = mapping(np.exp(log_radii + 1j * angles[:, None]))
    wall = outline.points(np.r_[1.0, mapping.places(angles)[1:-1], 0.0]) @ np.array([1, 1j])
    nodes += pull_at(np.abs(nodes - nodes[:, :1])) * (wall - nodes[:, 0])[:, None]
    nodes[[0, -1]] = nodes[[0, -1]].real
    return nodes[::-1]


def _numbered(shape: tuple[int, ...], size: Size) -> Indices:
    """Number from the nose to the tail, so that the incomplete factors follow the flow."""
    table = np.arange(np.prod(shape)).reshape(shape)
    # Ahead of the nose and behind the tail the two sides meet, and the tip's planes share a line.
    around = np.arange(shape[1])
    table[[0, -1]] = table[[0, -1]][:, np.minimum(np.minimum(around, around[::-1]), size.spanwise)]
    return np.unique(table, return_inverse=True)[1].reshape(shape)


def _cells(table: Indices, size: Size) -> list[Indices]:
    quads = np.stack(
        [table[:-1, :, :-1], table[1:, :, :-1], table[1:, :, 1:], table[:-1, :, 1:]], -1
    )
    boxes = np.concatenate([quads[:, :-1], quads[:, 1:]], axis=-1)
    tip = slice(size.spanwise, size.spanwise + size.round_tip)
    is_whole = np.ones(boxes.shape[:3], dtype=bool)
    is_whole[[0, -1], tip] = False
    prisms = boxes[0, tip][..., [0, 5, 1, 3, 6, 2]], boxes[-1, tip][..., [0, 4, 1, 3, 7, 2]]
    return [boxes[is_whole], np.reshape(prisms, (-1, 6))]


def _blended(near: Vector, far: Vector, remoteness: Matrix) -> Matrix:
    return np.asarray((near[:, None] + remoteness * far[:, None]) / (1 + remoteness))


@lru_cache(len(SIZES))  # for a process that makes many runs
def m6_grid(size: Size) -> M6Grid:
    along, around, levels = _lines(size)
    plane = _half_plane(along, levels)[:, None, :]
    outboard = np.minimum(np.minimum(around, 3 - around), 1)
    spans = (outboard + 0.6 * outboard**2 * (1 - outboard))[:, None]  # crowded at the tip
    # Away from the wall the planes fan out evenly and forget the taper. Otherwise cells there are
    # skewed, and jump in size at the tip, which makes the scheme unstable.
    distances = np.abs(plane - plane[..., :1])
    swing = _blended(np.clip(around - 1, 0, 1), np.linspace(0, 1, len(around)), distances / 0.2)
    chords = onera_m6.chord(spans)
    section = (plane - 0.5) * _blended(chords[:, 0], chords.mean(axis=0), distances / 2)
    places = [
        onera_m6.leading_edge(spans) + chords / 2 + section.real,
        section.imag * np.cos(np.pi * swing),
        onera_m6.SEMISPAN * spans + section.imag * np.sin(np.pi * swing),
    ]
    table = _numbered(section.shape, size)

    def by_node(values: np.ndarray) -> np.ndarray:
        result = np.empty(table.max() + 1)
        result[table] = values
        return result

    heights = by_node(levels)

    def patch_of(faces: Indices) -> Indices:
        lowest, highest = heights[faces].min(axis=1), heights[faces].max(axis=1)
        return np.select([highest == 0, lowest == 1], [SKIN, FAR_FIELD], SYMMETRY)

    mesh = VolumeMesh(_cells(table, size), patch_of, PATCH_KINDS)
    points = np.column_stack([by_node(axis) for axis in places])
    shares = (by_node(share)[mesh.patches[SKIN].nodes] for share in (plane.real.clip(0, 1), spans))
    return M6Grid(mesh, points, onera_m6.AREA, onera_m6.SEMISPAN, size, table, *shares)
