"""What an analysis of the wing is asked, checked against the range in which it means something."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from amf.arrays import Vector
from amf.errors import InputError, suggestion
from amf.solvers import given as checks
from amf.solvers.wing.grids import SIZES

MACH_RANGE, ALPHA_RANGE = (0.1, 3.0), (-10, 10)
BOX = (0.0, 2.5, -0.5, -0.2, -1.5, 1.5)  # the least and the most x, y and z, in root chords
MOST_STATIONS = 20
LOFTING_LIMITS = {"twist": 10.0, "root_camber": 0.1, "tip_camber": 0.1}
VARIABLES = ("mach", "alpha", *LOFTING_LIMITS, "skin")
_NONE = np.zeros(0)


class Inputs(NamedTuple):
    mesh: str  # a size of the ONERA M6's, or a file
    mach: float
    alpha: float = 0.0  # degrees
    order: int = 2
    twist: Vector = _NONE  # degrees, at even stations beyond the root
    root_camber: Vector = _NONE  # Bernstein coefficients, in local chords
    tip_camber: Vector = _NONE
    skin: Vector = _NONE  # each node's move along its normal
    is_relative: bool = False  # `skin` is in local half thicknesses, and not in root chords
    is_moved: bool = False  # the mesh follows `skin`, and no transpiration stands for it
    box: tuple[float, ...] = BOX
    up: str | None = None  # a file's axis of lift
    area: float | None = None  # in a file's units
    threads: int = 1
    smoothing: float = 0.0  # the length over which `skin` is averaged, in root chords
    may_cross: bool = False  # transpiration takes any `skin`, even of a wing that cannot exist

    def plain(self) -> "Inputs":
        """Return the same flight of the wing as it was built."""
        return self._replace(twist=_NONE, root_camber=_NONE, tip_camber=_NONE, skin=_NONE)


def checked(given: Mapping[str, Any]) -> Inputs:
    """Other names are ignored: a campaign's parameters go to every solver."""
    given = {name: value for name, value in given.items() if value is not None}
    mach = checks.checked_number(given, "mach")
    inputs = Inputs(
        _mesh(given),
        checks.checked_range(given, "mach", MACH_RANGE, mach),
        checks.checked_range(given, "alpha", ALPHA_RANGE, 0.0),
        checks.checked_count(given, "order", (1, 2), 2),
        _lofting(given, "twist"),
        _lofting(given, "root_camber"),
        _lofting(given, "tip_camber"),
        _skin(given),
        checks.checked_flag(given, "relative"),
        checks.checked_flag(given, "moved"),
        _box(given),
        threads=checks.checked_threads(given),
        smoothing=checks.checked_range(given, "skin_smoothing", (0.0, 1.0), 0.0),
        may_cross=checks.checked_flag(given, "may_cross"),
    )
    if inputs.mesh in SIZES:
        return inputs
    for name in (*LOFTING_LIMITS, "relative"):
        if given.get(name, False) is not False:  # even zeros, whose gradient would be zero
            raise InputError(f"{name} is for the ONERA M6's own meshes; a file's is shaped by skin")
    area = checks.checked_number(given, "area") if "area" in given else None
    if area is not None and area <= 0:
        raise InputError(f"area must be positive, not {area:g}")
    up = checks.checked_choice(given, "up", ("y", "z"), "") if "up" in given else None
    return inputs._replace(up=up, area=area)


def _mesh(given: Mapping[str, Any]) -> str:
    name = str(given.get("mesh", "medium"))
    if name not in SIZES and not Path(name[:4000]).suffix:
        raise InputError(f"mesh = '{name}' is not a size or a mesh file. {suggestion(name, SIZES)}")
    return name


def _lofting(given: Mapping[str, Any], name: str) -> Vector:
    if name not in given:
        return _NONE
    entries = {name: [given[name]] if checks.is_number(given[name]) else given[name]}
    limit = LOFTING_LIMITS[name]
    return np.array(checks.checked_vector(entries, name, (1, MOST_STATIONS), (-limit, limit)))


def _skin(given: Mapping[str, Any]) -> Vector:
    if "skin" not in given:
        return _NONE
    skin = given["skin"]
    if not (isinstance(skin, list) and skin and all(map(checks.is_number, skin))):
        raise InputError("skin must be a list of finite numbers, one for each node on the wing")
    return np.array(skin, dtype=float)


def _box(given: Mapping[str, Any]) -> tuple[float, ...]:
    box = checks.checked_vector({"box": list(BOX), **given}, "box", (6, 6))
    if min(np.diff(box)[::2]) <= 0:
        raise InputError("box must give the least and then the most x, then y, and then z")
    return tuple(box)
