"""The runs that settle a fit's errors: at most two more than it has continuous variables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from amf.analysis.calibration.covariance import Covariance
from amf.analysis.calibration.identifiability import Flats
from amf.analysis.calibration.jacobian import Jacobian
from amf.arrays import Indices, Matrix, Vector
from amf.methods.calibration.neighbourhood import Neighbourhood, Slopes
from amf.methods.interface import Problem, Sample, Solver
from amf.methods.standings import Standings
from amf.methods.subproblem.admissible import is_admissible, nearest_admissible
from amf.threads import one_blas_thread

SPARE_RUNS = 2
SETTLED = 0.03  # the share by which the model may doubt an error, and ask for no run
_NEARLY_SETTLED = 0.3  # of a slope
MOST_VARIABLES, MOST_WITH_GRADIENTS = 100, 1_000


class Calibration(NamedTuple):
    """It is of the entries of `x` that are `varied`, each in its length."""

    varied: Indices
    lengths: Vector
    flats: Flats
    covariance: Covariance
    wants_runs: bool = False  # a limit has denied it some


def most_variables(*, has_gradients: bool) -> int:
    return MOST_WITH_GRADIENTS if has_gradients else MOST_VARIABLES


def calibrate(
    problem: Problem, residuals: Problem, standings: Standings, truth: Solver | None = None
) -> Calibration | None:
    """Find the errors at the best run. Without the `truth`, it goes by the runs that there are.

    None stands for too few runs to tell anything, or too many variables.
    """
    with one_blas_thread():
        try:
            near = Neighbourhood(problem, residuals, standings.best(), standings.tolerance)
            return _settled(problem, near, standings, truth)
        except np.linalg.LinAlgError:  # slopes that overflow must not cost a search its result
            return None


def _settled(
    problem: Problem, near: Neighbourhood, standings: Standings, truth: Solver | None
) -> Calibration | None:
    size, runs = len(near.varied), near.near(standings.samples)

    def found(slopes: Slopes, *, is_probed: bool, wants_runs: bool = False) -> Calibration:
        assessed = near.assess(slopes, is_probed=is_probed)
        return Calibration(near.varied, near.lengths, *assessed, wants_runs)

    if not 0 < size <= MOST_WITH_GRADIENTS:
        return None
    if (gradients := _gradients(near.centre, standings.samples, truth)) is not None:
        return found(near.from_gradients(gradients), is_probed=True)
    if size > MOST_VARIABLES or (truth is None and len(runs) <= size):
        return None

    slopes, tried = near.from_runs(runs), list[Vector]()
    while True:
        calibration = found(slopes, is_probed=False)
        doubt = calibration.covariance.doubts.max()
        if doubt <= SETTLED and calibration.flats.is_certain and len(runs) > size:
            return calibration
        designs = _next_designs(problem, near, slopes, tried)[: size + SPARE_RUNS - len(tried)]
        if truth is None or (designs and not truth.runs_left):
            return calibration._replace(wants_runs=True) if len(runs) > size else None
        if not designs:
            return found(slopes, is_probed=True) if len(runs) > 1 else None
        designs = designs[: int(min(truth.runs_left, len(designs)))]
        tried += designs
        truth.evaluate(designs)
        runs = near.near(standings.samples)
        slopes = _surer(slopes, near.from_runs(runs, slopes.axes))


def _surer(former: Slopes, latest: Slopes) -> Slopes:
    """More runs may widen the model's errors by chance, and yet bear out the slopes that it had."""
    before, after, axes = former.jacobian, latest.jacobian, latest.axes
    # The residuals may have been compressed differently, which keeps only these norms.
    sizes = [np.linalg.norm(each.mean @ axes, axis=0) for each in (before, after)]
    errors = before.errors(axes)
    is_borne_out = np.all(np.abs(sizes[0] - sizes[1]) <= errors)
    is_quiet = np.all(np.linalg.norm(after.blur @ axes, axis=0) <= errors)
    is_surer = _doubts(before, axes).max() < min(_doubts(after, axes).max(), _NEARLY_SETTLED)
    return former._replace(axes=axes) if is_borne_out and is_quiet and is_surer else latest


def _gradients(centre: Sample, samples: Sequence[Sample], truth: Solver | None) -> Matrix | None:
    """Return those of the outputs at the centre, if the solver gives them."""
    if not len(centre.outputs):
        return np.zeros((0, len(centre.x)))
    for run in samples:
        if run.output_jacobian is not None and np.array_equal(run.x, centre.x):
            return run.output_jacobian
    if truth and truth.has_gradients and truth.runs_left:
        (again,) = truth.evaluate([centre.x], gradients=True)
        return again.output_jacobian if again else None
    return None


def _next_designs(
    problem: Problem, near: Neighbourhood, slopes: Slopes, tried: Sequence[Vector]
) -> list[Vector]:
    """Return one along each axis whose slope is in doubt, the most doubtful first."""
    inverse, doubts = np.linalg.inv(slopes.axes), _doubts(slopes.jacobian, slopes.axes)
    lengths = np.ones(len(near.centre.x))
    lengths[near.varied] = near.lengths
    taken = [near.centre.x, *tried]

    def novelty(x: Vector) -> float:
        steps = [near.step_to(x) - near.step_to(each) for each in taken]
        return float(np.linalg.norm(steps @ inverse.T, axis=1).min())

    for k in np.argsort(-doubts, kind="stable"):
        if doubts[k] < min(SETTLED / 3, doubts.max()):
            break
        sides = [near.design(sign * slopes.axes[:, k]) for sign in (1, -1, 2, -2)]
        sides = [nearest_admissible(problem, x, lengths) for x in sides]
        sides = [x for x in sides if is_admissible(problem, x)]
        taken += [x for x in sides if novelty(x) > 0.5][:1]
    return taken[1 + len(tried) :]


def _doubts(jacobian: Jacobian, axes: Matrix) -> Vector:
    changes = np.linalg.norm(jacobian.mean @ axes, axis=0)
    return np.asarray((jacobian.errors(axes) + 1e-300) / (changes + 1e-300))
