"""Only a feasible run can be the answer, so steps on the truth aim inside the constraints."""

from dataclasses import replace

import numpy as np

from amf.methods.auto import subproblem, tuning
from amf.methods.auto.admissible import is_admissible
from amf.methods.auto.search import Search
from amf.methods.trust_region import Region, Step


def inside_by_uncertainty(search: Search, region: Region, step: Step) -> Step:
    """Move a step's end in by the model's standard deviation, at a limited price."""
    problem, model = search.problem, search.level.model
    gain, length = search.promise(step), region.distance(step.x)
    if model is None or step.multipliers is None or not (gain > 0 and length > 0):
        return step
    by_outputs = np.nan_to_num(problem.partials(step.x, search.surrogate(step.x)[0])[1][1:])
    deviations = np.linalg.norm(by_outputs * model.deviations(step.x[np.newaxis]), axis=1)
    multipliers = np.nan_to_num(step.multipliers)
    margins = np.maximum(tuning.MARGIN_DEVIATIONS * deviations - search.standings.tolerance, 0)
    margins[problem.is_equality | (multipliers <= 0) | (deviations > 1e50)] = 0.0
    if not (price := multipliers @ margins) > 0:
        return step
    margins *= min(1.0, tuning.MARGIN_SHARE * gain / price)
    end = replace(region, centre=replace(region.centre, x=step.x), radius=0.2 * length)
    x = subproblem.solve(problem, replace(search.posed(end, [region]), margins=margins)).x
    aimed = replace(step, x=x, after=step.after + search.modelled(x) - search.modelled(step.x))
    return aimed if search.promise(aimed) > gain / 2 and is_admissible(problem, x) else step


def inside_by_noise(search: Search, region: Region) -> Step:
    """Step from a centre that the model, which smooths noise away, may take for feasible."""
    margins = ~search.problem.is_equality * tuning.NOISE_BAR * search.merit.value_noise[1:]
    answer = subproblem.solve(search.problem, replace(search.posed(region, ()), margins=margins))
    return Step(answer.x, region.centre.values, search.modelled(answer.x), answer.multipliers)
