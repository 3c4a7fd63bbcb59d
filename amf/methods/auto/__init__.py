"""The default strategy: a learned discrepancy on every level, and no finite differences."""

from amf.methods.auto.level import Level
from amf.methods.auto.outer import OuterSearch
from amf.methods.interface import Stop, Task
from amf.methods.settings import MethodSettings
from amf.methods.trust_region import Region
from amf.tuning import T


def optimize(task: Task, settings: MethodSettings) -> Stop:
    level = None
    for solver in task.solvers:
        level = Level(task.problem, solver, level)
        level.evaluate([task.problem.start])
    assert level is not None
    radius = settings.radius or (T['radius_low'] if level.lower else T['radius'])
    return OuterSearch(task, level, settings).run(Region(level.samples[0], radius), task.report)
