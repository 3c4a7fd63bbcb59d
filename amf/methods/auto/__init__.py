"""The default strategy: a learned discrepancy on every level."""

from amf.methods.auto.level import Level
from amf.methods.auto.outer import OuterSearch
from amf.methods.interface import Stop, Task
from amf.methods.settings import MethodSettings
from amf.methods.trust_region import Region

FIRST_RADIUS = 0.1
GUIDED_RADIUS = 0.15  # a cheap solver's word is worth a longer first step
# Beyond it, learning a cheap solver's slopes from values costs more than it can save.
MOST_VARIABLES_FOR_VALUES = 24


def optimize(task: Task, settings: MethodSettings) -> Stop:
    level = None
    solvers = task.solvers
    if task.truth.has_gradients and len(task.problem.start) > MOST_VARIABLES_FOR_VALUES:
        solvers = [solver for solver in solvers if solver.has_gradients]
    for solver in solvers:
        level = Level(task.problem, solver, level)
        level.evaluate([task.problem.start])
    assert level is not None
    radius = settings.radius or (GUIDED_RADIUS if level.lower else FIRST_RADIUS)
    return OuterSearch(task, level, settings).run(Region(level.samples[0], radius), task.report)
