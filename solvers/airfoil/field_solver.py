"""Converge the flow round a shape: from a warm start, or up from coarse grids."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from amf.arrays import Matrix
from amf.errors import RunError
from amf.solvers.airfoil import grids
from amf.solvers.airfoil.case import Case
from amf.solvers.airfoil.conformal import ConformalMap
from amf.solvers.airfoil.shape import Shape
from amf.solvers.flow.core import Conditions
from amf.solvers.flow.newton import (
    COLD_CFL,
    INTERPOLATED_CFL,
    WARM_CFL,
    March,
    NotConverged,
    marched,
)

ORDERS = 10.0  # leaves warm and cold starts within about 2e-9 of each other
SEQUENCE_ORDERS = 3
WARM_STEPS = 60
COLD_STEPS = 250
_SMALLEST_AROUND = {"euler": 25, "rans": 50}


class Solution(NamedTuple):
    case: Case
    march: March


class FieldSolver:
    def __init__(self, shape: Shape, conditions: Conditions) -> None:
        self._shape, self._conditions = shape.closed(), conditions
        self.outline = self._shape.outline
        self.mapping = ConformalMap(self.outline)

    def grid(self, around: int, outward: int) -> grids.TensorGrid:
        arguments = (self.outline, self.mapping, around, outward)
        reynolds = self._conditions.reynolds
        return grids.c_grid(*arguments, reynolds) if reynolds else grids.o_grid(*arguments)

    def case(self, grid: grids.Grid) -> Case:
        return Case(grid, self._shape, self._conditions)

    def solve(self, size: tuple[int, int], warm: Matrix | None = None) -> Solution:
        grid = self.grid(*size)
        case = self.case(grid)
        return warm_started(case, warm) or self._from_coarser(grid, case, size, ORDERS)

    def _from_coarser(
        self, grid: grids.TensorGrid, case: Case, size: tuple[int, int], orders: float
    ) -> Solution:
        if size[0] >= 2 * _SMALLEST_AROUND[case.flow.model]:
            # A coarse grid may fold or fail where a finer one does not.
            with suppress(RunError):
                smaller = (2 * round(size[0] / 4), (size[1] + 1) // 2)
                coarse = self.grid(*smaller)
                rough = self._from_coarser(coarse, self.case(coarse), smaller, SEQUENCE_ORDERS)
                state = grid.interpolated(coarse, rough.march.state)
                return converged(case, state, INTERPOLATED_CFL, orders, COLD_STEPS // 2)
        return converged(case, case.flow.first_guess(), COLD_CFL, orders, COLD_STEPS)


def converged(case: Case, state: Matrix, cfl: float, orders: float, steps: int) -> Solution:
    return Solution(case, marched(case.flow, state, cfl, orders, steps))


def warm_started(case: Case, warm: Matrix | None) -> Solution | None:
    if warm is None or warm.shape != case.flow.shape or not np.isfinite(warm).all():
        return None
    try:
        return converged(case, warm, WARM_CFL, ORDERS, WARM_STEPS)
    except NotConverged:
        return None
