"""One solver's runs as a model takes them, and the choice among too many."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from amf.arrays import Matrix, Vector
from amf.models.frame import Frame

TWINS = 1e-9  # in lengths: runs that are nearer to each other are one


@dataclass(frozen=True, eq=False)
class Run:
    x: Vector
    outputs: Mapping[str, Vector]
    slopes: Mapping[str, Matrix] = field(default_factory=dict)  # by x, where the run has them


def chosen(
    runs: Sequence[Run], frame: Frame, places: Matrix, count: int, twins: float = TWINS
) -> list[Run]:
    points = np.array([run.x for run in runs])
    return [runs[k] for k in telling(points, frame, places, count, twins)]


def telling(
    points: Matrix, frame: Frame, places: Matrix, count: int, twins: float = TWINS
) -> list[int]:
    """Pick the points nearest to the places, and then each time the one that adds most.

    A point adds what lies between it and the others, against its distance from the first place: so
    they are dense there, and thin out with the distance.
    """
    points = frame.offsets(points, places[0])
    wanted = [*frame.offsets(places[: (count + 1) // 2], places[0])][::-1]
    distances = np.linalg.norm(points, axis=1)
    weights = 1 / (distances + np.median(distances) / 100 + twins)
    found: list[int] = []
    apart = np.full(len(points), np.inf)
    while len(found) < count and apart.any():
        scores = -np.linalg.norm(points - wanted.pop(), axis=1) if wanted else apart * weights
        if apart[k := int(scores.argmax())]:
            found.append(k)
            apart = np.minimum(apart, np.linalg.norm(points - points[k], axis=1))
            apart[apart <= twins] = 0.0
    return found
