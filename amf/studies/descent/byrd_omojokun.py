"""Byrd and Omojokun's SQP as Courty states it (part 2, 2.2): the baseline of his one-shot method.

The Hessian is reduced and by BFGS, the merit is Han's, and every linear system is solved in full.
"""

from typing import NamedTuple

import numpy as np

from amf.arrays import Vector
from amf.methods.descent.directions import Change, Directions
from amf.solvers.poisson import PoissonControl

ACCEPTANCE, GOOD_RATIO = 1e-8, 0.75
VERTICAL_SHARE = 0.8  # of the radius
MOST_ITERATIONS = 2000


class Outcome(NamedTuple):
    iterations: int
    work: int
    cost: float


def byrd_omojokun(model: PoissonControl, slope_reduction: float, radius: float) -> Outcome:
    """Go on until the reduced gradient and the state's residual have fallen by that much."""
    control = state = multipliers = np.zeros_like(model.target)
    curvature, penalty, moved = Directions("bfgs"), 1.0, None
    gradient, firsts, is_free = control, np.empty(0), np.zeros(len(control), dtype=bool)
    for iteration in range(MOST_ITERATIONS):
        residual = model.state_residual(state, control)
        multipliers = model.iterate(model.by_state(state), multipliers)[0]
        former, gradient = gradient, model.gap * multipliers
        if moved is not None:
            curvature.learn(Change(moved, gradient - former))
        sizes = np.array([np.abs(gradient).max(), np.abs(residual).max()])
        firsts = firsts if iteration else sizes
        if np.all(sizes <= slope_reduction * firsts):
            break

        vertical = _within(model.iterate(-residual, 0 * state)[0], VERTICAL_SHARE * radius)
        newton = curvature.within(gradient, np.copy, is_free, is_free)
        if not curvature.remembers:
            newton *= radius / np.linalg.norm(newton)
        step = _within(newton, float(np.sqrt(radius**2 - vertical @ vertical)))
        change = vertical + model.iterate(model.gap * step, 0 * state)[0]

        # Along the Newton step, the model's curvature is minus its slope.
        share = np.linalg.norm(step) / np.linalg.norm(newton)
        gain = -(gradient @ step) * (1 - share / 2) - model.by_state(state) @ vertical
        restored = np.linalg.norm(residual) - np.linalg.norm(residual + model.stiffness(vertical))
        if restored > 1e-9:
            penalty = max(penalty, -gain / (0.7 * restored))
        left = np.linalg.norm(model.state_residual(state + change, control + step))
        actual = model.cost(state) - model.cost(state + change)
        actual += penalty * (np.linalg.norm(residual) - left) * (restored > 1e-9)
        ratio = actual / (gain + penalty * restored * (restored > 1e-9))
        length = float(np.hypot(np.linalg.norm(step), np.linalg.norm(vertical)))
        moved = step if ratio >= ACCEPTANCE else None
        if moved is None:
            radius = 0.3 * length
            continue
        control, state = control + step, state + change
        radius = max(radius, (7 if ratio > GOOD_RATIO else 2) * length)
    return Outcome(iteration, model.work, model.cost(state))


def _within(step: Vector, radius: float) -> Vector:
    return step * min(1.0, radius / (float(np.linalg.norm(step)) or 1.0))
