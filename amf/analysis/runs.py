"""One solver's runs as a model takes them, and the choice among too many."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from amf.arrays import Indices, Matrix, Vector
from amf.models.frame import Frame

TWINS = 1e-9  # in lengths: runs that are nearer to each other are one


@dataclass(frozen=True, eq=False)
class Run:
    x: Vector
    outputs: Mapping[str, Vector]
    slopes: Mapping[str, Matrix] = field(
        default_factory=dict
    )  # by x, of the outputs that have them


def chosen(runs: Sequence[Run], frame: Frame, places: Matrix, count: int) -> Indices:
    """Return the runs nearest to the places, and then each time the one that adds most.

    A run adds what lies between it and the others, against its distance from the first place: so
    the runs are dense there, and thin out with the distance.
    """
    points = frame.offsets(np.array([run.x for run in runs]), places[0])
    order, apart = [], np.full(len(runs), np.inf)
    wanted = [*frame.offsets(places[: (count + 1) // 2], places[0])][::-1]
    distances = np.linalg.norm(points, axis=1)
    weights = (distances + np.median(distances) / 100 + TWINS) ** -0.5
    while len(order) < count and apart.max() > TWINS:
        scores = -np.linalg.norm(points - wanted.pop(), axis=1) if wanted else apart * weights
        if apart[k := int(scores.argmax())] > TWINS or not (wanted or np.any(scores > 0)):
            order.append(k)
        apart = np.minimum(apart, np.linalg.norm(points - points[k], axis=1))
        apart[apart <= TWINS] = 0.0
    return np.array(order)
