"""Where a search begins, given the runs that it inherits."""

from dataclasses import replace

import numpy as np

from amf.methods.auto import tuning
from amf.methods.auto.admissible import is_admissible, nearest_admissible
from amf.methods.auto.outer import OuterSearch
from amf.methods.interface import Sample, Task
from amf.methods.trust_region import Region
from amf.models.metric import Metric


def first_region(search: OuterSearch, task: Task, radius: float | None) -> Region:
    centre, level = _admitted(search, task.origin), search.level
    default = radius or (tuning.GUIDED_RADIUS if level.guide else tuning.FIRST_RADIUS)
    if len(level.samples) <= len(centre.x) + 1:
        return Region(centre, default)
    if len(task.standings.samples) == 1:  # there is no other run to begin at
        return Region(centre, radius or _supported(search, centre, default))
    # The best feasible run may lie far from a better one that a tighter constraint just excludes.
    for _ in range(tuning.OPENING_FITS):
        search.fit(region := Region(centre, radius or _supported(search, centre, default)))
        search.solve(search.shaped(region))
        best = min(task.standings.samples, key=lambda sample: search.merit(sample.values))
        is_clear = search.merit(best.values) < search.merit(centre.values) - search.thresholds.hope
        if not (
            is_clear
            and task.origin is task.standings.best()
            and is_admissible(task.problem, best.x)
        ):
            break
        centre = best
    return replace(region, centre=centre)


def _admitted(search: OuterSearch, origin: Sample) -> Sample:
    """The start alone may break a constraint on the variables; the next run must not."""
    if is_admissible(search.problem, origin.x):
        return origin
    return search.evaluate([nearest_admissible(search.problem, Metric(), origin.x)])[0] or origin


def _supported(search: OuterSearch, centre: Sample, largest: float) -> float:
    """Return the radius that holds 2n runs, within limits."""
    distances = np.sort(search.level.metric.length(search.level.points - centre.x))
    return float(np.clip(distances[: 2 * len(centre.x) + 1][-1], tuning.RESTART_RADIUS, largest))
