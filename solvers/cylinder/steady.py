"""The steady wake, which is unstable above a Reynolds number of 47 and has the least drag.

Its unstable modes are odd about the axis, so a march that is kept symmetric settles on it.
"""

import math
from typing import NamedTuple

import numpy as np

from amf.arrays import Matrix
from amf.errors import RunError
from amf.solvers.cylinder.equations import Equations
from amf.solvers.cylinder.inputs import Inputs
from amf.solvers.cylinder.simulation import runge_kutta, time_step

STRETCH, MOST_STRETCHES = 25.0, 40  # in diameters travelled
SETTLED = 5e-4  # the drag's change over a stretch


class SteadyWake(NamedTuple):
    drag: float
    vorticity: Matrix


def steady_wake(reynolds: float, lines: int) -> SteadyWake:
    equations = Equations(lines, reynolds)
    step = time_step(Inputs(0.0, 0.0), equations)
    vorticity, mirrored, drag = np.zeros(equations.shape), -np.arange(lines), math.inf
    for _ in range(MOST_STRETCHES):
        for _ in range(math.ceil(STRETCH / step)):
            rate = equations.rate(equations.complete(vorticity, 0.0), vorticity)
            vorticity += runge_kutta(equations, vorticity, rate, [0.0] * 3, step)
            vorticity = np.ascontiguousarray(vorticity - vorticity[:, mirrored]) / 2
        equations.complete(vorticity, 0.0)
        former, drag = drag, float(equations.forces(vorticity)[0])
        if abs(drag - former) < SETTLED:
            return SteadyWake(drag, vorticity)
    raise RunError(
        f"the symmetric wake has not settled: its drag last moved by {drag - former:.1e}"
    )
