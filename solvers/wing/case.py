"""One wing on one grid in one stream: its equations, its loads, and their derivatives."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import InputError
from amf.solvers.flow.adjoint import Output
from amf.solvers.flow.core import GAMMA, Conditions, Flow
from amf.solvers.wing import shape
from amf.solvers.wing.boom import Box
from amf.solvers.wing.grids import Grid
from amf.solvers.wing.inputs import Inputs

LOADS = ("cl", "cd", "boom")
SECTION, SIGNATURE = 0.65, 0.44  # where these outputs are taken, in semispans
_STEP = 1e-6

Weights: TypeAlias = Mapping[str, float]


class LoadSum(NamedTuple):
    """A weighted sum of loads, which may be one load alone, and its adjoint."""

    weights: Weights
    multipliers: Matrix

    def lagrangian(self, loads: Mapping[str, float], residual: Matrix) -> float:
        """It errs by the product of the state's error and the multipliers', far below the sum."""
        total = sum(weight * loads[name] for name, weight in self.weights.items())
        return total + float(np.vdot(self.multipliers, residual))


class Case:
    """`skin` is the wing's shape. Unless the mesh is moved there, transpiration stands for it."""

    def __init__(self, grid: Grid, inputs: Inputs) -> None:
        self.grid, self.inputs = grid, inputs
        lofting, normal = shape.lofting_moves(grid, inputs), shape.normal_moves(grid, inputs)
        self.skin = grid.points[grid.skin.nodes] + lofting + normal
        if inputs.is_moved or not inputs.may_cross:
            shape.check_skin(grid, self.skin)
        moves = lofting + normal * inputs.is_moved
        self.points = grid.points + grid.follow(moves) if moves.any() else grid.points
        geometry = grid.mesh.geometry(self.points) if moves.any() else grid.geometry
        self._normals = grid.skin.normals(self.skin)
        self._faces = slice(len(self.skin))  # the skin is the first patch
        tilts = np.zeros_like(geometry.face_normals)
        tilts[self._faces] = geometry.face_normals[self._faces] - self._normals
        conditions = Conditions(
            inputs.mach,
            np.radians(inputs.alpha),
            is_second_order=inputs.order == 2,
            threads=inputs.threads,
        )
        self.flow = Flow(geometry._replace(face_tilts=tilts), conditions)
        sine, cosine = np.sin(conditions.alpha), np.cos(conditions.alpha)
        # What a unit of Cp on a unit normal along each axis adds to each force.
        self._levers = {
            "cl": np.array([-sine, cosine, 0]) / grid.area,
            "cd": np.array([cosine, sine, 0]) / grid.area,
        }

    @cached_property
    def _box(self) -> Box:
        return Box(self.grid.mesh, self.points, self.flow.geometry, self.inputs.box)

    def _pressure(self, state: Matrix) -> Vector:
        """Return it in units of the far field's."""
        return GAMMA * state[:, self.flow.pressure]

    def skin_cp(self, state: Matrix) -> Vector:
        excess = self._pressure(state)[self.grid.skin.nodes] - 1
        return np.asarray(2 * excess / (GAMMA * self.inputs.mach**2))

    def loads(self, state: Matrix) -> dict[str, float]:
        force = self.skin_cp(state) @ self._normals
        forces = {name: float(force @ lever) for name, lever in self._levers.items()}
        return forces | {"boom": self._box.boom(self._pressure(state))}

    def curves(self, state: Matrix) -> dict[str, Vector]:
        x, y, cp = self.section(state, SECTION)
        along, signature = self._box.signature(self._pressure(state), SIGNATURE * self.grid.span)
        section = {"cp": cp, "cp_x": x, "shape_x": x, "shape_y": y}
        return section | {"signature": signature, "signature_x": along}

    def section(self, state: Matrix, share_of_span: float) -> tuple[Vector, Vector, Vector]:
        """Return x and y in local chords, and Cp, from the tail over the top and back."""
        grid, sides = self.grid, self.grid.skin.sides
        built = grid.points[grid.skin.nodes]
        beyond = built[sides, 2] - share_of_span * grid.span
        is_cut = (beyond[:, 0] < 0) != (beyond[:, 1] < 0)
        shares = beyond[is_cut, ::-1] * [1, -1] / np.diff(beyond[is_cut])
        table = np.c_[built[:, 0], grid.directions[:, 1], self.skin[:, :2], self.skin_cp(state)]
        rows = np.einsum("se,sek->sk", shares, table[sides[is_cut]])
        aft, is_upper = rows[:, 0] - rows[:, 0].min(), rows[:, 1] > 0
        rows = rows[np.argsort(np.where(is_upper, -aft, aft))]
        rows = np.vstack([rows, rows[0]] if rows[0, 0] > rows[-1, 0] else [rows[-1], rows])
        nose, chord = rows[:, 0].min(), np.ptp(rows[:, 0])
        return (rows[:, 2] - nose) / chord, rows[:, 3] / chord, rows[:, 4]

    def _lever(self, weights: Weights) -> Vector:
        return np.asarray(sum(weights.get(name, 0) * each for name, each in self._levers.items()))

    def output(self, weights: Weights, state: Matrix) -> Output:
        output = Output(np.zeros(self.flow.shape), np.zeros(self.flow.shape))
        by_pressure = output.by_state[:, self.flow.pressure]
        per_cp = self._normals @ self._lever(weights)
        by_pressure[self.grid.skin.nodes] = 2 * per_cp / self.inputs.mach**2
        if "boom" in weights:
            by_pressure += weights["boom"] * GAMMA * self._box.by_pressure(self._pressure(state))
        return output

    def gradients(
        self, state: Matrix, sums: Mapping[str, LoadSum], variables: Collection[str]
    ) -> dict[str, dict[str, Any]]:
        """By sum and then by variable. The flow must have been differentiated at this state."""
        gradients: dict[str, dict[str, Any]] = {name: {} for name in sums}
        for variable in variables:
            if variable == "skin":
                columns = [self._by_skin(state, *each) for each in sums.values()]
            else:
                columns = list(self._by_differences(variable, state, sums.values()).T)
            for name, column in zip(sums, columns, strict=True):
                gradients[name][variable] = column
        return gradients

    def _by_skin(self, state: Matrix, weights: Weights, multipliers: Matrix) -> Vector:
        if self.inputs.is_moved:
            raise InputError("the gradient by skin is that of transpiration: leave moved out")
        by_normals = -self.flow.pull_back_geometry(multipliers)[0].face_tilts[self._faces]
        by_normals += np.outer(self.skin_cp(state), self._lever(weights))
        by_points = self.grid.skin.pull_back(self.skin, by_normals)
        return shape.by_skin(self.grid, self.inputs, by_points)

    def _by_differences(self, variable: str, state: Matrix, sums: Collection[LoadSum]) -> Matrix:
        """The Lagrangian is stationary in the state, so its differences need no flow solve."""
        value = getattr(self.inputs, variable)

        def at(step: Vector) -> Vector:
            changed: dict[str, Any] = {variable: value + (step if np.ndim(value) else step[0])}
            case = Case(self.grid, self.inputs._replace(**changed))
            loads, residual = case.loads(state), case.flow.residual(state)
            return np.array([each.lagrangian(loads, residual) for each in sums])

        steps = _STEP * np.eye(np.size(value))
        return np.array([at(step) - at(-step) for step in steps]) / (2 * _STEP)
