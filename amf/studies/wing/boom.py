"""Courty's sonic-boom problem at first order, for methods that run in this process."""

from copy import copy
from typing import Any

import numpy as np

from amf.arrays import Vector
from amf.errors import RunError
from amf.solvers.flow.newton import WARM_CFL, marched
from amf.solvers.wing.analysis import ORDERS, Analysis, analyse
from amf.solvers.wing.case import LOADS, Case, Weights
from amf.solvers.wing.grids import SIZES, m6_grid
from amf.solvers.wing.inputs import Inputs
from amf.wrap import WEIGHTED, Advance

MACH, ALPHA, WEIGHT = 1.8, 3.0, 50.0
DEEPEST, TAIL = 0.9, 0.9  # of the local half thickness; and of the chord, behind which none is cut
RANGE = 0.2  # root chords, at every node: unequal ranges would precondition the search
# Our cells at the leading edge are far smaller than Courty's, and plain moves turn them over. So
# moves are averaged over that edge's radius, which is below the spacing of the nodes elsewhere.
# A few cells there still turn over, at the tip. That is allowed, as transpiration can bear it.
SMOOTHING = 0.01
MOST_STEPS = 20  # of a flow; one that needs more counts as a step too long
LOOSE_ORDERS, LOOSE_ADJOINT = 6.0, Advance(10, None, 1e-4)


class Boom:
    """The control is the skin's move along its normals, in root chords.

    Each flow starts from the one before, and is converged. So is the one adjoint, of the cost.
    """

    def __init__(self, mesh: str) -> None:
        self._inputs = Inputs(mesh, MACH, ALPHA, order=1, smoothing=SMOOTHING, may_cross=True)
        self.grid = m6_grid(SIZES[mesh])
        lowest = -DEEPEST * self.grid.half_thickness.round(6) * (self.grid.chord_shares < TAIL)
        self.bounds, self.start = (lowest, lowest + RANGE), np.zeros(len(lowest))
        self.work, self._is_loose = 0.0, False
        self._warm: dict[str, Any] = {}
        self._solved(self.start, ("boom",))  # at the start, the cost's adjoint is the boom's
        self.solve_work = self.work
        self._centre = self._solved(self.start, LOADS)  # as a campaign begins
        self._first, self.first_state = self._centre.loads, self._centre.state.ravel()
        self._gradient = self._centre.gradients["boom"]["skin"] / self._first["boom"]

    def fresh(self, *, is_loose: bool = False) -> "Boom":
        """Return a copy to search on. Where only iterations are counted, it may converge less."""
        model = copy(self)
        model._is_loose = is_loose
        return model

    def campaign_keys(self) -> dict[str, Any]:
        """Return the keys that make the example `wing-boom` this problem."""
        penalties = (f"{WEIGHT} * ({name} / start.{name} - 1)**2" for name in ("cl", "cd"))
        flight = {"mach": MACH, "alpha": ALPHA, "order": 1}
        bounds = np.transpose(self.bounds).round(7).tolist()
        return {
            "variables.skin": {"start": 0, "size": len(self.start), "bounds": bounds},
            "parameters": flight | {"skin_smoothing": SMOOTHING, "may_cross": True},
            "problem.minimize": " + ".join(["boom / start.boom", *penalties]),
            "solvers.euler.parameters.mesh": self._inputs.mesh,
        }

    def _case(self, control: Vector) -> Case:
        return Case(self.grid, self._inputs._replace(skin=control))

    def _solved(
        self, control: Vector, gradients_of: tuple[str, ...] = (), weights: Weights | None = None
    ) -> Analysis:
        case, warm = self._case(control), self._warm
        orders, effort = (LOOSE_ORDERS, LOOSE_ADJOINT) if self._is_loose else (ORDERS, None)
        try:
            if warm:
                march = marched(case.flow, warm["state"], WARM_CFL, orders, MOST_STEPS)
                warm = warm | {"state": march.state}
            found = analyse(case, warm, gradients_of, ["skin"], effort, "adjoint", weights)
        finally:
            self.work += case.flow.work
        self._warm = self._warm | found.arrays()
        return found

    def _weighed(self, loads: Weights) -> tuple[float, Weights]:
        """Return the cost, and its derivative by each load."""
        lift, drag, boom = (loads[name] / self._first[name] for name in LOADS)
        slopes = {"cl": 2 * WEIGHT * (lift - 1), "cd": 2 * WEIGHT * (drag - 1), "boom": 1.0}
        weights = {name: slope / self._first[name] for name, slope in slopes.items()}
        return boom + WEIGHT * ((lift - 1) ** 2 + (drag - 1) ** 2), weights

    def cost_and_gradient(self, control: Vector) -> tuple[float, Vector]:
        if not np.array_equal(control, self._centre.case.inputs.skin):
            _, weights = self._weighed(self._solved(control).loads)
            self._centre = self._solved(control, LOADS, weights)
            self._gradient = self._centre.gradients[WEIGHTED]["skin"]
        return self._weighed(self._centre.loads)[0], self._gradient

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
        self._warm = self._warm | {"state": state.reshape(self._centre.state.shape)}
        try:
            return self._solved(control + step).state.ravel() - state
        except RunError:
            return None
