"""Optimise each solver in turn, from the optimum of the one before."""

import numpy as np

from amf.arrays import Vector
from amf.methods.baselines.direct import descend, refusal
from amf.methods.interface import Sample, Solver, Stop, Task
from amf.methods.settings import MethodSettings

__all__ = ["optimize", "refusal"]


def optimize(task: Task, settings: MethodSettings) -> Stop:
    x = task.problem.start
    for solver in task.solvers:
        stop, best = descend(task, solver, _nearest_answer(solver, x, task.problem.start), settings)
        x = best.x
    return stop


def _nearest_answer(solver: Solver, x: Vector, start: Vector) -> Sample:
    """Step back towards the start, where every solver has answered, until a run succeeds."""
    for point in (x, *np.linspace(x, start, 5)[1:-1], start):
        if sample := solver.evaluate([point], gradients=True)[0]:
            break
    assert sample is not None
    return sample
