"""The subproblem where a cheap solver guides: a trust-region search on it, corrected."""

from dataclasses import replace

import numpy as np

from amf.arrays import Vector
from amf.methods.auto.state import Setting, State
from amf.methods.auto.step.region import Region, Step, resized
from amf.methods.auto.surrogate import budget
from amf.methods.auto.surrogate.guide import Guide
from amf.methods.auto.surrogate.models import Modeller
from amf.methods.auto.surrogate.surrogate import Surrogate, weighted
from amf.models.kriging import Effort


def with_low(
    setting: Setting, state: State, surrogate: Surrogate, x: Vector, effort: Effort
) -> tuple[State, Surrogate]:
    """Fit the model of the guide's solver about `x`."""
    assert surrogate.guide is not None
    modeller = Modeller(setting, state)
    low = modeller.of_cheap(surrogate.guide, x, effort)
    learned = modeller.keeping(low, surrogate.guide.runs)
    return replace(state, learned=learned), replace(surrogate, low=low)


def search(setting: Setting, state: State, outer: Region, guide: Guide) -> tuple[State, Region, Step]:
    """Return the outer region with the latest model, and a step to a design that the guide ran."""
    tuning, runs, surrogate, penalty = setting.tuning, guide.runs, outer.surrogate, state.penalty
    allowed = min(budget.spare(setting, runs), 1.5 * budget.allowance(setting, runs))
    last_run = runs.made + max(allowed, 2)
    x, importance = outer.centre, state.importance
    values = first = corrected(setting, surrogate, guide, x)
    if values is None or first is None:
        values = first = state.centre.values
    radius, is_poor = float(np.clip(4 * state.cheap_radius, outer.radius / 4, outer.radius)), False
    is_due = len(setting.truth.samples) % 3 == 0 or surrogate.own.is_noisy
    effort, tuned_at = Effort.REFORM if is_due else Effort.TUNE, runs.made
    while True:
        state, surrogate = with_low(setting, state, surrogate, x, effort)
        region = replace(outer, surrogate=surrogate).within(x, radius)
        step = region.step()
        penalty = region.penalty_for(step, penalty, tuning)
        importance = step.importance if step.importance.any() else importance
        promise, gain = step.promise(penalty), penalty(first) - penalty(values)
        if runs.made >= last_run:
            break
        # A gain that the truth's own uncertainty would drown means nothing.
        doubt = float(weighted(surrogate.posterior(x[None])[1], importance)[0])
        small = max(tuning.small_gain * gain, 0.1 * doubt * (len(surrogate.own.sites.z) > len(x) / 2))
        is_small = promise <= max(small, 1e-14 * abs(values[0])) or runs.has_run(guide.placed(step.x)[0])
        is_done = is_small and (region.distance(step.x) < 0.45 * radius or promise <= 0 or runs.has_run(guide.placed(step.x)[0]))
        designs = []
        if (is_small or is_poor) and not runs.has_gradients:
            travelled = outer.distance(x) + region.distance(step.x)
            distance = tuning.probe_share * min(radius, max(0.3 * travelled, 0.1 * radius))
            probes, doubts = region.probes(x, distance, importance, of_guide=True)
            at_stake = 0.1 * max(gain * is_small, promise, small)
            count = min(max(1 + len(x) // 3, runs.solver.batch_size), int(last_run - runs.made) - 1)
            designs = [p for p in probes[doubts > at_stake] if runs.is_new(guide.placed(p)[0])][:max(count, 0)]
        if designs:
            guide.evaluate(designs)
            is_poor = False
        elif is_done or not runs.is_new(guide.placed(step.x)[0]):
            break
        else:
            found = corrected(setting, surrogate, guide, step.x)
            ratio = -np.inf if found is None else (penalty(values) - penalty(found)) / promise
            radius = resized(radius, region.distance(step.x), ratio, replace(tuning, shrink=0.5))
            is_poor = ratio < tuning.poor_ratio
            if found is not None and ratio > 0:
                x, values = step.x, found
        is_due = runs.made > tuned_at + len(surrogate.low.sites.z) // 10
        effort, tuned_at = (Effort.TUNE, runs.made) if is_due else (Effort.KEEP, tuned_at)
    state = replace(state, cheap_radius=max(radius, outer.distance(x) / 2))
    if x is not outer.centre:  # else the model's word is all that there is
        step = replace(step, x=x, before=first, after=values)
    return state, replace(outer, surrogate=surrogate), step


def corrected(setting: Setting, surrogate: Surrogate, guide: Guide, x: Vector) -> Vector | None:
    """Run the guide, and return the values that the truth should then have."""
    if (low := guide.evaluate([x])[0]) is None:
        return None
    values = setting.problem.values(x, surrogate.own.at(x, low.outputs)[0])
    return values if np.isfinite(values).all() else None
