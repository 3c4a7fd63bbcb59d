"""Run a design itself, and estimate the problem's values there."""

import numpy as np

from amf.analysis.estimate import about
from amf.arrays import Vector
from amf.methods.feasibility import violations
from amf.methods.uncertain_problem import Estimated
from amf.methods.uncertainty.propagate import POINTS, run_most_telling
from amf.methods.uncertainty.robust.outlook import linearised
from amf.methods.uncertainty.robust.setting import Setting
from amf.methods.uncertainty.robust.stand_in import measures_for
from amf.problem.tolerance import default_tolerance, total_variation

MOST_CONFIRMING = 4  # runs
_EQUALITY = 100  # times an inequality's default tolerance: no step can aim inside an equality


def confirm(setting: Setting, x: Vector) -> None:
    """Run the design at a few values of the inputs: a search finds where a model flatters."""
    design, sources = setting.problem.space.design(x), setting.formulation.uncertainty.sources
    propagation = setting.experiments.propagation(design)
    sampled = propagation.sampled(measures_for(setting.problem, propagation), design)
    draws = propagation.draws([each for each in sampled if each.sampler.size], design[None], POINTS)
    figures = np.vstack([each[..., 0] for each in draws.figures])
    figures -= figures.mean(axis=1)[:, None]
    figures /= figures.std(axis=1)[:, None] + 1e-150
    count = max(min(len(sources) + 1, MOST_CONFIRMING, setting.runs_left - 1), 0)
    run_most_telling(setting.experiments, figures, draws, int(count), 0)


def estimated(setting: Setting, x: Vector) -> Estimated | None:
    """Return None if its own run fails, or no run is left for it."""
    problem, experiments, design = (
        setting.problem,
        setting.experiments,
        setting.problem.space.design(x),
    )
    if not setting.runs_left and experiments.is_new(design):
        return None
    if (sample := experiments.run(design[None])[0]) is None:
        return None
    propagation = experiments.propagation(design)
    measures = dict(zip(problem.output_lengths, measures_for(problem, propagation), strict=True))
    found = dict(
        zip(measures, propagation.possibilities([*measures.values()], design), strict=True)
    )
    for name in found.keys() & sample.named.keys():
        exact, shape = sample.named[name], found[name][1].shape
        found[name] = exact, np.broadcast_to(exact[:, None], shape)
    outputs, draws = (np.concatenate(part) for part in zip(*found.values(), strict=True))
    possible = np.array([problem.values(x, drawn) for drawn in draws.T])
    values, errors = about(problem.values(x, outputs), possible)
    if not np.isfinite(values).all():
        return None
    names = setting.formulation.statistics
    statistics = {name: about(*found[name], axis=1).plain() for name in names}
    undefined = {
        name: share
        for name in names
        if not measures[name].is_of_tail
        and (share := propagation.undefined(measures[name], design))
    }
    tolerance = _tolerance(setting, x, errors)
    return Estimated(sample.run, values, errors, tolerance, statistics, undefined)


def _tolerance(setting: Setting, x: Vector, errors: Vector) -> Vector:
    problem = setting.problem
    if not len(problem.is_equality):
        return np.zeros(0)
    if (tolerance := problem.tolerance) is None:
        slopes = linearised(setting.stand_in(x), problem, x, setting.lengths(x))[1][1:]
        variation = total_variation(slopes) * np.where(problem.is_equality, _EQUALITY, 1)
        tolerance = default_tolerance(problem.limits, variation)
    # An estimate cannot be held to a value more closely than it is known.
    return np.where(problem.is_equality, np.maximum(tolerance, errors[1:]), tolerance)


def excess(setting: Setting, shown: Estimated) -> Vector:
    """Return by how much each constraint is missed, beyond its tolerance."""
    return np.maximum(violations(shown.values, setting.problem.is_equality) - shown.tolerance, 0)


def better(setting: Setting, best: Estimated | None, shown: Estimated | None) -> Estimated | None:
    """The latest stands on the most runs, but a feasible design is not given up for it."""
    is_worse = shown and best and excess(setting, shown).any() and not excess(setting, best).any()
    return best if is_worse or shown is None else shown
