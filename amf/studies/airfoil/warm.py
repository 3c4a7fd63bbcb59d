"""The three solvers within this process, each run starting from the flow of a near one.

The tables take some 150,000 runs, so a run's launch, files and mesh would cost more than its flow.
"""

import math
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np

from amf.arrays import Vector
from amf.errors import RunError
from amf.solvers.airfoil.analysis import potential
from amf.solvers.airfoil.case import Case
from amf.solvers.airfoil.field_solver import WARM_STEPS, FieldSolver, converged
from amf.solvers.airfoil.grids import grid_size
from amf.solvers.airfoil.inputs import Inputs
from amf.solvers.flow.core import Conditions
from amf.solvers.flow.newton import WARM_CFL
from amf.studies.airfoil.cases import MESH, RANGES, START, inputs_of

OUTPUTS = ("cl", "cd", "cp")
ORDERS = 6.5  # what is left is under a twentieth of the truth's noise
REMEMBERED = 24  # flows
NEWTON_CFL = 1e5  # from a neighbour's flow, there is no need to follow time


def conditions_of(inputs: Inputs, dissipation: float = 0.0) -> Conditions:
    alpha = math.radians(inputs.alpha)
    return Conditions(inputs.mach, alpha, inputs.reynolds, True, dissipation=dissipation)


class WarmSolver:
    """Call it with a design, for its `OUTPUTS`."""

    def __init__(self, model: str, dissipation: float = 0.0) -> None:
        self._model, self._dissipation = model, dissipation
        self._flows: deque[tuple[Vector, np.ndarray]] = deque(maxlen=REMEMBERED)
        self._slopes: dict[int, np.ndarray] = {}  # of the flow, by the latest difference on an axis
        if model != "tsd":
            start = inputs_of(START, model)
            self._size = grid_size(MESH, 0, is_viscous=model == "rans")
            self._grid = FieldSolver(start.shape, conditions_of(start)).grid(*self._size)

    def __call__(self, design: Vector) -> dict[str, Any]:
        inputs, guess, axis = inputs_of(design, self._model), None, None
        if self._flows:
            near, flow = min(
                self._flows, key=lambda run: np.linalg.norm((run[0] - design) / RANGES)
            )
            moved, guess = np.flatnonzero(design - near), flow
            axis = int(moved[0]) if len(moved) == 1 else None
            if axis in self._slopes:
                guess = flow + self._slopes[axis] * (design - near)[axis]
        outputs, state = self._solve(inputs, guess, NEWTON_CFL if axis is not None else WARM_CFL)
        if axis is not None:
            self._slopes[axis] = (state - flow) / (design - near)[axis]
        self._flows.append((design.copy(), state))
        return {name: outputs[name] for name in OUTPUTS}

    def _solve(
        self, inputs: Inputs, guess: np.ndarray | None, cfl: float
    ) -> tuple[dict[str, Any], np.ndarray]:
        if self._model == "tsd":
            analysis = potential(inputs, guess)
            return analysis.outputs, analysis.state
        conditions, solution = conditions_of(inputs, self._dissipation), None
        if guess is not None:
            with suppress(RunError):
                case = Case(self._grid, inputs.shape.closed(), conditions)
                solution = converged(case, guess, cfl, ORDERS, WARM_STEPS)
        case, march = solution or FieldSolver(inputs.shape, conditions).solve(self._size)
        return case.loads(march.state, march.residual), march.state
