"""A mesh made anew for each shape, as an automatic mesher makes it: the source of real noise.

The lines that leave the wall slide along it, each by its own random share of a cell. The shape
seeds the draw, so a run repeats, while the least change of shape gives an unrelated mesh.
"""

from dataclasses import replace

import numpy as np

from amf.arrays import Matrix
from amf.solvers.airfoil.field_solver import FieldSolver, Solution
from amf.solvers.airfoil.grids import TensorGrid
from amf.solvers.airfoil.shape import Shape
from amf.solvers.flow.core import Conditions

ORDERS = 6.0  # what is left moves the drag by 1e-7, far less than a new mesh does


class RemeshingSolver(FieldSolver):
    """`irregularity` is the longest slide, as a share of a cell."""

    def __init__(self, shape: Shape, conditions: Conditions, irregularity: float) -> None:
        super().__init__(shape, conditions)
        self._irregularity = irregularity
        self._seed = (shape.offsets + 0.0).view(np.uint64)  # adding 0 turns -0 into 0

    def solve(self, size: tuple[int, int], warm: Matrix | None = None) -> Solution:
        """Start cold: another shape's flow belongs to another mesh."""
        grid = self.grid(*size)
        return self._from_coarser(grid, self.case(grid), size, ORDERS)

    def grid(self, around: int, outward: int) -> TensorGrid:
        grid = super().grid(around, outward)
        slides = np.random.default_rng(self._seed).uniform(-1, 1, around - 1) * self._irregularity
        wake = (len(grid.table) - len(grid.wall)) // 2
        lines = grid.table[wake : wake + len(grid.wall)]

        def slid(values: np.ndarray) -> np.ndarray:
            """Move all entries but the first and the last, which are at the tail."""
            shares = slides.reshape(-1, *[1] * (values.ndim - 1))
            return np.asarray(values[1:-1] + shares * (values[2:] - values[:-2]) / 2)

        points, distances, places = grid.points.copy(), grid.distances.copy(), grid.places.copy()
        moved = lines[1:-1]
        points[moved], distances[moved] = slid(points[lines]), slid(distances[lines])
        places[1:-1] = slid(places)
        # A slide leaves the curved wall by more than the boundary layer's first cell is deep.
        off_wall = self.outline.points(places[1:-1]) - points[moved[:, 0]]
        points[moved] += grid.pulls[moved] * off_wall[:, np.newaxis]
        return replace(grid, points=points, distances=distances, places=places)
