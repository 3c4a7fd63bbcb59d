"""What to do when a smooth solver looks noisy to the model.

A narrow, curved valley, such as that of shock-free airfoils, cannot be told from noise in runs as
far apart as the steps. Runs close together can tell, and differences can follow the valley.
"""

import numpy as np

from amf.arrays import Vector
from amf.methods.auto.level import Level
from amf.methods.baselines.direct import descend
from amf.methods.interface import Sample, Stop, Task
from amf.methods.settings import MethodSettings

CLOSENESS = 1 / 30  # of the distance to the near runs
FIRST_STEP = 0.5  # BFGS mends too low a curvature quickly, and too high a one slowly
QUIET = 0.05  # of the model's noise: a smaller second difference is no noise
MAYBE_CURVED = 0.5


def is_smooth(task: Task, level: Level, centre: Sample, noise: Vector) -> bool:
    """Spend a few runs on a line from the centre, to test the noise of its values."""
    distances = np.sort(np.linalg.norm(level.points - centre.x, axis=1))
    spacing = CLOSENESS * np.median(distances[1 : 2 + len(centre.x)])
    roughness = _roughness(task, centre, spacing, noise)
    if QUIET < roughness <= MAYBE_CURVED:  # curvature fades as the runs close up; noise does not
        roughness = _roughness(task, centre, spacing / 4, noise)
    return roughness <= QUIET


def _roughness(task: Task, centre: Sample, spacing: float, noise: Vector) -> float:
    """Return the largest second difference as a share of the noise, or the first large one."""
    has_room = centre.x + 3 * spacing <= task.problem.upper
    step = spacing * np.where(has_room, 1.0, -1.0) / np.sqrt(len(centre.x))
    values, roughness = [centre.values], 0.0
    while len(values) < 4 and roughness <= QUIET:
        x = np.clip(centre.x + len(values) * step, task.problem.lower, task.problem.upper)
        (sample,) = task.truth.evaluate([x])
        if sample is None or sample.values[0] == values[-1][0]:  # failed, or rounded
            return np.inf
        values.append(sample.values)
        bends = np.abs(np.diff(values, 2, axis=0))[:, noise > 0]
        roughness = float((bends / noise[noise > 0]).max(initial=0.0))
    return roughness


def finish_by_differences(task: Task, centre: Sample, settings: MethodSettings) -> Stop:
    quasi_newton = MethodSettings(radius=FIRST_STEP, final_radius=settings.final_radius)
    return descend(task, task.truth, centre, quasi_newton)[0]
