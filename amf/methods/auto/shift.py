"""Input space mapping (Bandler and others, 2004): a cheap solver, asked at x + shift.

A cheap solver often has the truth's valley in another place. Two estimates of the shift are offered
here; the caller keeps one only if the truth's runs are likelier with it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import lsq_linear

from amf.arrays import Matrix, Vector
from amf.methods.auto import tuning
from amf.methods.auto.level import Level
from amf.methods.auto.survey import admissible_steps
from amf.methods.interface import Problem, Sample
from amf.models.discrepancy import Kriging
from amf.models.gaussian_process import Effort


class Shifted:
    """A `Source`. Past a bound the solver is run on the bound, and continued along `slope`."""

    def __init__(self, problem: Problem, plain: Level, shift: Vector, slope: Matrix) -> None:
        self._problem, self._plain, self._shift, self._slope = problem, plain, shift, slope
        self.has_gradients = plain.source.has_gradients
        self.inherited = [replace(sample, x=sample.x - shift) for sample in plain.samples]
        self.inherited_failures = plain.failures - shift

    @property
    def batch_size(self) -> int:
        return self._plain.source.batch_size

    def evaluate(
        self, points: Sequence[Vector] | Matrix, *, gradients: bool = False
    ) -> list[Sample | None]:
        wanted = np.array(points) + self._shift
        inside = np.clip(wanted, self._problem.lower, self._problem.upper)
        samples, beyond = self._plain.evaluate(inside), (wanted - inside) @ self._slope.T
        return [
            sample and replace(sample, x=x, outputs=sample.outputs + more)
            for x, sample, more in zip(points, samples, beyond, strict=True)
        ]


def by_matching(problem: Problem, plain: Level, truth: Sample) -> list[Vector]:
    """Return a shift for each output that both solvers give: the least that matches it at `truth`.

    Outputs are matched apart, since some, such as a drag without friction, should not be matched.
    """
    steps = admissible_steps(problem, truth.x, tuning.MATCHING_DIFFERENCE)
    samples = plain.evaluate([truth.x, *(truth.x + np.diag(steps))])
    shifts: list[Vector] = []
    for name in sorted(truth.named, key=lambda name: -truth.named[name].size):
        lows = [low for sample in samples if (low := _entries(sample, truth, name)) is not None]
        if len(lows) < len(samples) or len(shifts) == tuning.MOST_MATCHED_OUTPUTS:
            continue
        slope = (np.array(lows[1:]) - lows[0]).T / steps
        shift = _matched(problem, plain, truth, name, lows[0], slope) if slope.any() else 0 * steps
        apart = np.linalg.norm(shift - np.array([0 * shift, *shifts]), axis=1).min()
        if apart > tuning.MATCHING_TOLERANCE and np.linalg.norm(shift) < tuning.LONGEST_SHIFT:
            shifts.append(shift)
    return shifts


def _matched(
    problem: Problem, plain: Level, truth: Sample, name: str, low: Vector, slope: Matrix
) -> Vector:
    """Take Gauss-Newton steps with Broyden's update, for as long as the misfit falls."""
    high, x = _entries(truth, truth, name), truth.x
    if high is None:
        return 0 * x
    unit = tuning.MATCHING_TOLERANCE * float(np.linalg.norm(slope))
    for _ in range(tuning.MATCHING_STEPS):
        move = _damped(
            problem, x, slope / unit, (high - low) / unit, truth.x - x, tuning.SHIFT_SPREAD
        )
        if np.linalg.norm(move) < tuning.MATCHING_TOLERANCE / 2:
            break
        moved = np.clip(x + move, problem.lower, problem.upper)
        if (found := _entries(plain.evaluate([moved])[0], truth, name)) is None:
            break
        slope = slope + np.outer(found - low - slope @ move, move) / (move @ move)
        if np.linalg.norm(high - found) < np.linalg.norm(high - low):
            x, low = moved, found
    return x - truth.x


