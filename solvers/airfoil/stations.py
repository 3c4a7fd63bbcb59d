"""The fixed places at which every model reports, and the outputs that need no flow."""

from typing import Any

import numpy as np

from amf.arrays import Matrix
from amf.solvers.airfoil.shape import Shape

_PER_SURFACE = 40
_SIDE = np.sin(np.pi / 2 * (np.arange(_PER_SURFACE) + 0.5) / (_PER_SURFACE + 0.5))
# In Selig's order: from the tail over the upper surface to the nose, and back along the lower.
CP_PLACES = np.r_[_SIDE[::-1], -_SIDE]
SHAPE_PLACES = np.r_[1.0, _SIDE[::-1], 0.0, -_SIDE, -1.0]
_SLICES = np.linspace(0, 1, 201)


def measures(shape: Shape, *, with_gradients: bool) -> tuple[dict[str, Any], dict[str, Matrix]]:
    """Return the geometric outputs, and their derivatives by the offsets."""
    places = np.r_[_SLICES, -_SLICES, SHAPE_PLACES]
    cuts = [len(_SLICES), 2 * len(_SLICES)]
    upper, lower, outline = np.split(shape.points(places), cuts)
    gaps = upper[:, 1] - lower[:, 1]

    # The top of a parabola through the three widest slices moves smoothly with the shape.
    widest = int(np.clip(gaps.argmax(), 1, len(gaps) - 2))
    before, middle, after = gaps[widest - 1 : widest + 2]
    shift = np.clip((before - after) / (2 * min(before - 2 * middle + after, -1e-300)), -1, 1)
    shares = {"thickness": np.zeros(len(gaps)), "area": np.gradient(upper[:, 0])}
    shares["thickness"][widest - 1 : widest + 2] = (
        shift * (shift - 1) / 2,
        1 - shift**2,
        shift * (shift + 1) / 2,
    )
    shares["area"][[0, -1]] /= 2

    outputs = {name: float(share @ gaps) for name, share in shares.items()}
    stations = {"cp_x": shape.outline.points(CP_PLACES)[:, 0], "shape_x": outline[:, 0]}
    gradients = {}
    if with_gradients:
        above, below, rises = np.split(shape.basis(places), cuts)
        gradients = {name: (share @ (above - below))[None] for name, share in shares.items()}
        gradients |= {name: np.zeros((len(x), rises.shape[1])) for name, x in stations.items()}
        gradients["shape_y"] = rises
    return {**outputs, **stations, "shape_y": outline[:, 1]}, gradients
