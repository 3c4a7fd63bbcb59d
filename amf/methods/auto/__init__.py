"""The default strategy: multifidelity kriging of the discrepancy, in a learned metric."""

from amf.methods.auto.asynchronous import AsynchronousTrustRegion
from amf.methods.auto.opening import first_region
from amf.methods.auto.outer import OuterSearch
from amf.methods.interface import Stop, Task
from amf.methods.settings import MethodSettings
from amf.methods.trust_region import TrustRegion

HOLDS_KNOWN_CONSTRAINTS = True


def optimize(task: Task, settings: MethodSettings) -> Stop:
    return search(task, settings)


def search(task: Task, settings: MethodSettings, *, runs: int | None = None) -> Stop:
    """Search from `task.origin`. With `runs`, stop after so many, and certify nothing."""
    outer = OuterSearch(task, settings, runs)
    loop = TrustRegion(outer, task.standings, task.report, outer, outer.solve, outer.merit, outer)
    if task.is_asynchronous and runs is None and task.truth.batch_size > 1:
        loop = AsynchronousTrustRegion(task, outer)
    return loop.run(first_region(outer, task, settings.radius))
