"""Minimise a model in a box. Constraints are elastic, so there is always an answer."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from amf.arrays import Mask, Matrix, Vector
from amf.methods.functions import Linear, Scaled
from amf.methods.optimizers.program import shortfalls

ELASTIC_PENALTY = 1e3  # per unit of variation, against 1 for the objective
PRECISION = 1e-9
ITERATIONS = 80


def solve_elastic(scaled: Scaled, is_equality: Mask, fence: Linear | None) -> tuple[Vector, Vector]:
    """Return the design and the multipliers; that of a constraint which stays violated is NaN."""
    size = len(scaled.lower)
    start = scaled.values(np.zeros(size))
    assert start is not None
    misses = shortfalls(start, is_equality)
    loose = np.flatnonzero(misses)
    # Only a constraint violated at the start gets a slack, which runs from its violation to zero.
    slack = np.zeros((len(misses), len(loose)))
    slack[loose, np.arange(len(loose))] = -np.sign(misses[loose])
    values, jacobian = _remembered(scaled.values), _remembered(scaled.jacobian)

    def objective(z: Vector) -> float:
        found = values(z[:size])
        return np.inf if found is None else float(found[0] + ELASTIC_PENALTY * z[size:].sum())

    def constraints(z: Vector) -> Vector:
        found = values(z[:size])
        return np.zeros(len(misses)) if found is None else found[1:] + slack @ z[size:]

    def slopes(z: Vector) -> Matrix:
        found = jacobian(z[:size])
        found = np.zeros((len(start), size)) if found is None else found
        return np.hstack([found, np.vstack([np.full(len(loose), ELASTIC_PENALTY), slack])])

    order = [rows for rows in (is_equality, ~is_equality) if rows.any()]
    rules = [
        {
            "type": "eq" if rows is is_equality else "ineq",
            "fun": lambda z, rows=rows: constraints(z)[rows],
            "jac": lambda z, rows=rows: slopes(z)[1:][rows],
        }
        for rows in order
    ]
    if fence:
        side = np.hstack([fence.slope, np.zeros((1, len(loose)))])
        room = fence.values(scaled.taylor.origin) / scaled.radius
        rules.append({"type": "ineq", "fun": lambda z: room + side @ z, "jac": lambda z: side})
    lower = np.r_[scaled.to_y(scaled.lower), np.zeros(len(loose))]
    upper = np.r_[scaled.to_y(scaled.upper), np.abs(misses[loose])]
    result = minimize(
        objective,
        np.r_[np.zeros(size), upper[size:]],
        jac=lambda z: slopes(z)[0].copy(),
        bounds=Bounds(lower, upper),
        constraints=rules,
        method="SLSQP",
        options={"ftol": PRECISION, "maxiter": ITERATIONS},
    )
    multipliers = np.zeros(len(misses))
    multipliers[np.argsort(~is_equality, kind="stable")] = result.multipliers[: len(misses)]
    multipliers *= scaled.units[0] / scaled.units[1:]
    multipliers[loose[result.x[size:] > 1e-9]] = np.nan
    if not np.isfinite(result.x).all() or values(result.x[:size]) is None:
        return scaled.taylor.origin, np.zeros(len(misses))
    return scaled.to_x(result.x[:size]), multipliers


def _remembered(function: Callable[[Vector], Vector | None]) -> Callable[[Vector], Vector | None]:
    last: dict[bytes, Vector | None] = {}

    def remembered(y: Vector) -> Vector | None:
        if (key := y.tobytes()) not in last:
            last.clear()
            last[key] = function(y)
        return last[key]

    return remembered
