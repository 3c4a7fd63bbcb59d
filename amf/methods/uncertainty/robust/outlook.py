"""The step that the model proposes, and how much its errors may cost there."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from amf.analysis.estimate import COVERAGE, about
from amf.analysis.uncertainty.propagation import Draws
from amf.arrays import Matrix, Vector, finite
from amf.methods.feasibility import violations
from amf.methods.subproblem.admissible import nearest_admissible, reaching_neighbours
from amf.methods.subproblem.scaled_program import Subproblem
from amf.methods.subproblem.solve import solve
from amf.methods.uncertainty.robust.stand_in import StandIn
from amf.problem.scaled import ScaledProblem

PROBE = 0.08  # in lengths: how far from the step a further gain is looked for
WIDEST_MARGIN = 0.03  # in lengths


@dataclass(frozen=True)
class Step:
    x: Vector
    values: Vector
    slopes: Matrix  # of the values, by lengths
    multipliers: Vector  # signed, and large for a constraint that is left violated
    margins: Vector  # by which it aimed inside the constraints

    def merit(self, values: Vector, problem: ScaledProblem) -> float:
        missed = violations(values - np.r_[0.0, self.margins], problem.is_equality)
        return float(values[0] + 1.5 * np.abs(self.multipliers) @ missed)


@dataclass(frozen=True)
class Outlook:
    """All in the objective's units but `errors`, which are those of the step's values."""

    errors: Vector
    gain_error: float  # of the step's predicted reduction
    further: float  # what may be gained beyond the step
    price: float  # of the model's errors in the step's values
    floor: float  # that of the sampling's errors
    variation: float  # of the objective, over a tenth of the lengths
    figures: Matrix  # that the next run should settle, by draw
    draws: Draws


def values_at(model: StandIn, problem: ScaledProblem, points: Matrix) -> Matrix:
    return np.array(list(map(problem.values, points, model.outputs(points).T)))


def step_from(
    model: StandIn,
    problem: ScaledProblem,
    centre: Vector,
    lengths: Vector,
    radius: float,
    errors: Vector,
) -> Step:
    """It aims inside each inequality by its error, so that the answer holds 39 times in 40."""
    widest = WIDEST_MARGIN * np.abs(linearised(model, problem, centre, lengths)[1][1:]).sum(axis=1)
    margins = np.where(problem.is_equality, 0.0, np.minimum(errors[1:], widest))
    widths = reaching_neighbours(problem, centre, radius * lengths)
    found = solve(
        problem,
        Subproblem(
            model, centre, widths, problem.lower, problem.upper, model.edge(centre), margins
        ),
    )
    x = nearest_admissible(problem, found.x, lengths)
    values, slopes = linearised(model, problem, x, lengths)
    signs = np.where(problem.is_equality, -np.sign(values[1:]), 1.0)
    multipliers = np.where(
        np.isnan(found.multipliers), 10 * signs * _exchange(slopes), found.multipliers
    )
    return Step(x, values, slopes, multipliers, margins)


def linearised(
    model: StandIn, problem: ScaledProblem, x: Vector, lengths: Vector
) -> tuple[Vector, Matrix]:
    outputs, jacobian = model(x)
    by_x, by_outputs = map(finite, problem.partials(x, outputs))
    return problem.values(x, outputs), np.nan_to_num(by_x + by_outputs @ jacobian) * lengths


def _exchange(slopes: Matrix) -> Vector:
    """Return how much of the objective a unit of each constraint is worth, by their slopes."""
    sizes = np.abs(slopes).sum(axis=1)
    return np.asarray((sizes[0] or 1.0) / np.where(sizes[1:], sizes[1:], np.inf))


def outlook(
    model: StandIn, problem: ScaledProblem, centre: Vector, lengths: Vector, step: Step
) -> Outlook:
    tangents, releases, prices = _directions(problem, lengths, step)
    probes = step.x + PROBE * lengths * np.vstack([tangents, -tangents, releases / 3])
    if problem.is_known.any():
        probes = np.array([nearest_admissible(problem, x, lengths) for x in probes])
    points = np.vstack([step.x, centre, probes.reshape(-1, len(centre))])
    outputs, draws = model.draws(points)
    values = np.array(
        [list(map(problem.values, points, each.T)) for each in outputs.swapaxes(0, 1)]
    )
    errors = about(step.values, values[:, 0]).error
    by_outputs = finite(problem.partials(step.x, model.outputs(step.x[None])[:, 0])[1])
    sampling = np.sqrt((by_outputs * by_outputs) @ model.sampling_errors**2)
    changes = np.nan_to_num(values[:, 1:] - values[:, :1])
    weights = np.vstack(
        [np.tile(np.r_[1.0, -step.multipliers], (1 + 2 * len(tangents), 1)), prices]
    )
    rises = np.einsum("dpr,pr->pd", changes, weights)  # of the Lagrangian
    gain, (ahead, behind, released) = (
        rises[0],
        np.split(rises[1:], [len(tangents), 2 * len(tangents)]),
    )
    # Where the rise is lopsided, the probes differ also at its minimum. The slope there does not.
    chords, exact = (ahead - behind) / 2, PROBE * tangents @ (weights[0] @ step.slopes)
    skews = np.where(np.abs(exact) < np.abs(chords.mean(axis=1)), chords.mean(axis=1) - exact, 0)
    slopes, bends = np.abs(chords - skews[:, None]), (ahead + behind) / 2
    moves = np.where(3 * bends > slopes, slopes / np.where(bends, 2 * bends, 1.0), 1.5)
    further = (moves * (slopes - moves * bends)).sum(axis=0) + 3 * np.maximum(-released, 0).sum(
        axis=0
    )

    # A constraint that may be broken is worth a run, also while the step is clear of it.
    is_in_doubt = np.abs(step.values[1:]) < errors[1:]
    worth = np.maximum(np.abs(step.multipliers), is_in_doubt * _exchange(step.slopes))
    misses = np.nan_to_num(values[:, 0] - step.values).T * np.r_[0.5, 2 * worth][:, None]
    is_open = (released.mean(axis=1) < 2 * released.std(axis=1))[:, None]
    figures = [misses, gain, moves.mean(axis=1)[:, None] * (ahead - behind), 3 * is_open * released]
    # The margins are of the last model's errors, and this one may need less.
    spare = np.maximum(step.margins - np.hypot(errors, sampling)[1:], 0)
    return Outlook(
        np.hypot(errors, sampling),
        float(about(gain.mean(), gain).error),
        float(np.quantile(further, COVERAGE) + np.abs(step.multipliers) @ spare),
        float(np.r_[0.5, 2 * worth] @ np.minimum(errors, 1e100)),
        float(np.r_[0.5, 2 * worth] @ sampling),
        float(np.abs(step.slopes[0]).sum() / 10 + np.abs(bends.mean(axis=1)).sum()),
        np.vstack(figures),
        draws,
    )


def _directions(
    problem: ScaledProblem, lengths: Vector, step: Step
) -> tuple[Matrix, Matrix, Matrix]:
    """Return the directions along all that holds the step, and those that let go of one thing.

    The third matrix has the values' weights in the Lagrangian of each of the latter.
    """
    axes, x = np.eye(len(step.x)), step.x
    inward = (x - problem.lower < 1e-6 * lengths) * 1.0 - (problem.upper - x < 1e-6 * lengths)
    is_held = np.isin(np.arange(len(x)), list(problem.grids))
    active = np.flatnonzero((step.multipliers != 0) & step.slopes[1:].any(axis=1))
    bounds = np.flatnonzero((inward != 0) & ~is_held)
    normals = np.vstack(
        [step.slopes[1 + active], inward[bounds, None] * axes[bounds], axes[is_held]]
    )
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    may_go = np.r_[~problem.is_equality[active], np.ones(len(bounds), bool), ~is_held[is_held]]
    releases = np.linalg.pinv(normals, 1e-6).T[may_go]
    prices = np.tile(np.r_[1.0, -step.multipliers], (len(normals), 1))
    prices[np.arange(len(active)), 1 + active] = 0.0
    releases /= np.linalg.norm(releases, axis=1)[:, None] + 1e-300
    tangents = null_space(normals, 1e-6).T if len(normals) else axes
    return tangents, releases[: len(x)].astype(float), prices[may_go][: len(x)]
