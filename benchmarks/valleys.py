"""Randomly rotated, ill-conditioned valleys, with a cheap model that has them in another place.

`auto` was developed on the seeds 1 and 2, and not on 3.
"""

import contextlib
import itertools
from collections.abc import Callable
from typing import TypeAlias

import contest
import numpy as np
from scipy.optimize import minimize

import amf
from amf.arrays import Vector

Function: TypeAlias = Callable[[Vector], float]
NAMES = [
    f"{kind}-{count}-{seed}"
    for kind, count, seed in itertools.product(("straight", "curved"), (4, 8), (1, 2, 3))
]


class Spent(Exception):
    pass


def pair(name: str) -> tuple[Function, Function, Vector]:
    """Return the function, whose least value is 0, its cheap model and the start, in [-1, 1]."""
    kind, count, seed = name.split("-")
    dimension = int(count)
    random = np.random.default_rng([len(kind), dimension, int(seed)])
    axes = np.linalg.qr(random.normal(size=(dimension, dimension)))[0]
    best, misplacement = random.uniform(-0.4, 0.4, dimension), random.normal(0, 0.08, dimension)
    stiffness, wave = np.geomspace(1, 1000, dimension), random.normal(size=dimension)

    def high(x: Vector) -> float:
        z = axes @ (x - best)
        if kind == "curved":
            z[dimension // 2 :] -= 0.5 * z[: dimension // 2] ** 2
        # The walls are steeper on one side, and straighten out like a wave drag's.
        return float(stiffness @ ((np.hypot(0.1, z) - 0.1) * (1 + 0.5 * np.tanh(3 * z))))

    def low(x: Vector) -> float:
        return 0.8 * high(x + misplacement) + 0.3 * float(np.sin(wave @ x))

    return high, low, np.clip(best + 0.7 * axes[0] + random.normal(0, 0.15, dimension), -1, 1)


def budget(name: str) -> int:
    return 60 * (int(name.split("-")[1]) + 1)


def history(name: str, method: str) -> list[float]:
    high, low, start = pair(name)
    found: list[float] = []

    def is_done() -> bool:
        return len(found) >= budget(name) or min(found, default=1) < 1e-3 * contest.SHARE * high(
            start
        )

    def counted(x: Vector) -> float:
        if method != "auto" and is_done():
            raise Spent
        found.append(high(x))
        return found[-1]

    def stop_when_done(x: Vector) -> None:
        if is_done():
            raise StopIteration

    bounds = [(-1.0, 1.0)] * len(start)
    if method == "auto":
        amf.minimize(counted, start, low=low, bounds=bounds, callback=stop_when_done)
        return found
    options = {"initial_tr_radius": 0.2} if method == "COBYQA" else {"ftol": 1e-12, "maxiter": 999}
    with contextlib.suppress(Spent):
        minimize(counted, start, bounds=bounds, method=method, options=options)
    return found


if __name__ == "__main__":
    contest.main(__doc__, NAMES, lambda _: ["auto", "SLSQP", "COBYQA"], history, budget)
