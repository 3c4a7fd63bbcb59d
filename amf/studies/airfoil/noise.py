"""The noise of remeshing, added to a smooth solver's answers so that its runs can start warm."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from amf.arrays import Vector
from amf.studies.airfoil.cases import RANGES, START, rans
from amf.studies.airfoil.setting import DISSIPATION, IRREGULARITY, NOISE, SMOOTH
from amf.studies.airfoil.warm import OUTPUTS, WarmSolver

Solver: TypeAlias = Callable[[Vector], dict[str, Any]]
MESHES = 12
_NEXT_TO_NOTHING = 1e-12 * RANGES * np.eye(len(START))[1]  # it only draws another mesh


@cache
def remeshed() -> dict[str, np.ndarray]:
    """Return RANS's outputs for the starting design, with a row for each of several meshes."""
    answers = [rans(START + k * _NEXT_TO_NOTHING, IRREGULARITY).outputs for k in range(MESHES)]
    return {name: np.array([answer[name] for answer in answers]) for name in OUTPUTS}


def noise_of(model: str, design: Vector, draw: int) -> dict[str, Any]:
    """Mix the meshes' errors at random, which keeps their sizes and their correlations.

    RANS's mesh, and so its error, stays as it is while only the incidence changes.
    """
    cause = design[1:] if model == "rans" else design
    seed = [draw, *(cause + 0.0).view(np.uint64).tolist()]  # adding 0 turns -0 into 0
    weights = np.random.default_rng(seed).normal(0, NOISE[model] / (MESHES - 1) ** 0.5, MESHES)
    return {name: weights @ (rows - rows.mean(axis=0)) for name, rows in remeshed().items()}


def solver(model: str, draw: int) -> Solver:
    smooth = WarmSolver(model, DISSIPATION if model == "euler" else 0.0)
    if draw == SMOOTH or not NOISE[model]:
        return smooth
    remeshed()  # now, so that no run's time holds it

    def noisy(design: Vector) -> dict[str, Any]:
        noise = noise_of(model, design, draw)
        return {name: value + noise[name] for name, value in smooth(design).items()}

    return noisy
