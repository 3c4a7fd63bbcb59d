"""Fit a NURBS to an airfoil's points. This made the bundled RAE 2822; analyses do not need it.

python -m amf.solvers.airfoil.fit FILE
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from amf.arrays import Matrix, Vector
from amf.solvers.airfoil.nurbs import Nurbs, clamped_knots

DEGREE = 3
FREE_POINTS = 6  # between the nose and the tail, which stay where they are
_SPANS = FREE_POINTS + 2 - DEGREE
# A slight pull towards even spacing and unit weights keeps every point useful as a variable.
_PULL = 4e-5
# The first control point sets the nose's radius, which an offset of 0.01 must not bring to zero.
_NOSE_HEIGHT = 0.02


def fit_surface(points: Matrix, starts: int = 5) -> Nurbs:
    """Fit points from the nose at (0, 0) to the tail at x = 1; keep the best of seeded starts."""

    def misfit(layout: Vector) -> Vector:
        curve, errors = _fit_heights(layout, points)
        too_low = max(_NOSE_HEIGHT - abs(curve.control_points[1, 1]), 0.0)
        return np.concatenate([errors, _PULL * layout, [too_low]])

    guesses = np.random.default_rng(0).normal(0, 0.3, (starts, _SPANS + 2 * FREE_POINTS))
    fits = (least_squares(misfit, guess, method="lm", max_nfev=3000) for guess in guesses)
    return _fit_heights(min(fits, key=lambda fit: fit.cost).x, points)[0]


def _fit_heights(layout: Vector, points: Matrix) -> tuple[Nurbs, Vector]:
    """Given the logarithms of spans, gaps in x and weights, the heights are a linear problem."""
    spans, gaps, weights = np.split(np.exp(layout), [_SPANS, _SPANS + FREE_POINTS])
    control_points = np.zeros((FREE_POINTS + 2, 2))
    control_points[2:, 0] = np.cumsum(gaps) / gaps.sum()
    control_points[-1] = points[-1]
    knots = clamped_knots(np.cumsum(spans)[:-1] / spans.sum(), DEGREE)
    curve = Nurbs(knots, control_points, np.concatenate([[1], weights, [1]]))
    basis = curve.basis_at(points[:, 0])
    heights = points[:, 1] - basis[:, -1] * points[-1, 1]
    control_points[1:-1, 1] = np.linalg.lstsq(basis[:, 1:-1], heights)[0]
    return curve, basis @ control_points[:, 1] - points[:, 1]


def main() -> None:
    from amf.solvers.airfoil.coordinates import read_surfaces

    np.set_printoptions(precision=8, suppress=True, linewidth=200)
    for points in read_surfaces(Path(sys.argv[1])):
        curve = fit_surface(points)
        error = curve.basis_at(points[:, 0]) @ curve.control_points[:, 1] - points[:, 1]
        print(f"{curve}\nlargest error: {np.abs(error).max():.1e} chord")


if __name__ == "__main__":
    main()
