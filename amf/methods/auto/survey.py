"""The directions of a valley, from how a cheap solver's gradient varies round a design.

The covariance C of the gradient is that of an active subspace (Constantine, 2015). On a quadratic
it is the square of the Hessian, so the level sets are round in the coordinates C^(1/4) x.
"""

import numpy as np
from scipy.linalg import helmert

from amf.arrays import Matrix, Vector
from amf.methods.auto import tuning
from amf.methods.auto.admissible import is_admissible, nearest_admissible
from amf.methods.auto.level import Level
from amf.methods.interface import Problem
from amf.models.metric import Metric


def survey_size(dimension: int, has_gradients: bool) -> tuple[int, int]:
    """Return the number of gradients in a survey, and the runs that they cost."""
    each = 1 if has_gradients else dimension + 1
    count = min(dimension + 1, tuning.MOST_SURVEY_RUNS // each)
    return count, count * each


def gradient_covariance(
    problem: Problem, level: Level, centre: Vector, spread: float, importance: Vector, seed: int
) -> Matrix | None:
    """Return it at a trace of 1, summed over the outputs; None if it shows no curvature."""
    dimension = len(centre)
    count = survey_size(dimension, level.source.has_gradients)[0]
    corners = _simplex(problem, centre, spread, count, seed)
    found = [jacobian(problem, level, x, tuning.SURVEY_STEP * spread) for x in corners]
    gradients = np.array([each * importance[:, None] for each in found if each is not None])
    if len(gradients) < 3:
        return None
    changes = (gradients - gradients.mean(axis=0)).reshape(-1, dimension)
    covariance = changes.T @ changes
    if not np.trace(covariance) > tuning.LEAST_BEND**2 * np.vdot(gradients, gradients):
        return None
    # Directions that too few gradients leave unseen are taken to be as soft as the softest seen.
    variances, directions = np.linalg.eigh(covariance / np.trace(covariance))
    floor = variances[-min(len(gradients) - 1, dimension)]
    return np.asarray(
        (directions * np.maximum(variances + tuning.SOFTEST**4, floor)) @ directions.T
    )


def jacobian(problem: Problem, level: Level, x: Vector, step: float) -> Matrix | None:
    """Return the outputs' Jacobian: the solver's own, or by forward differences."""
    (sample,) = level.evaluate([x])
    if sample is None or sample.output_jacobian is not None:
        return None if sample is None else sample.output_jacobian
    steps = admissible_steps(problem, x, step)
    near = [run.outputs for run in level.evaluate(x + np.diag(steps)) if run]
    return (np.array(near) - sample.outputs).T / steps if len(near) == len(x) else None


def admissible_steps(problem: Problem, x: Vector, step: float) -> Vector:
    return np.array(
        [step if is_admissible(problem, x + e) else -step for e in step * np.eye(len(x))]
    )


def _simplex(problem: Problem, centre: Vector, spread: float, count: int, seed: int) -> Matrix:
    """A regular simplex varies alike in all directions. It is moved in to clear the bounds."""
    random = np.random.default_rng(seed)
    axes = np.linalg.qr(random.normal(size=(len(centre), count - 1)))[0]
    offsets = helmert(count).T @ axes.T
    offsets *= spread / offsets.std()
    middle = np.clip(
        centre, problem.lower - offsets.min(axis=0), problem.upper - offsets.max(axis=0)
    )
    return np.array([nearest_admissible(problem, Metric(), middle + each) for each in offsets])
