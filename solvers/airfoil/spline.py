"""Cubic spline interpolation. SciPy has it, but takes longer to import than a whole analysis."""

import numpy as np

from amf.arrays import Vector


class Spline:
    """The twice differentiable cubic through the given values, parabolic on its end intervals."""

    def __init__(self, knots: Vector, values: Vector) -> None:
        self.knots, self.values = knots, values
        self.curvatures = _curvatures(knots, values)

    def __call__(self, at: Vector) -> Vector:
        left = np.clip(np.searchsorted(self.knots, at) - 1, 0, len(self.knots) - 2)
        width = self.knots[left + 1] - self.knots[left]
        ahead = (at - self.knots[left]) / width
        behind = 1 - ahead
        bend = (behind**3 - behind) * self.curvatures[left]
        bend += (ahead**3 - ahead) * self.curvatures[left + 1]
        chord = behind * self.values[left] + ahead * self.values[left + 1]
        heights: Vector = chord + bend * width**2 / 6
        return heights


def _curvatures(knots: Vector, values: Vector) -> Vector:
    """Solve the tridiagonal system for the second derivatives by Thomas's algorithm."""
    widths = np.diff(knots)
    diagonal = 2 * (widths[:-1] + widths[1:])
    diagonal[0] += widths[0]
    diagonal[-1] += widths[-1]
    inner = 6 * np.diff(np.diff(values) / widths)
    for k in range(1, len(inner)):
        factor = widths[k] / diagonal[k - 1]
        diagonal[k] -= factor * widths[k]
        inner[k] -= factor * inner[k - 1]
    inner[-1] /= diagonal[-1]
    for k in reversed(range(len(inner) - 1)):
        inner[k] = (inner[k] - widths[k + 1] * inner[k + 1]) / diagonal[k]
    return np.concatenate([inner[:1], inner, inner[-1:]])
