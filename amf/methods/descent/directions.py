"""Steepest descent, conjugate gradients and BFGS, in a given metric and within bounds."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from amf.arrays import Mask, Vector

MEMORY = 200  # pairs that BFGS keeps


class Change(NamedTuple):
    """Of the design and of the gradient, over one step."""

    step: Vector
    gradient: Vector

    @property
    def curvature(self) -> float:
        return float(self.step @ self.gradient)


class Directions:
    """`kind` is "steepest", "cg" or "bfgs"."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self._changes: deque[Change] = deque(maxlen={"steepest": 0, "cg": 1, "bfgs": MEMORY}[kind])

    @property
    def remembers(self) -> bool:
        return bool(self._changes)

    def learn(self, change: Change) -> None:
        if change.curvature > 0:
            self._changes.append(change)

    def forget(self) -> None:
        self._changes.clear()

    def within(
        self, gradient: Vector, smooth: Callable[[Vector], Vector], at_lower: Mask, at_upper: Mask
    ) -> Vector:
        """Return a direction of descent, or zero, that leaves no bound on the wrong side."""
        is_free = ~(at_lower & (gradient > 0) | at_upper & (gradient < 0))
        while True:
            direction = self._among(is_free, gradient, smooth)
            is_blocked = at_lower & (direction < 0) | at_upper & (direction > 0)
            if not is_blocked.any():
                return direction
            is_free &= ~is_blocked

    def _among(self, is_free: Mask, gradient: Vector, smooth: Callable[[Vector], Vector]) -> Vector:
        def metric(vector: Vector) -> Vector:
            return np.asarray(is_free * smooth(is_free * vector))

        changes = [Change(is_free * c.step, is_free * c.gradient) for c in self._changes]
        changes = [change for change in changes if change.curvature > 0]
        if self.kind == "bfgs" and changes:
            return -_two_loops(is_free * gradient, changes, metric)
        direction = -metric(gradient)
        if changes:  # Hestenes and Stiefel's (1952) beta, kept from going negative
            (last,) = changes
            conjugate = (
                direction - min(float(direction @ last.gradient), 0) / last.curvature * last.step
            )
            return conjugate if conjugate @ gradient < 0.1 * direction @ gradient else direction
        return direction


def _two_loops(
    gradient: Vector, changes: list[Change], metric: Callable[[Vector], Vector]
) -> Vector:
    shares, rest = [], gradient.copy()
    for change in reversed(changes):
        shares.append(change.step @ rest / change.curvature)
        rest -= shares[-1] * change.gradient
    last = changes[-1]
    product = (
        metric(rest) * last.curvature / max(float(last.gradient @ metric(last.gradient)), 1e-300)
    )
    for change in changes:
        product += (shares.pop() - change.gradient @ product / change.curvature) * change.step
    return np.asarray(product)
