"""Meshes of a channel between two lines, with the flow along x."""

import numpy as np

from amf.solvers.flow.mesh import Boundary, Indices, Mesh


def channel_mesh(along: int, across: int, floor: Indices, ceiling: Boundary) -> Mesh:
    """Nodes are numbered upward, column by column. `floor` has a `Boundary` for each edge."""
    table = np.arange(along * across).reshape(along, across)
    cells = np.stack([table[:-1, :-1], table[1:, :-1], table[1:, 1:], table[:-1, 1:]], axis=-1)

    def kind_of(tails: Indices, heads: Indices) -> Indices:
        column, row = np.divmod(np.minimum(tails, heads), across)
        is_upright = np.abs(tails - heads) == 1
        ends = np.where(column == 0, Boundary.INLET, Boundary.OUTLET)
        sides = np.where(row == 0, floor[np.minimum(column, along - 2)], ceiling)
        return np.where(is_upright, ends, sides)

    return Mesh(cells.reshape(-1, 4), kind_of)
