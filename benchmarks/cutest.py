"""`auto` with no low-fidelity solver, on CUTEst problems that it was not developed on.

The problems are optiprofiler's. All methods see the same scaled variables, and values only: their
finite differences are counted. Of a sum of squares, `auto`, DFO-LS and SciPy's `least_squares` see
the residuals.
"""

import contextlib
import csv
import warnings
from functools import cache
from importlib.resources import files
from typing import Any

import contest
import dfols
import numpy as np
from optiprofiler.problem_libs.s2mpj import s2mpj_load
from scipy.optimize import least_squares, minimize

import amf
from amf.arrays import Vector

PER_KIND = 12
DEVELOPED_PER_KIND = 18
FIRST_STEP = 0.1
load = cache(s2mpj_load)


class Spent(Exception):
    pass


def kinds(fewest: int, most: int) -> list[list[str]]:
    """Return the unbounded functions, and the systems of equations, with so many variables."""
    listing = files("optiprofiler.problem_libs.s2mpj") / "probinfo_python.csv"
    rows = [row for row in csv.DictReader(listing.read_text().splitlines()) if row["mb"] == "0"]
    rows = [row for row in rows if fewest <= int(row["dim"]) <= most]
    # The larger data fits, whose names end so, take minutes to evaluate in Python.
    functions = [row for row in rows if row["ptype"] == "u" and row["problem_name"][-2:] != "LS"]
    systems = [
        row
        for row in rows
        if row["isfeasibility"] == "1" and row["m_ub"] == "0" and int(row["m_nonlinear_eq"]) > 0
        if int(row["dim"]) <= int(row["m_eq"]) <= 35
    ]
    return [[row["problem_name"] for row in kind] for kind in (functions, systems)]


def evenly(names: list[str], count: int) -> list[str]:
    return [names[int(k)] for k in np.linspace(0, len(names) - 1, count)]


def chosen() -> list[str]:
    """Leave out the problems of `auto`'s development, and those whose names mark them as kin."""
    developed = {name[:5] for kind in kinds(3, 8) for name in evenly(kind, DEVELOPED_PER_KIND)}
    unseen = ([name for name in kind if name[:5] not in developed] for kind in kinds(2, 12))
    return [name for kind in unseen for name in evenly(kind, PER_KIND)]


def budget(name: str) -> int:
    return int(50 * (load(name).n + 1))


def peers(name: str) -> list[str]:
    return [
        "COBYQA",
        "SLSQP",
        "L-BFGS-B",
        *(["DFO-LS", "least_squares"] if load(name).mcon else []),
    ]


@cache
def history(name: str, method: str) -> list[float]:
    problem, found = load(name), list[float]()
    scale = np.maximum(np.abs(problem.x0), 1.0)

    def outputs(u: Vector) -> dict[str, Any]:
        if len(found) >= budget(name) and method != "auto":
            raise Spent
        x = problem.x0 + scale * u
        if not problem.mcon:
            found.append(float(problem.fun(x)))
            return {"f": found[-1]}
        residuals = np.r_[problem.aeq @ x - problem.beq, problem.ceq(x)]
        found.append(float(residuals @ residuals))
        return {"f": found[-1], "r": residuals}

    def stop_when_solved(_: Vector) -> None:
        least = min(np.nanmin(history(name, peer)) for peer in peers(name))
        if contest.runs_to_solve(found, found[0], least):
            raise StopIteration

    start = np.zeros(problem.n)
    with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
        if method == "auto":
            objective = "sum(r**2)" if problem.mcon else "f"
            limits = {"runs": budget(name)}
            amf.minimize(
                outputs, start, objective=objective, options=limits, callback=stop_when_solved
            )
        elif method == "COBYQA":
            options = {"initial_tr_radius": FIRST_STEP, "final_tr_radius": 1e-10}
            minimize(lambda u: outputs(u)["f"], start, method="COBYQA", options=options)
        elif method in ("SLSQP", "L-BFGS-B"):
            options = {"ftol": 1e-15, "maxiter": 10**4}
            minimize(lambda u: outputs(u)["f"], start, method=method, options=options)
        elif method == "least_squares":
            least_squares(lambda u: outputs(u)["r"], start, ftol=1e-15, xtol=1e-15, gtol=1e-15)
        else:
            dfols.solve(
                lambda u: outputs(u)["r"], start, rhobeg=FIRST_STEP, rhoend=1e-10, maxfun=10**4
            )
    return found


if __name__ == "__main__":
    contest.main(__doc__, chosen(), lambda name: [*peers(name), "auto"], history, budget)
