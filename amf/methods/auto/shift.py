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


def by_matching(problem: Problem, plain: Level, truth: Sample) -> Vector | None:
    """Match every output that both solvers give, at one design, by Gauss-Newton steps.

    Each output's misfit counts as the distance that would remove it, under Cauchy's loss: an output
    that no shift can match, such as a drag without friction, then has little say.
    """
    (first,) = plain.evaluate([truth.x])
    names = [
        name
        for name, high in truth.named.items()
        if first and name in first.named and first.named[name].shape == high.shape
    ]
    shift, samples = np.zeros(len(truth.x)), [first]
    if sum(truth.named[name].size for name in names) < 2:  # one number is matched by an offset
        return None
    for _ in range(tuning.MATCHING_STEPS):
        x = np.clip(truth.x + shift, problem.lower, problem.upper)
        steps = admissible_steps(problem, x, tuning.MATCHING_DIFFERENCE)
        samples = plain.evaluate([x, *(x + np.diag(steps))])
        blocks = [block for name in names if (block := _misfit(truth, samples, steps, name))]
        if not blocks:
            break
        move = np.zeros_like(shift)
        for _ in range(8):
            misfits = np.array([np.linalg.norm(miss - slope @ move) for miss, slope in blocks])
            weights = 1 / np.hypot(misfits, tuning.MATCHING_TOLERANCE)
            rows = np.vstack([w * slope for w, (_, slope) in zip(weights, blocks, strict=True)])
            misses = np.hstack([w * miss for w, (miss, _) in zip(weights, blocks, strict=True)])
            move = _damped(problem, x, rows, misses, -shift, tuning.SHIFT_SPREAD)
        shift = x + move - truth.x
        if np.abs(move).max() < tuning.MATCHING_TOLERANCE:
            break
    return shift if np.abs(shift).max() > tuning.MATCHING_DIFFERENCE else None


def _misfit(
    truth: Sample, samples: Sequence[Sample | None], steps: Vector, name: str
) -> tuple[Vector, Matrix] | None:
    """Return an output's misfit and its Jacobian, in units of that Jacobian's size."""
    high = truth.named[name]
    lows = [s.named[name] for s in samples if s and np.shape(s.named.get(name)) == high.shape]
    if len(lows) < len(samples):
        return None
    some = slice(None, None, 1 + len(high) // tuning.MOST_MATCHED_ENTRIES)
    slope = (np.array(lows[1:]) - lows[0]).T[some] / steps
    miss, size = (high - lows[0])[some], float(np.linalg.norm(slope))
    return (miss / size, slope / size) if 0 < size < np.inf and np.isfinite(miss).all() else None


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
