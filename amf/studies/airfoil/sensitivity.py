"""The three solvers on the starting design: what they were chosen by, as `setting.py` has it."""

import math

import numpy as np

from amf.arrays import Matrix, Vector
from amf.solvers.airfoil.field_solver import FieldSolver
from amf.solvers.airfoil.grids import grid_size
from amf.studies.airfoil import noise as noisy
from amf.studies.airfoil import prediction
from amf.studies.airfoil.cases import CASES, CHEAP_SOLVERS, MESH, RANGES, START, inputs_of
from amf.studies.airfoil.setting import DIFFERENCE_STEP, DISSIPATION, NOISE, SHOCK_LEAD, SMOOTH
from amf.studies.airfoil.warm import conditions_of
from amf.studies.findings import Conclusion, Findings, Job, Row, Table
from amf.studies.thesis_methods import SOURCE

FORCES = {"cl": "Cl", "cd": "Cd"}
SOLVERS = {"rans": "RANS", **CHEAP_SOLVERS}
STEPS = (0.001, 0.003, 0.01, 0.03, 0.1)
_SHOCK_WITHIN = (0.25, 0.85)  # in chords: the pressure also rises steeply at the tail


def noise(job: Job) -> Findings:
    steps = STEPS[1:4] if job.quick else STEPS
    scatter = np.array([noisy.remeshed()[name].std(ddof=1) for name in FORCES])
    errors = {model: _errors(model, steps, scatter) for model in SOLVERS}
    best = {SOLVERS[m]: steps[errors[m][:, 1].argmin()] for m in SOLVERS if NOISE[m]}
    flows = {
        "RANS": flow("rans"),
        "Euler, as in the study": flow("euler", DISSIPATION),
        "Euler, as amf-airfoil has it": flow("euler"),
    }
    truth, blunt, _ = (each[-1] for each in flows.values())
    conclusions = [
        Conclusion(
            f"The noise is such that the best difference step is Marduel's {DIFFERENCE_STEP}.",
            set(best.values()) == {DIFFERENCE_STEP},
            f"Drag's gradient is best at {' and '.join(f'{s} for {m}' for m, s in best.items())}. "
            "We chose the noise to make it so.",
        ),
        Conclusion(
            "Euler's shock stands ahead of RANS's.",
            truth - blunt >= SHOCK_LEAD,
            f"It does by {truth - blunt:.3f} chord. We chose the dissipation to make it so.",
        ),
    ]
    sizes = [Row(SOLVERS[m], list(NOISE[m] * scatter), digits=".1e") for m in SOLVERS if NOISE[m]]
    by_step = np.hstack(list(errors.values()))
    return Findings(
        f"{SOURCE}, 3.1.2, 4.1 and 4.2",
        [
            Table("The noise's standard deviation", list(FORCES.values()), sizes),
            Table(
                "The error of a gradient by forward differences, in percent",
                [f"{solver}, {force}" for solver in SOLVERS.values() for force in FORCES.values()],
                [Row(f"{s}", list(e), digits=".1f") for s, e in zip(steps, by_step, strict=True)],
                "Step, as a share of each range",
            ),
            Table(
                "The starting flow",
                ["Cl", "1000 Cd", "x of the shock"],
                [Row(label, figures, digits=".3g") for label, figures in flows.items()],
            ),
            _predictions(job),
        ],
        conclusions,
        notes=[
            f"RANS solves the starting design on {noisy.MESHES} meshes whose lines have slid at "
            "random. A run's noise is a random mix of those meshes' errors, added to the answer on "
            "the regular mesh, so it has one size for all designs. TSD's is "
            f"{NOISE['tsd']:g} times as large.",
            "A gradient's error is the root mean square that this noise gives, with the truncation "
            "error against central differences.",
            "The study's Euler solver takes a tenth of its scheme at first order, and damps shear "
            f"as if it travelled at {DISSIPATION:g} times the speed of sound. That gives it a "
            "false boundary layer, which moves the shock forward, and a false drag.",
        ],
    )


def flow(model: str, dissipation: float = 0.0) -> list[float]:
    """Return Cl, 1000 Cd, and the x at which the upper surface's pressure rises most steeply."""
    inputs = inputs_of(START, model)
    size = grid_size(MESH, 0, is_viscous=model == "rans")
    case, march = FieldSolver(inputs.shape, conditions_of(inputs, dissipation)).solve(size)
    upper = slice(len(case.grid.wall) // 2)
    x, cp = case.points[case.grid.wall, 0][upper], case.wall_cp(march.state)[upper]
    middles, slopes = (x[1:] + x[:-1]) / 2, np.diff(cp) / np.diff(x)
    steepest = int((slopes * (middles == middles.clip(*_SHOCK_WITHIN))).argmax())
    near, loads = slice(steepest - 1, steepest + 2), case.loads(march.state, march.residual)
    return [loads["cl"], 1000 * loads["cd"], float(np.average(middles[near], weights=slopes[near]))]


def _errors(model: str, steps: tuple[float, ...], scatter: Vector) -> Matrix:
    """Return a row for each step, and a column for each force."""
    solve, axes = noisy.solver(model, SMOOTH), np.eye(len(START))

    def forces(shares: Vector) -> Vector:
        outputs = solve(START + RANGES * shares)
        return np.array([outputs[name] for name in FORCES])

    def slopes(step: float) -> Matrix:
        return np.asarray((np.array([forces(step * axis) for axis in axes]) - centre) / step)

    centre = forces(0 * START)
    exact = (slopes(STEPS[1]) + slopes(-STEPS[1])) / 2
    noisy_axes = len(START) - (model == "rans")  # the incidence leaves its mesh as it is
    variance = 2 * noisy_axes * (NOISE[model] * scatter) ** 2
    squares = [((slopes(step) - exact) ** 2).sum(axis=0) + variance / step**2 for step in steps]
    return np.asarray(100 * np.sqrt(squares) / np.linalg.norm(exact, axis=0))


def _predictions(job: Job) -> Table:
    errors = prediction.errors(job)
    rows = [
        Row(
            f"{case}: {case.problem.objective}",
            [case.problem.factor * errors[case][math.inf].mean()],
            digits=".2g",
        )
        for case in CASES
    ]
    caption = (
        "How far each cheap solver, corrected by delta 1, misses RANS in the first trust region"
    )
    return Table(caption, ["Root mean square"], rows)
