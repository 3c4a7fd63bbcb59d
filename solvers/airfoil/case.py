"""One shape on one grid in one stream: its equations, its loads, and their derivatives."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from amf.arrays import Matrix, Vector
from amf.solvers.airfoil.grids import Grid
from amf.solvers.airfoil.shape import Shape
from amf.solvers.airfoil.stations import CP_PLACES
from amf.solvers.flow.adjoint import Adjoint, Output
from amf.solvers.flow.core import GAMMA, PRESSURE, VELOCITY, Conditions, Flow
from amf.solvers.flow.mesh import turned

FORCES = ("cl", "cd", "cm")
ADJOINT_ORDERS = 8
_COMPLEX_STEP = 1e-30


class Case:
    """Derivatives are by alpha in radians, and then by the shape's offsets."""

    def __init__(self, grid: Grid, shape: Shape, conditions: Conditions) -> None:
        self.grid, self._shape, self._conditions = grid, shape, conditions
        self._nodes = grid.wall[:-1]
        self._centre = (
            0.25,
            float(
                0.75 * shape.outline.points(np.zeros(1))[0, 1] + 0.25 * grid.points[grid.wall[0], 1]
            ),
        )
        self._dynamic_pressure = conditions.mach**2 / 2
        self._rise = shape.rise(grid.places)
        self.points = grid.points.copy()
        self.points[:, 1] += grid.follow(self._rise)
        distances = grid.distances * (1 + grid.follow(self._leaning(self._rise)))
        self.flow = Flow(grid.mesh.geometry(self.points, distances, self._centre), conditions)

    @cached_property
    def _basis(self) -> Matrix:
        return self._shape.basis(self.grid.places)

    def _wall(self, rise: Any) -> tuple[Any, Any]:
        """Return the wall's nodes and their normals, which point into it; `rise` may be complex."""
        points = self.grid.points[self._nodes] + np.outer(rise[:-1], [0, 1])
        return points, turned(np.roll(points, 1, axis=0) - np.roll(points, -1, axis=0)) / 2

    def _leaning(self, rise: Any) -> Any:
        """Lines keep their direction as the wall turns, so their nodes come nearer by a cosine."""
        before, after = self._wall(0 * rise.real)[1], self._wall(rise)[1]
        cosines = (before * after).sum(axis=1) / np.sqrt(
            (before**2).sum(axis=1) * (after**2).sum(axis=1)
        )
        return np.r_[0, cosines[1:] - 1, 0]

    def _levers(self, points: Any, alpha: Any) -> Any:
        """Return what a unit force along each axis, at each node, adds to cl, cd and cm."""
        sine, cosine, ones = np.sin(alpha), np.cos(alpha), np.ones((len(points), 1))
        levers = [ones * [-sine, cosine], ones * [cosine, sine], turned(points - self._centre)]
        return np.array(levers) / self._dynamic_pressure

    def _forces(self, state: Matrix, residual: Matrix, alpha: Any, rise: Any) -> Any:
        points, normals = self._wall(rise)
        forces = (state[self._nodes, PRESSURE, None] - 1 / GAMMA) * normals
        if self.flow.is_viscous:
            # What holds the wall's fluid still is the friction: this form conserves momentum.
            forces = forces - residual[self._nodes, VELOCITY]
        return np.einsum("fna,na->f", self._levers(points, alpha), forces)

    @cached_property
    def _to_stations(self) -> Matrix:
        places = self.grid.places[::-1]
        shares = [np.interp(CP_PLACES, places, unit[::-1]) for unit in np.eye(len(places))]
        return np.array(shares).T

    def wall_cp(self, state: Matrix) -> Vector:
        return np.asarray((state[self.grid.wall, PRESSURE] - 1 / GAMMA) / self._dynamic_pressure)

    def loads(self, state: Matrix, residual: Matrix) -> dict[str, Any]:
        forces = self._forces(state, residual, self._conditions.alpha, self._rise)
        cp = np.interp(CP_PLACES, self.grid.places[::-1], self.wall_cp(state)[::-1])
        return {**dict(zip(FORCES, forces.tolist(), strict=True)), "cp": cp}

    def _outputs(self, name: str) -> Iterator[Output]:
        points, normals = self._wall(self._rise)
        if name in FORCES:
            levers = self._levers(points, self._conditions.alpha)[FORCES.index(name)]
            output = Output(np.zeros(self.flow.shape), np.zeros(self.flow.shape))
            output.by_state[self._nodes, PRESSURE] = (levers * normals).sum(axis=1)
            output.by_residual[self._nodes, VELOCITY] = -levers * self.flow.is_viscous
            yield output
            return
        for shares in self._to_stations:
            output = Output(np.zeros(self.flow.shape), np.zeros(self.flow.shape))
            np.add.at(output.by_state[:, PRESSURE], self.grid.wall, shares / self._dynamic_pressure)
            yield output

    def gradients(self, state: Matrix, names: list[str]) -> dict[str, Matrix]:
        """Solve one adjoint for each force, and one for each entry of `cp`."""
        adjoint, residual = Adjoint(self.flow, state), self.flow.residual(state)
        nudges = 1j * _COMPLEX_STEP * np.eye(1 + len(self._shape.offsets))
        designs = [
            (self._conditions.alpha + row[0], self._rise + self._basis @ row[1:]) for row in nudges
        ]
        direct = (
            np.array([self._forces(state, residual, *design) for design in designs]).imag
            / _COMPLEX_STEP
        )
        leanings = np.array([self._leaning(rise) for _, rise in designs[1:]]).imag / _COMPLEX_STEP

        def total(output: Output) -> Vector:
            weights = output.by_residual + adjoint.solve(output, ADJOINT_ORDERS)
            by, by_alpha = self.flow.pull_back_geometry(weights)
            by_rise = self.grid.gather(self.grid.mesh.pull_back(self.points, state, by)[:, 1])
            by_leaning = self.grid.gather(by.distances * self.grid.distances)
            return np.asarray(np.r_[by_alpha, by_rise @ self._basis + leanings @ by_leaning])

        found = {
            name: np.array([total(output) for output in self._outputs(name)]) for name in names
        }
        return {
            name: rows + direct[:, FORCES.index(name)] if name in FORCES else rows
            for name, rows in found.items()
        }
