"""The BPX preconditioner's gain a, on Poisson's equation and on the nozzle."""

import numpy as np

import amf
from amf.arrays import Vector
from amf.solvers.nozzle import cosine_wall
from amf.studies.descent.gradient import inverse_nozzle
from amf.studies.findings import Conclusion, Findings, Job, Row, Table, Value

GAINS = (0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0)
DESCENTS = {"cg": "conjugate gradients", "bfgs": "BFGS"}
SIZES, QUICK_SIZES = (256, 1024, 2048, 4096), (256, 1024)
MOST_ITERATIONS = 100
SLOPE_REDUCTION = 1e-4
NOZZLE_RUNS, QUICK_NOZZLE_RUNS = 30, 8


def gains(job: Job) -> Findings:
    counts, left = {}, {}
    for descent in DESCENTS:
        for size in QUICK_SIZES if job.quick else SIZES:
            job.progress(f"Poisson, {descent}, {size} unknowns")
            counts[descent, size] = [poisson_iterations(size, descent, a) for a in GAINS]
        job.progress(f"nozzle, {descent}")
        runs = QUICK_NOZZLE_RUNS if job.quick else NOZZLE_RUNS
        left[descent] = [_nozzle_cost(descent, a, runs) for a in GAINS]
    columns = [*(f"a = {a:g}" for a in GAINS), "best a"]
    gaps = [None] * len(GAINS)
    poisson = [
        Row(f"{DESCENTS[descent]}, {size}", [*map(_shown, row), _best(row)], [*gaps, 2.0])
        for (descent, size), row in counts.items()
    ]
    nozzle = [
        Row(DESCENTS[descent], [*row, f"{_best(row):g}"], [*gaps, "1"], ".1e")
        for descent, row in left.items()
    ]
    at_two = {
        d: [row[GAINS.index(2)] for (e, _), row in counts.items() if e == d] for d in DESCENTS
    }
    return Findings(
        "Courty 2003, part 2, chapter 3",
        [
            Table(f"Poisson: iterations to {SLOPE_REDUCTION:g} of the gradient", columns, poisson),
            Table(f"Nozzle: the share of the cost left after {runs} runs", columns, nozzle),
        ],
        [
            Conclusion(
                "With a = 2, convergence on Poisson's equation hardly depends on the size.",
                all(max(row) <= 1.5 * min(row) for row in at_two.values()),
                "; ".join(f"{DESCENTS[d]} takes {row}" for d, row in at_two.items()) + ".",
            ),
            _is_best("on Poisson's equation", 2, list(counts.values())),
            _is_best("for a shape in Euler flow", 1, list(left.values())),
        ],
        notes=[
            "Courty's shape is a wing, and ours the subsonic nozzle. At a = 0 nothing is smoothed."
        ],
    )


def poisson_iterations(size: int, descent: str, gain: float) -> int:
    """Minimise the energy of -u'' = f, with u = 0 at both ends and a load of many wavelengths."""
    gap = 1 / (size + 1)
    x = gap * np.arange(1, size + 1)
    load = gap * (1 + 4 * x + np.sign(np.sin(20 * x)))

    def energy(u: Vector) -> tuple[float, Vector]:
        stiffness = -np.diff(u, 2, prepend=0, append=0) / gap
        return float(u @ (stiffness / 2 - load)), stiffness - load

    options = {"descent": descent, "regularity": gain, "slope_reduction": SLOPE_REDUCTION}
    result = amf.minimize(
        energy, 0 * x, jac=True, method="multilevel", options=options | {"maxiter": MOST_ITERATIONS}
    )
    return int(result.nit) if result.reason == "converged" else MOST_ITERATIONS


def _nozzle_cost(descent: str, gain: float, runs: int) -> float:
    result = amf.minimize(
        inverse_nozzle(0.2),
        cosine_wall(63, 0.1),
        args=(True,),
        jac=True,
        bounds=[(0.15, 0.6)] * 63,
        method="multilevel",
        options={"descent": descent, "regularity": gain, "runs": runs},
    )
    return float(result.fun / result.history[0]["fun"])


def _shown(iterations: int) -> Value:
    return iterations if iterations < MOST_ITERATIONS else f"{MOST_ITERATIONS}+"


def _best(row: list[int] | list[float]) -> float:
    return GAINS[int(np.argmin(row))]


def _is_best(where: str, gain: float, rows: list[list[int]] | list[list[float]]) -> Conclusion:
    found = sorted({_best(row) for row in rows})
    return Conclusion(
        f"The best gain {where} is near {gain:g}.",
        all(abs(a - gain) <= 0.5 for a in found),
        f"It is {' or '.join(f'{a:g}' for a in found)}.",
    )
