"""Byrd and Omojokun's SQP as Courty (2003, part 2, 2.2) states it: the baseline of one-shot.

The Hessian is reduced and by BFGS, the merit is Han's, and every system is solved in full.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from amf.arrays import Vector
from amf.methods.descent.directions import Change, Directions
from amf.solvers.poisson import PoissonControl

ACCEPTANCE, GOOD_RATIO = 1e-8, 0.75
VERTICAL_SHARE = 0.8  # of the radius
RESTORED = 1e-9  # a smaller fall of the residual is rounding
MOST_ITERATIONS = 2000


class Control(Protocol):
    """A cost, under a state equation that ties the state to the control."""

    @property
    def bounds(self) -> tuple[float | Vector, float | Vector]: ...

    def cost(self, state: Vector, control: Vector) -> float: ...

    def residual(self, state: Vector, control: Vector) -> Vector: ...

    def gradient(self, state: Vector, control: Vector) -> Vector:
        """Return the reduced gradient, by the adjoint."""

    def restoration(self, state: Vector, residual: Vector) -> tuple[Vector, float]:
        """Return Newton's step on the state alone, and the cost's slope along it."""

    def response(self, state: Vector, control: Vector, step: Vector) -> Vector | None:
        """Return the state's change for a step of the control, or None if there is none."""


class Iterate(NamedTuple):
    cost: float
    slope: float  # the largest entries of the reduced gradient and of the residual
    residual: float


def iterates(
    model: Control,
    state: Vector,
    control: Vector,
    radius: float,
    smooth: Callable[[Vector], Vector] = np.copy,
) -> Iterator[Iterate]:
    """Yield the start, and the centre after each iteration. BFGS begins from `smooth`."""
    curvature, penalty, moved, gradient = Directions("bfgs"), 1.0, None, control
    lowest, highest = model.bounds
    while True:
        residual, cost = model.residual(state, control), model.cost(state, control)
        former, gradient = gradient, model.gradient(state, control)
        if moved is not None:
            curvature.learn(Change(moved, gradient - former))
        yield Iterate(cost, np.abs(gradient).max(), np.abs(residual).max())

        restoring, slope = model.restoration(state, residual)
        vertical_share = _share_within(restoring, VERTICAL_SHARE * radius)
        vertical = vertical_share * restoring
        newton = curvature.within(gradient, smooth, control <= lowest, control >= highest)
        if not newton.any():
            return
        if not curvature.remembers:
            newton *= radius / np.linalg.norm(newton)
        share = _share_within(newton, float(np.sqrt(radius**2 - vertical @ vertical)))
        trial = np.clip(control + share * newton, lowest, highest)
        step, moved = trial - control, None
        length = float(np.hypot(np.linalg.norm(step), np.linalg.norm(vertical)))

        # Along the Newton step, the model's curvature is minus its slope.
        gain = -(gradient @ step) * (1 - share / 2) - vertical_share * slope
        misfit, ratio = float(np.linalg.norm(residual)), 0.0
        restored = misfit * vertical_share * bool(restoring.any())
        if restored > RESTORED:
            penalty = max(penalty, float(-gain / (0.7 * restored)))
        weight = penalty * (restored > RESTORED)
        if (change := model.response(state, control, step)) is not None:
            ahead = state + vertical + change
            actual = cost - model.cost(ahead, trial)
            actual += weight * (misfit - np.linalg.norm(model.residual(ahead, trial)))
            ratio = actual / (gain + weight * restored) if actual > 0 else 0.0
        if ratio < ACCEPTANCE:
            radius = 0.3 * length
            continue
        state, control, moved = ahead, trial, step
        radius = max(radius, (7 if ratio > GOOD_RATIO else 2) * length)


def _share_within(step: Vector, radius: float) -> float:
    return min(1.0, radius / (float(np.linalg.norm(step)) or 1.0))


class _Poisson:
    bounds = (-np.inf, np.inf)

    def __init__(self, model: PoissonControl) -> None:
        self._model, self._multipliers = model, np.zeros_like(model.target)

    def cost(self, state: Vector, control: Vector) -> float:
        return self._model.cost(state)

    def residual(self, state: Vector, control: Vector) -> Vector:
        return self._model.state_residual(state, control)

    def gradient(self, state: Vector, control: Vector) -> Vector:
        self._multipliers = self._model.iterate(self._model.by_state(state), self._multipliers)[0]
        return self._model.gap * self._multipliers

    def restoration(self, state: Vector, residual: Vector) -> tuple[Vector, float]:
        step = self._model.iterate(-residual, 0 * state)[0]
        return step, float(self._model.by_state(state) @ step)

    def response(self, state: Vector, control: Vector, step: Vector) -> Vector:
        return self._model.iterate(self._model.gap * step, 0 * state)[0]


class Outcome(NamedTuple):
    iterations: int
    work: int
    cost: float


def byrd_omojokun(model: PoissonControl, slope_reduction: float, radius: float) -> Outcome:
    """Go on until the reduced gradient and the state's residual have fallen by that much."""
    zero = np.zeros_like(model.target)
    path = iterates(_Poisson(model), zero, zero, radius)
    first = last = next(path)
    count = 0
    for count, last in enumerate(path, 1):
        if count == MOST_ITERATIONS or np.all(last[1:] <= slope_reduction * np.array(first[1:])):
            break
    return Outcome(count, model.work, last.cost)
