"""What an analysis is asked, checked against the range in which each model means something."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from amf.arrays import Vector
from amf.errors import InputError
from amf.solvers.airfoil.shape import LEAST_OFFSETS, MOST_OFFSETS, Shape, load
from amf.solvers.given import (
    checked_choice,
    checked_number,
    checked_range,
    checked_threads,
    is_number,
)

MESHES = ("coarse", "medium", "fine", "adapted", "custom")
ADAPTED_NODES, NODES_RANGE = 5000, (1000, 50_000)
CUSTOM_RANGE = (1000, 10_000_000)
REYNOLDS_RANGE = (1e5, 1e9)
IRREGULARITY_RANGE = (0, 0.3)
_TSD_THICKEST = 0.22


class Range(NamedTuple):
    mach: tuple[float, float]
    alpha: float  # degrees, either way
    beyond_mach: str
    beyond_alpha: str


RANGES = {
    "tsd": Range(
        (0.05, 0.85), 6, "potential flow has no unique answer", "the disturbance is not small"
    ),
    "euler": Range((0.05, 0.95), 15, "the far field must be subsonic", "real flow has separated"),
    "rans": Range((0.05, 0.95), 20, "the far field must be subsonic", "the flow is not steady"),
}


class Inputs(NamedTuple):
    shape: Shape
    model: str
    mesh: str
    mach: float
    alpha: float  # degrees
    reynolds: float | None
    nodes: int = ADAPTED_NODES  # of the adapted or the custom mesh
    irregularity: float = 0.0  # of a mesh that is made anew for each shape
    threads: int = 1


def checked(given: Mapping[str, Any]) -> Inputs:
    """Other names are ignored: a campaign's parameters go to every solver."""
    model = checked_choice(given, "model", tuple(RANGES), "euler")
    mesh = checked_choice(given, "mesh", MESHES, "medium")
    mach, alpha, limits = (
        checked_number(given, "mach"),
        checked_number(given, "alpha", 0.0),
        RANGES[model],
    )
    if not limits.mach[0] <= mach <= limits.mach[1]:
        why = limits.beyond_mach if mach > limits.mach[1] else "the equations are too stiff"
        raise InputError(
            f"mach = {mach:g} is outside the range of {model}, "
            f"{limits.mach[0]} to {limits.mach[1]}: {why}"
        )
    if abs(alpha) > limits.alpha:
        raise InputError(
            f"alpha = {alpha:g} is outside the range of {model}, {limits.alpha} degrees either "
            f"way: {limits.beyond_alpha}"
        )
    shape = checked_shape(given)
    if model == "tsd" and np.ptp(shape.outline.heights) > _TSD_THICKEST:
        raise InputError(
            f"the airfoil is too thick for tsd: with its camber, it may span {_TSD_THICKEST} chord"
        )
    inputs = Inputs(shape, model, mesh, mach, alpha, _reynolds(given, model))
    with suppress(InputError):  # it changes no answer, and may be meant for another solver
        inputs = inputs._replace(threads=checked_threads(given))
    if mesh == "custom":
        inputs = inputs._replace(nodes=_custom_nodes(given, model))
    if irregularity := checked_range(given, "irregularity", IRREGULARITY_RANGE, 0.0):
        if model == "tsd" or mesh == "adapted":
            raise InputError("irregularity is for euler and rans, and not for an adapted mesh")
        return inputs._replace(irregularity=irregularity)
    if mesh != "adapted":
        return inputs
    if model != "euler":
        raise InputError(f"only euler has an adapted mesh, and the model is {model}")
    return inputs._replace(nodes=round(checked_range(given, "nodes", NODES_RANGE, ADAPTED_NODES)))


def _custom_nodes(given: Mapping[str, Any], model: str) -> int:
    if model == "tsd":
        raise InputError("only euler and rans have a custom mesh, and the model is tsd")
    if given.get("nodes") is None:
        raise InputError("the custom mesh needs nodes: about how many it is to have")
    return round(checked_range(given, "nodes", CUSTOM_RANGE, 0))


def checked_shape(given: Mapping[str, Any]) -> Shape:
    outline = load(str(given.get("airfoil", "rae2822")))
    shape = Shape(outline, _offsets(given, "upper"), _offsets(given, "lower"))
    shape.check()
    return shape


def _reynolds(given: Mapping[str, Any], model: str) -> float | None:
    if model == "euler" or (model == "tsd" and given.get("reynolds") is None):
        return None
    reynolds = checked_number(given, "reynolds")
    if not REYNOLDS_RANGE[0] <= reynolds <= REYNOLDS_RANGE[1]:
        raise InputError(
            f"reynolds = {reynolds:g} is outside the range of {model}, 1e5 to 1e9: "
            "it takes the boundary layer as turbulent from the nose"
        )
    return reynolds


def _offsets(given: Mapping[str, Any], name: str) -> Vector:
    value = [0.0] * LEAST_OFFSETS if given.get(name) is None else given[name]
    is_list = isinstance(value, list) and all(map(is_number, value))
    if not is_list or not LEAST_OFFSETS <= len(value) <= MOST_OFFSETS:
        raise InputError(
            f"{name} must be a list of {LEAST_OFFSETS} to {MOST_OFFSETS} finite offsets, in chords"
        )
    return np.array(value, dtype=float)
