"""Courty's and Beux's inverse problem: the wall of a nozzle that has a given pressure."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from amf.arrays import Matrix, Vector
from amf.solvers.flow.adjoint import Adjoint, Output
from amf.solvers.flow.channel import channel_mesh
from amf.solvers.flow.core import GAMMA, PRESSURE, Conditions, Flow
from amf.solvers.flow.mesh import Boundary
from amf.solvers.flow.newton import COLD_CFL, FACTORED_CFL, March, NotConverged, marched
from amf.solvers.flow.one_shot import advanced_adjoint, advanced_state, is_restored
from amf.wrap import Advance

HEIGHT, LENGTH = 0.5, 2.0  # of the half channel, and of the shaped wall and each straight part
STATE_ORDERS, ADJOINT_ORDERS = 10.0, 8.0
WARM_STEPS, COLD_STEPS = 40, 400
# Above it the scheme is of first order unless asked, though that of Courty (2003) is of second: the
# flow behind the curved shock then tends to separate, and has several steady states or none.
CHOKING_MACH = 0.3


class Solution(NamedTuple):
    mismatch: float
    gradient: Vector | None
    state: Matrix
    multipliers: Matrix
    progress: dict[str, float]


def cosine_wall(count: int, depth: float) -> Vector:
    """Return the ordinates at `count` even places between the ends of the shaped wall."""
    return np.asarray(HEIGHT - depth + depth * np.cos(np.pi * _places(count)[1:-1]))


def _places(count: int) -> Vector:
    return np.linspace(0, LENGTH, count + 2)


class Nozzle:
    """The Mach number sets the inlet's total conditions and the back pressure.

    Given `rows` of nodes, the mesh is even; otherwise it coarsens towards the two ends.
    """

    def __init__(
        self, wall: Vector, mach: float, *, rows: int | None = None, order: int | None = None
    ) -> None:
        gap, straight = LENGTH / (len(wall) + 1), len(wall) + 1 if rows else 6 + len(wall) // 8
        shares = np.arange(1, straight + 1) / straight
        tail = gap * straight * shares + max(LENGTH - gap * straight, 0) * shares**2.5
        self.x = np.r_[-tail[::-1], _places(len(wall)), LENGTH + tail]
        self.heights = np.pad(wall, straight + 1, constant_values=HEIGHT)
        self._shaped = slice(straight + 1, -straight - 1)
        self._rows = np.linspace(0, 1, rows or 9 + len(wall) // 8)
        across = len(self._rows)
        self._wall_nodes = slice(across - 1, None, across)
        floor = np.full(len(self.x) - 1, Boundary.SLIP_WALL)
        self._mesh = channel_mesh(len(self.x), across, floor, Boundary.SLIP_WALL)
        self._points = np.c_[np.repeat(self.x, across), np.outer(self.heights, self._rows).ravel()]
        geometry = self._mesh.geometry(self._points, np.ones(len(self._points)), (0.0, 0.0))
        is_choked = mach > CHOKING_MACH
        is_second_order = order == 2 if order else not is_choked
        conditions = Conditions(mach, is_second_order=is_second_order, smears_shear=is_choked)
        self.flow = Flow(geometry, conditions)

    def wall_cp(self, state: Matrix) -> Vector:
        return (state[self._wall_nodes, PRESSURE] - 1 / GAMMA) / self._dynamic_pressure

    @property
    def _dynamic_pressure(self) -> float:
        return self.flow.conditions.mach**2 / 2

    def converged(self, warm: Matrix | None = None) -> March:
        if warm is not None:
            with suppress(NotConverged):
                return marched(self.flow, warm, FACTORED_CFL, STATE_ORDERS, WARM_STEPS)
        return marched(self.flow, self.flow.first_guess(), COLD_CFL, STATE_ORDERS, COLD_STEPS)

    def solve(self, target: Vector, warm: Matrix | None, *, with_gradient: bool) -> Solution:
        march = self.converged(warm)
        mismatch, output = self._mismatch(march.state, target)
        if not with_gradient:
            progress = {"work": self.flow.work}
            return Solution(mismatch, None, march.state, 0 * march.state, progress)
        adjoint = Adjoint(self.flow, march.state)
        multipliers = adjoint.solve(output, ADJOINT_ORDERS)
        return self._solution(mismatch, march, multipliers, adjoint.residual(output, multipliers))

    def advance(self, target: Vector, state: Matrix, multipliers: Matrix, by: Advance) -> Solution:
        march = advanced_state(self.flow, state, by, STATE_ORDERS)
        if not is_restored(march, by, STATE_ORDERS):
            march = self.converged()
        mismatch, output = self._mismatch(march.state, target)
        adjoint = Adjoint(self.flow, march.state)
        multipliers = advanced_adjoint(adjoint, output, multipliers, by)
        residual = adjoint.residual(output, multipliers)
        # The Lagrangian's error is the product of the two errors, far below the mismatch's own.
        lagrangian = mismatch + float(np.vdot(multipliers, march.residual))
        return self._solution(lagrangian, march, multipliers, residual)

    def _mismatch(self, state: Matrix, target: Vector) -> tuple[float, Output]:
        """Return half the integral along x of the squared error in Cp."""
        errors, widths = self.wall_cp(state) - target, np.gradient(self.x)
        output = Output(np.zeros(self.flow.shape), np.zeros(self.flow.shape))
        output.by_state[self._wall_nodes, PRESSURE] = widths * errors / self._dynamic_pressure
        return float(widths @ errors**2) / 2, output

    def _solution(
        self, mismatch: float, march: March, multipliers: Matrix, adjoint_residual: Matrix
    ) -> Solution:
        by, _ = self.flow.pull_back_geometry(multipliers)
        by_y = self._mesh.pull_back(self._points, march.state, by)[:, 1]
        gradient = (by_y.reshape(len(self.x), -1) @ self._rows)[self._shaped]
        progress = {
            "state_residual": self.flow.norm(march.residual),
            "adjoint_residual": self.flow.norm(adjoint_residual),
            "work": self.flow.work,
        }
        return Solution(mismatch, gradient, march.state, multipliers, progress)
