"""Designs spread over the whole of what may be run."""

from itertools import chain

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from amf.arrays import Matrix, Vector
from amf.problem.scaled import ScaledProblem

MOST_DRAWS = 10  # for each point wanted


def space_filling(problem: ScaledProblem, count: int) -> Matrix:
    """Return up to `count` distinct points, on the grids and within the known constraints.

    They come from one sequence, so a campaign that asks for more keeps the runs that it has.
    """
    sequence = qmc.Sobol(len(problem.start), rng=0)
    draws = count * (MOST_DRAWS if problem.is_known.any() else 1)
    drawn = sequence.random_base2(draws.bit_length())
    # Where few draws are allowed, as with an equality, the first are moved to where they are.
    moved = (_allowed_near(problem, x) for x in drawn[:count])
    found: dict[bytes, Vector] = {}
    for x in map(problem.snapped, chain(drawn, moved)):
        if not problem.breaks_known(x).any():
            found[x.tobytes()] = x
        if len(found) == count:
            break
    return np.reshape(list(found.values()), (-1, len(problem.start)))


def _allowed_near(problem: ScaledProblem, x: Vector) -> Vector:
    """Move the continuous entries of `x` as little as the known constraints need."""
    x, is_equality = problem.snapped(x), problem.is_equality[problem.is_known]
    units = np.abs(problem.known_jacobian(x)).sum(axis=1) + 1e-300
    bounds = [(x[i], x[i]) if i in problem.grids else (0, 1) for i in range(len(x))]
    constraints = [
        {"type": kind, "fun": lambda y, rows=rows: (problem.known(y) / units)[rows]}
        for kind, rows in (("eq", is_equality), ("ineq", ~is_equality))
        if rows.any()
    ]
    nearest = minimize(
        lambda y: ((y - x) @ (y - x) / 2, y - x),
        x,
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=constraints,
        tol=1e-10,
    )
    return np.asarray(np.clip(nearest.x, 0, 1))
