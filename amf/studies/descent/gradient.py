"""The discrete adjoint against central differences."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from amf.arrays import Vector
from amf.solvers.airfoil.analysis import analyse
from amf.solvers.airfoil.inputs import checked
from amf.solvers.nozzle import Nozzle, cosine_wall
from amf.studies.findings import Conclusion, Findings, Job, Row, Table

STEP = 1e-5  # a shorter one magnifies what is left unconverged
DIRECTIONS = 3
STENCIL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
MOST_ERROR = {"euler": 1e-6, "rans": 1e-4}
COLUMNS = ("variables", "digits that agree", "gradient / cold solve")
PUBLISHED = (14, "6 or more", "up to 4")
Evaluate = Callable[[Vector, bool], tuple[float, Any]]


def check(job: Job) -> Findings:
    mesh = "coarse" if job.quick else "medium"
    cases = {f"euler, nozzle, Mach {mach}": _nozzle(mach) for mach in (0.2, 0.74)}
    for model in MOST_ERROR:
        for mach in (0.5, 0.736):
            cases[f"{model}, RAE 2822 drag, Mach {mach}"] = _airfoil(model, mesh, mach)
    rows, errors, costs = [], {}, []
    for name, (evaluate, start) in cases.items():
        job.progress(name)
        errors[name], cost = _measured(evaluate, start)
        costs.append(cost)
        published = PUBLISHED if name.endswith("0.74") else None
        rows.append(Row(name, [len(start), -np.log10(errors[name]), cost], published, ".1f"))
    return Findings(
        "Courty 2003, part 1",
        [Table("The adjoint's gradient", COLUMNS, rows)],
        [
            Conclusion(
                "The adjoint agrees with differences: to 6 digits for Euler, and 4 for RANS.",
                all(error <= MOST_ERROR[name.split(",")[0]] for name, error in errors.items()),
                f"The largest relative error is {max(errors.values()):.1e}.",
            ),
            Conclusion(
                "A gradient costs at most four flow solves.",
                max(costs) <= 4,
                f"It costs {min(costs):.1f} to {max(costs):.1f}.",
            ),
        ],
        notes=[
            f"Differences are of fourth order, in {DIRECTIONS} seeded directions, with a step of "
            f"{STEP:g}. The error is relative to the gradient's length."
        ],
    )


def _measured(evaluate: Evaluate, start: Vector) -> tuple[float, float]:
    """Return the gradient's relative error, and its time over that of a solve."""
    began = time.thread_time()
    gradient = evaluate(start, True)[1]
    both, errors = time.thread_time() - began, []
    for direction in np.random.default_rng(0).normal(size=(DIRECTIONS, len(start))):
        step = STEP * direction / np.linalg.norm(direction)
        change = sum(weight * evaluate(start + k * step, False)[0] for k, weight in STENCIL.items())
        errors.append(abs(change - gradient @ step) / STEP)
    solve = (time.thread_time() - began - both) / (len(STENCIL) * DIRECTIONS)
    return float(max(errors) / np.linalg.norm(gradient)), both / solve - 1


def _nozzle(mach: float) -> tuple[Evaluate, Vector]:
    return inverse_nozzle(mach), cosine_wall(63, 0.1)


def inverse_nozzle(mach: float) -> Evaluate:
    goal = Nozzle(cosine_wall(63, 0.125), mach)
    target = goal.wall_cp(goal.converged().state)
    return lambda wall, wanted: Nozzle(wall, mach).solve(target, None, with_gradient=wanted)[:2]


def _airfoil(model: str, mesh: str, mach: float) -> tuple[Evaluate, Vector]:
    def evaluate(x: Vector, wanted: bool) -> tuple[float, Any]:
        design = {"alpha": 2.05 + x[0], "upper": x[1:21].tolist(), "lower": x[21:].tolist()}
        inputs = checked({"model": model, "mesh": mesh, "mach": mach, "reynolds": 6.5e6, **design})
        analysis = analyse(inputs, None, ["cd"] * wanted)
        return analysis.outputs["cd"], analysis.gradients["cd"][0] if wanted else None

    return evaluate, np.zeros(41)
