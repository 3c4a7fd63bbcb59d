"""Slide along a region where runs fail, for the strategies that know only bounds."""

from collections.abc import Sequence

import numpy as np

from amf.arrays import Vector
from amf.methods.interface import Problem, Solver

PROBE_DISTANCE = 1e-3


def walled_bounds(problem: Problem, solvers: Sequence[Solver], x: Vector) -> tuple[Vector, Vector]:
    """Return the bounds, moved in to `x` along each axis where a short step from it fails."""
    bounds = []
    for sign, bound in ((-1, problem.lower), (1, problem.upper)):
        probes = np.clip(x + sign * PROBE_DISTANCE * np.eye(len(x)), problem.lower, problem.upper)
        fails = np.any(
            [[run is None for run in solver.evaluate(probes)] for solver in solvers], axis=0
        )
        bounds.append(np.where(fails, x, bound))
    return bounds[0], bounds[1]