def _entries(sample: Sample | None, truth: Sample, name: str) -> Vector | None:
    """Return enough of an output's entries, if it has the truth's length."""
    output = sample.named.get(name) if sample else None
    if output is None or output.shape != truth.named[name].shape or not np.isfinite(output).all():
        return None
    return output[:: 1 + len(output) // tuning.MOST_MATCHED_ENTRIES]


def evidence_of_changes(truth: list[Sample], rival: list[Sample], holder: list[Sample]) -> float:
    """Return the log of the odds that the rival's outputs change more as the truth's do.

    This asks all the shared outputs, and so says something when the runs are still few.
    """
    evidence = 0.0
    for name in truth[0].named:
        rows = [[_entries(run, truth[0], name) for run in runs] for runs in (truth, rival, holder)]
        if any(entries is None for row in rows for entries in row):
            continue
        high, *lows = np.array(rows) - np.mean(np.array(rows), axis=1, keepdims=True)
        if floor := tuning.CLOSE_MATCH**2 * np.vdot(high, high):
            offered, held = (np.vdot(high - low, high - low) + floor for low in lows)
            weight = min(high.shape[1] ** 0.5, tuning.MOST_OUTPUT_WEIGHT)
            evidence += weight * (len(truth) - 1) / 2 * np.log(held / offered)
    return float(evidence)


def by_regression(
    problem: Problem,
    model: Kriging,
    guide: Level,
    lows: list[Sample],
    shift: Vector,
    shares: Vector,
) -> Vector | None:
    """Take a Gauss-Newton step on the likelihood of the truth's runs, if it promises enough.

    A further shift s adds rho (J(x) - J(centre)) s to the model, with J the guide's Jacobian.
    """
    slopes = _jacobians(guide, lows)
    rows, misses = [], []
    places = problem.output_slices.values()
    for share, process, place in zip(shares, model.processes, places, strict=True):
        regression = process.regression
        changes = (slopes[1:, place] - slopes[0, place]) / process.unit
        whitened = regression.whitened(changes.reshape(len(changes), -1))
        weight = np.sqrt(share * regression.share)
        # A misplaced valley has driven rho down; it will rise again as the valleys meet.
        rho = process.rho if abs(process.rho) > tuning.LEAST_RHO else tuning.LEAST_RHO
        columns, low = whitened.reshape(-1, len(shift)), regression.low.ravel()
        columns = columns - np.outer(low, low @ columns) * regression.rho_posterior
        rows.append(weight * rho * columns)
        misses.append(weight * regression.residuals.ravel())
    system, wanted = np.vstack(rows), np.concatenate(misses)
    if not np.isfinite(system).all():
        return None
    x = np.clip(model.sites.centre + shift, problem.lower, problem.upper)
    move = _damped(problem, x, system, wanted, np.zeros_like(x), tuning.SHIFT_STEP)
    left = wanted - system @ move
    promise = (wanted @ wanted - left @ left - move @ move / tuning.SHIFT_STEP**2) / 2
    return shift + move if promise > tuning.SHIFT_PROMISE else None


def _jacobians(guide: Level, lows: list[Sample]) -> np.ndarray:
    """Return the guide's Jacobian at each sample, from a model of all its runs near any of them."""
    if guide.source.has_gradients or guide.guide:
        return np.array([guide.jacobian(low) for low in lows])
    z = guide.metric.to_z(guide.points)
    sites = guide.metric.to_z(np.array([low.x for low in lows]))
    distances = np.array([np.linalg.norm(z - site, axis=1) for site in sites])
    ranks = distances.argsort(axis=1, kind="stable").argsort(axis=1).min(axis=0)
    chosen = np.argsort(ranks, kind="stable")[: tuning.MOST_WIDE_POINTS]
    others = [guide.samples[k] for k in chosen if distances[0, k] > 1e-12]
    wide = guide.kriging([lows[0], *others], None, Effort.TUNE)
    return np.array([wide.corrected(low.x)[1] for low in lows])


def _damped(
    problem: Problem, x: Vector, rows: Matrix, misses: Vector, mean: Vector, spread: float
) -> Vector:
    """Solve rows @ move = misses under a normal prior, with x + move within the bounds."""
    system = np.vstack([rows, np.eye(len(x)) / spread])
    room = problem.lower - x, problem.upper - x
    return np.asarray(lsq_linear(system, np.r_[misses, mean / spread], room, method="bvls").x)
