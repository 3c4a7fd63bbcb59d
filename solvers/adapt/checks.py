"""Checks on what a caller hands to the adaptation."""

from collections.abc import Callable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import InputError
from amf.solvers.adapt.meshes import Triangulation

Function: TypeAlias = Callable[..., Any]


def checked_nodes(nodes: Any, least: int) -> int:
    if not (isinstance(nodes, Real) and least <= float(nodes) < 1e8):
        raise InputError(f"nodes must be a number from {least} to 1e8, not {nodes!r}")
    return round(float(nodes))


def checked_norm(norm: Any) -> float:
    if not (isinstance(norm, Real) and float(norm) > 0):
        raise InputError(f"norm must be the p of L^p, above 0 or math.inf, not {norm!r}")
    return float(norm)


def checked_box(box: Any, dimension: int) -> Matrix:
    """Return the lowest corner and the highest."""
    corners = _numbers(box, "box").T
    is_box = corners.shape == ((2,) if dimension == 1 else (2, 2)) and np.isfinite(corners).all()
    if not (is_box and np.all(corners[0] < corners[1])):
        form = "(x0, x1)" if dimension == 1 else "((x0, x1), (y0, y1))"
        raise InputError(f"box must be {form}, finite and with the lower end first, not {box!r}")
    return corners


def checked_mesh(points: Any, triangles: Any) -> Triangulation:
    """Return the mesh with its triangles anticlockwise."""
    points, triangles = _numbers(points, "points"), np.asarray(triangles)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InputError(f"points must be finite, with a row of x and y each, not {points.shape}")
    if triangles.ndim != 2 or triangles.shape[1] != 3 or triangles.dtype.kind not in "iu":
        raise InputError("triangles must have a row of three whole numbers each")
    if not np.array_equal(np.unique(triangles), np.arange(len(points))):
        raise InputError(f"triangles must use every point, numbered from 0 to {len(points) - 1}")
    triangles = triangles.astype(np.intp)
    areas = Triangulation(points, triangles).areas
    if not areas.all():
        raise InputError(f"triangle {np.abs(areas).argmin()} has no area")
    return Triangulation(points, np.where(areas[:, None] > 0, triangles, triangles[:, ::-1]))


def checked_values(values: Any, *coordinates: Vector, name: str = "values") -> Vector:
    found = _numbers(values, name)
    if found.shape not in ((), coordinates[0].shape):
        raise InputError(
            f"{name} must give one number for each of {len(coordinates[0])} points, "
            f"not an array of shape {found.shape}"
        )
    found = np.broadcast_to(found, coordinates[0].shape)
    if (bad := np.flatnonzero(~np.isfinite(found))).size:
        place = ", ".join(f"{axis[bad[0]]:.6g}" for axis in coordinates)
        raise InputError(f"{name} must be finite, but gives {found[bad[0]]} at ({place})")
    return found


def sampled(function: Function, *coordinates: Vector, name: str = "f") -> Vector:
    if not callable(function):
        raise InputError(f"{name} must be a function, not {type(function).__name__}")
    with np.errstate(all="ignore"):  # what is not finite is reported, with its place
        values = function(*(axis.copy() for axis in coordinates))
    return checked_values(values, *coordinates, name=name)


def _numbers(given: Any, name: str) -> Matrix:
    try:
        return np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers") from None
