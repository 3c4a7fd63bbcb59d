"""Courty's sonic-boom problem at first order, for methods that run in this process."""

from typing import Any

import numpy as np

from amf.arrays import Vector
from amf.errors import RunError
from amf.solvers.wing.analysis import Analysis, analyse, grid_of
from amf.solvers.wing.case import LOADS, Case
from amf.solvers.wing.inputs import Inputs

MACH, ALPHA, WEIGHT = 1.8, 3.0, 50.0
BOUNDS = (-0.9, 3.0)  # in local half thicknesses: as wide as leaves every shape whole


class Boom:
    """The control is the skin's move. Each flow starts from the one before, and is converged."""

    bounds = BOUNDS

    def __init__(self, mesh: str) -> None:
        self._inputs = Inputs(mesh, MACH, ALPHA, order=1, is_relative=True)
        self.grid = grid_of(self._inputs)
        self.start = np.zeros(len(self.grid.skin.nodes))
        self.work = 0.0
        self._warm: dict[str, Any] = {}
        self._centre = self._solved(self.start, LOADS)
        self._first = np.array([self._centre.loads[name] for name in LOADS])
        self.first_state, self.solve_work = self._centre.state.ravel(), self.work

    def campaign_keys(self) -> dict[str, Any]:
        """Return the keys that make the example `wing-boom` this problem."""
        penalties = (f"{WEIGHT} * ({name} / start.{name} - 1)**2" for name in ("cl", "cd"))
        return {
            "variables.skin": {"start": 0, "size": len(self.start), "bounds": BOUNDS},
            "parameters": {"mach": MACH, "alpha": ALPHA, "order": 1, "relative": True},
            "problem.minimize": " + ".join(["boom / start.boom", *penalties]),
            "solvers.euler.parameters.mesh": self._inputs.mesh,
            "solvers.euler.persistent": True,
        }

    def _case(self, control: Vector) -> Case:
        return Case(self.grid, self._inputs._replace(skin=control))

    def _solved(self, control: Vector, gradients_of: tuple[str, ...] = ()) -> Analysis:
        case = self._case(control)
        try:
            found = analyse(case, self._warm, gradients_of, ["skin"])
        finally:
            self.work += case.flow.work
        self._warm |= found.arrays()
        return found

    def _weighed(self, loads: dict[str, float]) -> tuple[float, Vector]:
        """Return the cost, and its derivative by each load."""
        lift, drag, boom = np.array([loads[name] for name in LOADS]) / self._first
        slopes = np.array([2 * WEIGHT * (lift - 1), 2 * WEIGHT * (drag - 1), 1]) / self._first
        return float(boom + WEIGHT * ((lift - 1) ** 2 + (drag - 1) ** 2)), slopes

    def cost_and_gradient(self, control: Vector) -> tuple[float, Vector]:
        if not np.array_equal(control, self._centre.case.inputs.skin):
            self._centre = self._solved(control, LOADS)
        cost, slopes = self._weighed(self._centre.loads)
        return cost, slopes @ np.array([self._centre.gradients[name]["skin"] for name in LOADS])

    # What the SQP asks. As in Courty's runs on the wing (part 2, 2.5.2), a step's response is the
    # whole nonlinear solve, which leaves nothing to restore.

    def cost(self, state: Vector, control: Vector) -> float:
        case = self._case(control)
        return self._weighed(case.loads(state.reshape(case.flow.shape)))[0]

    def residual(self, state: Vector, control: Vector) -> Vector:
        flow = self._case(control).flow
        return flow.residual(state.reshape(flow.shape)).ravel()

    def gradient(self, state: Vector, control: Vector) -> Vector:
        return self.cost_and_gradient(control)[1]

    def restoration(self, state: Vector, residual: Vector) -> tuple[Vector, float]:
        return np.zeros_like(state), 0.0

    def response(self, state: Vector, control: Vector, step: Vector) -> Vector | None:
        self._warm["state"] = state.reshape(self._centre.state.shape)
        try:
            return self._solved(control + step).state.ravel() - state
        except RunError:
            return None
