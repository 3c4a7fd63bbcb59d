"""What may still be gained beyond the step, with the model's uncertainty counted in its favour.

It looks along rays from the step's end: the axes of the Lagrangian's curvature on the active
constraints, and each direction that leaves one of them. A saddle or a valley's floor lies along the
softest axis. What unsure slopes may give is added over the axes. What unsure curvature may give is
sought only up walls of a like height, so that it fades as the slopes are settled.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space, orth

from amf.arrays import Matrix, Vector
from amf.methods.auto.state import Setting, State
from amf.methods.auto.step.region import Region, Step
from amf.methods.auto.surrogate.surrogate import weighted
from amf.methods.auto.termination.thresholds import Thresholds, optimism, thresholds
from amf.methods.subproblem.admissible import nearest_admissible
from amf.methods.subproblem.program import ACTIVE, ScaledProgram

RUNGS = 16  # distances along a ray
FLATTEST = 1e-6  # the least curvature that is believed, against the greatest


@dataclass(frozen=True)
class Hope:
    gain: float
    x: Vector  # the design that would settle it
    is_cheap: bool = False  # the doubt is mostly about the guide


@dataclass(frozen=True)
class Outlook:
    doubt: float  # what may be gained beyond the step's promise
    hopes: Sequence[Hope]  # the greatest first
    thresholds: Thresholds
    is_at_an_edge: bool = False

    @property
    def enough(self) -> float:
        return self.thresholds.enough

    @property
    def is_mostly_cheap(self) -> bool:
        return bool(self.hopes) and self.hopes[0].is_cheap


def outlook_from(
    setting: Setting, state: State, region: Region, step: Step, moves: Sequence[Step]
) -> Outlook:
    rays, factor = _Rays(setting, state, region, step), optimism(setting, state)
    noise = float(weighted(region.surrogate.own.noise, state.importance))
    limits = thresholds(setting, state, rays.slope, rays.curvature, noise)
    _, own, cheap = region.surrogate.posterior(step.x[None])
    at_end = factor * float(weighted(np.hypot(own, cheap), state.importance)[0] + rays.edge_doubt)
    doubt, hopes = rays.hopes(factor, at_end + max(step.promise(state.penalty), 0), limits.enough)
    others = [_hope_of(setting, state, region, move, factor, step) for move in moves]
    doubt = max([at_end + doubt, *(hope.gain for hope in others)])
    hopes = sorted([Hope(at_end, step.x), *hopes, *others], key=lambda hope: -hope.gain)
    hopes = [hope for hope in hopes if hope.gain > 0]
    return Outlook(doubt, hopes, limits, rays.edge_price > 0)


def _hope_of(
    setting: Setting, state: State, region: Region, move: Step, factor: float, step: Step
) -> Hope:
    """A level that was never run is always worth a run: one side says too little of the other."""
    truth, discrete = setting.truth, list(setting.problem.grids)
    if truth.has_run(move.x):
        return Hope(0.0, move.x)
    importance = np.maximum(move.importance, state.importance) if False else move.importance
    own, cheap = (float(weighted(d, importance)[0]) for d in region.surrogate.posterior(move.x[None])[1:])
    gain = state.penalty(step.after) - state.penalty(move.after) + factor * np.hypot(own, cheap)
    tried = np.vstack([truth.points, truth.obstacles[0]])[:, discrete]
    if setting.problem.output_slices and np.abs(tried - move.x[discrete]).max(axis=1).min() > 1e-12:
        gain = max(gain, factor * own)
    return Hope(gain, move.x, cheap > own)


class _Rays:
    """Distances are in the program's variables, where the reach is 1."""

    def __init__(self, setting: Setting, state: State, region: Region, step: Step) -> None:
        problem, self._tuning = setting.problem, setting.tuning
        self._setting, self._state, self._region, self._x = setting, state, region, step.x
        self._reach = max(setting.tuning.reach, state.radius)
        lower, upper, discrete = problem.lower.copy(), problem.upper.copy(), list(problem.grids)
        lower[discrete] = upper[discrete] = step.x[discrete]
        # Which constraints hold the step is judged at the scale of its own region.
        self._local = state.radius / self._reach
        near = replace(region, centre=step.x, lower=lower, upper=upper).posed()
        pieces = problem.pieces(step.x, region.surrogate(step.x)[0])
        self._program = program = ScaledProgram(near, pieces, len(problem.is_equality))
        self._origin = origin = np.zeros(len(program.lower))
        self._corners = [(b - step.x) / near.widths for b in (near.lower, near.upper)]
        self._values, self._is_active = program.values(origin), program.is_active(origin, 0.01)
        self._weights = np.r_[1.0, -program.multipliers(origin, 0.01)]
        self.edge_price = self.edge_doubt = 0.0
        if edge := region.surrogate.edge:
            self.edge_price = -self._weights[-1] * program.units[0] / program.units[-1]
            self.edge_doubt = self.edge_price * edge.deviation(step.x)
        self._jacobian = np.nan_to_num(program.jacobian(origin))
        self._directions, self._left, self._pairs, bends = self._aimed()
        per_length = program.units[0] / state.radius
        self.slope = per_length * float(np.linalg.norm(self._jacobian[0]))
        self._stiffest = float(np.abs(bends).max(initial=0.0))
        softest = max(float(bends.min(initial=self._stiffest)), self._stiffest * FLATTEST**0.5)
        self.curvature = per_length / state.radius * softest

    def _aimed(self) -> tuple[Matrix, np.ndarray, np.ndarray, Vector]:
        """Return the directions, the row that each leaves, the axis of each, and the curvatures."""
        program, origin, truth = self._program, self._origin, self._setting.truth
        rows = 1 + np.flatnonzero(self._is_active)
        at_lower, at_upper = program.lower > -100 * ACTIVE, program.upper < 100 * ACTIVE
        held, free = np.flatnonzero(at_lower | at_upper), ~(at_lower | at_upper)
        normals = self._jacobian[rows] * free
        is_large = truth.has_gradients and program.size > self._tuning.most_for_metric
        if is_large:  # the runs say nothing of curvature off their span
            span = np.zeros((2, len(origin)))
            span[0] = self._jacobian[0]
            span[1, : program.size] = (self._x - self._state.centre.x) / self._region.widths
            sites = self._region.surrogate.own.sites
            span = np.vstack([span, np.pad(sites.u, ((0, 0), (0, len(origin) - program.size)))]) * free
            span /= np.linalg.norm(span, axis=1, keepdims=True) + 1e-300
            basis = orth((span - span @ np.linalg.pinv(normals, 1e-6) @ normals).T, 1e-8).T
        else:
            sides = np.eye(len(origin))[held]
            basis = null_space(np.vstack([normals, sides, 0 * origin]), rcond=1e-6).T
        slopes = [self._weights @ np.nan_to_num(program.jacobian(0.1 * each)) for each in basis]
        hessian = (np.reshape(slopes, basis.shape) - self._weights @ self._jacobian) @ basis.T / 0.1
        bends, turns = np.linalg.eigh((hessian + hessian.T) / 2)
        axes, exits, left = turns.T @ basis, np.zeros((0, len(origin))), np.zeros(0, dtype=int)
        if not is_large:
            sides = np.where(at_lower, 1.0, -1.0)[held, None] * sides
            may_leave = np.r_[~program.is_equality[rows - 1], ~(at_lower & at_upper)[held]]
            exits = np.linalg.pinv(np.vstack([self._jacobian[rows], sides]), 1e-6).T[may_leave]
            left = np.r_[rows, 0 * held][may_leave]
        directions, count = np.vstack([axes, -axes, exits]), len(axes)
        left = np.r_[np.zeros(2 * count, dtype=int), left]
        pairs = np.r_[np.arange(count), np.arange(len(directions) - count)]
        sizes = np.linalg.norm(directions[:, : program.size], axis=1)
        moves = sizes > 1e-6  # and not only the epigraphs
        return directions[moves] / sizes[moves, None], left[moves], pairs[moves], bends

    def hopes(self, factor: float, at_end: float, enough: float) -> tuple[float, list[Hope]]:
        """Return what may be gained along all the rays together, and each one's part."""
        if not len(self._directions):
            return 0.0, []
        program, surrogate, state = self._program, self._region.surrogate, self._state
        distances = np.geomspace(min(1e-6 / self._local, 0.01), 1 / self._local, RUNGS)
        ys = distances[:, None] * self._directions[:, None]
        ys[..., : program.size] = np.clip(ys[..., : program.size], *self._corners)
        offsets = program.offset(ys).reshape(-1, program.size)
        outputs, _, cheap = surrogate.posterior(self._x + offsets)
        own = surrogate.posterior(state.centre.x + offsets)[1]
        own, cheap = (weighted(d, state.importance).reshape(-1, RUNGS) for d in (own, cheap))
        doubts = np.hypot(own, cheap)
        if surrogate.edge and self.edge_price:
            doubts += self.edge_price * surrogate.edge.tilts(offsets).reshape(-1, RUNGS)
        doubts *= factor
        outputs = outputs.reshape(len(ys), RUNGS, -1)
        rises = np.array([self._rises(*ray) for ray in zip(ys, outputs, self._left, strict=True)])
        rises += program.units[0] * FLATTEST * self._stiffest * distances**2 / 2

        by_slopes = np.minimum(doubts, doubts[:, :1] * distances / distances[0]) - rises
        by_slopes = _before_a_wall(by_slopes, rises, np.maximum.accumulate(np.maximum(by_slopes, 0), axis=1) * self._tuning.climb + enough)
        gains = np.maximum(by_slopes.max(axis=1), 0.0)
        by_axis = np.zeros(len(self._pairs) + program.size + len(self._origin))
        np.maximum.at(by_axis, self._pairs, gains)
        total = float(by_axis.sum())
        far = _before_a_wall(doubts - rises, rises, self._tuning.climb * (total + at_end))
        found = []
        for k, gain in enumerate(gains):
            rung = int(by_slopes[k].argmax())
            if far[k].max() > max(total, enough) and total <= enough or far[k].max() > self._tuning.climb * total:
                gain, rung = far[k].max(), int(far[k].argmax())
            else:  # a short chord measures a slope best, as long as it stands clear of noise
                is_clear = np.abs(rises[k]) + doubts[k] >= self._tuning.check_rise * enough
                is_sure = doubts[k, rung] < -rises[k, rung]
                check = int(is_clear.argmax()) if is_clear.any() else RUNGS - 1
                rung = rung if is_sure else min(check, int(np.isfinite(rises[k]).sum()) - 1)
            x = nearest_admissible(self._setting.problem, program.design(ys[k, rung]), state.lengths)
            found.append(Hope(float(gain), x, cheap[k, rung] > own[k, rung]))
        return max(total, float(far.max())), found

    def _rises(self, ys: Matrix, outputs: Matrix, left: int) -> Vector:
        """Return the Lagrangian's rise along a ray; inf from where it meets another constraint."""
        program, weights, rises = self._program, self._weights.copy(), np.full(RUNGS, np.inf)
        if left:
            weights[left] = 0.0
        for rung, (y, there) in enumerate(zip(ys, outputs, strict=True)):
            values = program.values_with(y, there)
            if not (np.isfinite(values).all() and np.all(values[1:][~self._is_active] >= 0)):
                break
            rises[rung] = program.units[0] * float(weights @ (values - self._values))
        return rises


def _before_a_wall(gains: Matrix, rises: Matrix, height: Matrix | float) -> Matrix:
    """Keep each ray's gains only as far as it first climbs that high."""
    return np.where(np.logical_or.accumulate(rises > height, axis=1), -np.inf, gains)
