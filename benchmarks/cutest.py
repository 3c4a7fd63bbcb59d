"""`auto` with no cheap solver, beside COBYQA and DFO-LS, on CUTEst problems from optiprofiler.

All three see the same scaled variables and take the same first step. Of a sum of squares, `auto`
and DFO-LS see the residuals.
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
from scipy.optimize import minimize

import amf
from amf.arrays import Vector

PER_KIND = 18
FIRST_STEP = 0.1
load = cache(s2mpj_load)


class Spent(Exception):
    pass


def chosen() -> list[str]:
    """Return unbounded functions and systems of 3 to 8 variables, evenly from the alphabet."""
    listing = files("optiprofiler.problem_libs.s2mpj") / "probinfo_python.csv"
    rows = [row for row in csv.DictReader(listing.read_text().splitlines()) if row["mb"] == "0"]
    rows = [row for row in rows if 3 <= int(row["dim"]) <= 8]
    # The larger data fits, whose names end so, take minutes to evaluate in Python.
    functions = [row for row in rows if row["ptype"] == "u" and row["problem_name"][-2:] != "LS"]
    systems = [
        row
        for row in rows
        if row["isfeasibility"] == "1" and row["m_ub"] == "0" and int(row["m_nonlinear_eq"]) > 0
        if int(row["dim"]) <= int(row["m_eq"]) <= 35
    ]
    return [
        kind[int(k)]["problem_name"]
        for kind in (functions, systems)
        for k in np.linspace(0, len(kind) - 1, PER_KIND)
    ]


def budget(name: str) -> int:
    return int(30 * (load(name).n + 1))


def methods(name: str) -> list[str]:
    return ["auto", "COBYQA", *(["DFO-LS"] if load(name).mcon else [])]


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

    start = np.zeros(problem.n)
    with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
        if method == "auto":
            objective = "sum(r**2)" if problem.mcon else "f"
            amf.minimize(outputs, start, objective=objective, options={"runs": budget(name)})
        elif method == "COBYQA":
            options = {"initial_tr_radius": FIRST_STEP, "final_tr_radius": 1e-10}
            minimize(lambda u: outputs(u)["f"], start, method="COBYQA", options=options)
        else:
            dfols.solve(
                lambda u: outputs(u)["r"], start, rhobeg=FIRST_STEP, rhoend=1e-10, maxfun=10**4
            )
    return found


if __name__ == "__main__":
    contest.main(__doc__, chosen(), methods, history, budget)
