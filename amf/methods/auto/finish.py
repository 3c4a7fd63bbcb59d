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


def is_smooth(task: Task, level: Level, centre: Sample, noise: Vector) -> bool:
    """Spend two or three runs on a line from the centre, to test the noise of its values."""
    distances = np.sort(np.linalg.norm(level.points - centre.x, axis=1))
    spacing = CLOSENESS * np.median(distances[1 : 2 + len(centre.x)])
    has_room = centre.x + 3 * spacing <= task.problem.upper
    step = spacing * np.where(has_room, 1.0, -1.0) / np.sqrt(len(centre.x))
    values = [centre.values]
    for multiple in (1, 2, 3):
        (sample,) = task.truth.evaluate([centre.x + multiple * step])
        if sample is None or sample.values[0] == values[-1][0]:  # failed, or rounded
            return False
        values.append(sample.values)
        if np.any(np.abs(np.diff(values, 2, axis=0))[:, noise > 0] > QUIET * noise[noise > 0]):
            return False
    return True


def finish_by_differences(task: Task, centre: Sample, settings: MethodSettings) -> Stop:
    quasi_newton = MethodSettings(radius=FIRST_STEP, final_radius=settings.final_radius)
    return descend(task, task.truth, centre, quasi_newton)[0]
