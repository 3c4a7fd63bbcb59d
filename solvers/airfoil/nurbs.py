"""One surface of an airfoil as a NURBS, from the nose to the tail."""

from typing import NamedTuple

import numpy as np

from amf.arrays import Matrix, Vector

_NEWTON_STEPS = 4
_SAMPLES = 257


class Nurbs(NamedTuple):
    """A clamped rational B-spline over [0, 1]. Its x rises from 0, with a vertical tangent."""

    knots: Vector
    control_points: Matrix
    weights: Vector

    @property
    def degree(self) -> int:
        return len(self.knots) - len(self.weights) - 1

    def basis(self, u: Vector) -> tuple[Matrix, Matrix]:
        """Return each control point's share of the curve at `u`, and its derivative."""
        values, slopes = (self.weights * part for part in _b_splines(self.knots, self.degree, u))
        total = values.sum(axis=1, keepdims=True)
        shares = values / total
        return shares, (slopes - shares * slopes.sum(axis=1, keepdims=True)) / total

    def points(self, u: Vector) -> Matrix:
        return self.basis(u)[0] @ self.control_points

    def parameter_at(self, x: Vector) -> Vector:
        """Invert x(u). Newton's method works on sqrt(x), which has a slope at the nose."""
        root = np.sqrt(x)
        samples = np.linspace(0, 1, _SAMPLES)
        u: Vector = np.interp(root, np.sqrt(self.points(samples)[:, 0]), samples)
        for _ in range(_NEWTON_STEPS):
            reached, slope = (part @ self.control_points[:, 0] for part in self.basis(u))
            step = 2 * (np.sqrt(reached * x) - reached) / np.maximum(slope, np.finfo(float).tiny)
            u = np.clip(u + step, 0, 1)
        return u

    def basis_at(self, x: Vector) -> Matrix:
        """Return how far the surface rises at `x` when each control point rises by one."""
        return self.basis(self.parameter_at(x))[0]

    def refined(self, count: int) -> "Nurbs":
        """Return the same curve with `count` control points, by halving its longest spans.

        Length is measured in the angle of cosine spacing, which favours the nose and the tail.
        """
        curve = self
        while len(curve.weights) < count:
            breaks = curve.knots[curve.degree : -curve.degree]
            angles = np.arcsin(np.sqrt(np.minimum(curve.points(breaks)[:, 0], 1)))
            longest = np.argmax(np.diff(angles))
            curve = curve._with_knot(float(breaks[longest : longest + 2].mean()))
        return curve

    def _with_knot(self, knot: float) -> "Nurbs":
        """Insert a knot by Boehm's rule, in homogeneous coordinates."""
        old = np.column_stack([self.control_points * self.weights[:, None], self.weights])
        end = int(np.searchsorted(self.knots, knot))
        changed = np.arange(end - self.degree, end)
        left, right = self.knots[changed], self.knots[changed + self.degree]
        share = ((knot - left) / (right - left))[:, None]
        blended = share * old[changed] + (1 - share) * old[changed - 1]
        new = np.vstack([old[: changed[0]], blended, old[changed[-1] :]])
        return Nurbs(np.insert(self.knots, end, knot), new[:, :2] / new[:, 2:], new[:, 2])


def clamped_knots(interior: Vector, degree: int) -> Vector:
    return np.concatenate([np.zeros(degree + 1), interior, np.ones(degree + 1)])


def _b_splines(knots: Vector, degree: int, u: Vector) -> tuple[Matrix, Matrix]:
    """Evaluate every B-spline and its derivative by the Cox-de Boor recurrence."""
    span = np.minimum(np.searchsorted(knots, u, side="right") - 1, len(knots) - degree - 2)
    values = (span[:, None] == np.arange(len(knots) - 1)).astype(float)
    for order in range(1, degree + 1):
        widths = knots[order:] - knots[:-order]
        scaled = values / np.where(widths > 0, widths, 1)
        rising, falling = scaled[:, :-1], scaled[:, 1:]
        values = (u[:, None] - knots[: -order - 1]) * rising
        values += (knots[order + 1 :] - u[:, None]) * falling
    return values, degree * (rising - falling)
