"""How well each cheap solver, corrected at the start, predicts RANS in the first trust region."""

import math
from functools import partial
from typing import Any

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.thesis import FIRST_RADIUS
from amf.models.correction import Correction
from amf.models.taylor import Linear
from amf.studies.airfoil import noise
from amf.studies.airfoil.cases import CHEAP_SOLVERS, PROBLEMS, RANGES, START, Case, Problem, target
from amf.studies.airfoil.setting import DIFFERENCE_STEP, DRAWS, SMOOTH
from amf.studies.findings import Job

CONSTANTS = (0.0, 1.0, 10.0, 1000.0, math.inf)  # K over the starting objective; the last is delta
POINTS, QUICK_POINTS = 12, 1  # in each draw


def errors(job: Job) -> dict[Case, dict[float, Vector]]:
    """Return the root mean square error by case and by K, for each draw of the points."""
    return job.once("prediction", partial(_errors, QUICK_POINTS if job.quick else POINTS))


def where_euler_leads(job: Job) -> list[Problem]:
    of_delta = {case: each[math.inf].mean() for case, each in errors(job).items()}
    return [p for p in PROBLEMS if of_delta[Case(p, ("euler",))] < of_delta[Case(p, ("tsd",))]]


def objectives(outputs: dict[str, Any]) -> Vector:
    """Return what each of `PROBLEMS` makes least."""
    x, wanted = target().values()
    gaps = np.abs(outputs["cp"] - wanted)
    strips = np.abs(np.diff(x)) * (gaps[1:] + gaps[:-1]) / 2
    area = strips.sum() - strips[len(x) // 2 - 1]  # that one spans the leading edge
    return np.array([-outputs["cl"] / outputs["cd"], outputs["cd"], area])


def _sampled(model: str, points: Matrix) -> tuple[Linear, Matrix]:
    """Return the smooth solver's slopes at the start, and its values at the points."""
    solve, axes = noise.solver(model, SMOOTH), np.eye(len(START))
    shares = [0 * START, *DIFFERENCE_STEP * axes, *points]
    values = np.array([objectives(solve(START + RANGES * each)) for each in shares])
    slope = (values[1 : 1 + len(axes)] - values[0]).T / DIFFERENCE_STEP
    return Linear(0 * START, values[0], slope), values[1 + len(axes) :]


def _errors(count: int) -> dict[Case, dict[float, Vector]]:
    shape = (len(DRAWS) * count, len(START))
    points = np.random.default_rng(0).uniform(-FIRST_RADIUS, FIRST_RADIUS, shape)
    high, truth = _sampled("rans", points)
    found: dict[Case, dict[float, Vector]] = {}
    for model in CHEAP_SOLVERS:
        low, cheap = _sampled(model, points)
        for k in CONSTANTS:
            correction = Correction([(high, low)], 1, k * high.value if k < math.inf else None)
            misses = np.array(list(map(correction.values, points, cheap))) - truth
            by_draw = np.sqrt((misses.reshape(len(DRAWS), count, -1) ** 2).mean(axis=1))
            for problem, column in zip(PROBLEMS, by_draw.T, strict=True):
                found.setdefault(Case(problem, (model,)), {})[k] = column
    return found
