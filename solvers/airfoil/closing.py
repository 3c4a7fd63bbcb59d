"""Close a blunt tail for the flow solvers, without crossing the surfaces.

The section is thinned by its gap times the fourth power of x. That would cross a section that is
thinner ahead of its tail than at it, so such a section gets some of its thickness back.
"""

import numpy as np

from amf.arrays import Vector

_KEPT = 0.5  # at least this share of the thickness stays, times 1 - x**4


def restored(t: Vector, thickness: Vector, gap: float) -> tuple[Vector, Vector]:
    """Return the thickness to give back at the places `t`, and its derivative by the thickness.

    Both are continuous, and zero wherever the section is as thick as its tail.
    """
    fade = t**8
    thinned, least = thickness - gap * fade, _KEPT * thickness * (1 - fade)
    # From `least` where nothing would be left, along a parabola that meets `thinned` at twice that.
    share = np.clip(thinned / np.maximum(2 * least, 1e-300), 0, 1)
    amount = np.where(share < 1, least * (1 + share**2) - thinned, 0)
    return amount, _KEPT * (1 - fade) * (1 - share**2) + share - 1
