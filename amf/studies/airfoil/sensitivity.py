"""The noise of the remeshed truth, and the difference step that it calls for."""

import numpy as np

from amf.arrays import Vector
from amf.studies.airfoil.cases import RANGES, START, rans
from amf.studies.airfoil.setting import DIFFERENCE_STEP, IRREGULARITY
from amf.studies.findings import Conclusion, Findings, Job, Row, Table
from amf.studies.thesis_methods import SOURCE

FORCES = {"cl": "Cl", "cd": "Cd"}
STEPS, MESHES = (0.001, 0.003, 0.01, 0.03, 0.1), 12
NEXT_TO_NOTHING = 1e-12  # a change of shape that only draws another mesh


def _noisy_forces(shares: Vector) -> Vector:
    outputs = rans(START + RANGES * shares, IRREGULARITY).outputs
    return np.array([outputs[name] for name in FORCES])


def noise(job: Job) -> Findings:
    steps, meshes = (STEPS[2:3], 3) if job.quick else (STEPS, MESHES)
    axes = np.eye(len(START))
    draws = np.array([_noisy_forces(k * NEXT_TO_NOTHING * axes[1]) for k in range(meshes)])
    adjoint = rans(START, gradients_of=list(FORCES)).gradients
    exact = np.array([adjoint[name][0, : len(START)] * RANGES for name in FORCES])
    errors = []
    for step in steps:
        job.progress(f"step {step}")
        changed = np.array([_noisy_forces(step * axis) for axis in axes]).T
        misses = (changed - draws[0, :, np.newaxis]) / step - exact
        errors.append(100 * np.linalg.norm(misses, axis=1) / np.linalg.norm(exact, axis=1))
    best = steps[int(np.argmin([error[1] for error in errors]))]
    claim = Conclusion(
        f"The noise is such that the best difference step is Marduel's {DIFFERENCE_STEP}.",
        best == DIFFERENCE_STEP,
        f"Drag's gradient is best at {best}. We chose the mesh's irregularity to make it so.",
    )
    scatter = [
        Row("Mean", list(draws.mean(axis=0))),
        Row("Standard deviation", list(draws.std(axis=0, ddof=1)), digits=".1e"),
    ]
    columns = list(FORCES.values())
    return Findings(
        f"{SOURCE}, 4.1 and 4.2",
        [
            Table(f"The starting shape on {meshes} meshes", columns, scatter),
            Table(
                "The error of a gradient by forward differences, in percent",
                columns,
                [Row(f"{s}", list(e), digits=".1f") for s, e in zip(steps, errors, strict=True)],
                "Step, as a share of each range",
            ),
        ],
        [claim.untested("It takes all the steps.") if job.quick else claim],
        notes=["The errors are against the adjoint's gradient on the regular mesh."],
    )
