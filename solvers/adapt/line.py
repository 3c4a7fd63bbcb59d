"""The best nodes on a line: their density is the curvature to the power p / (2p + 1)."""

from typing import Any

import numpy as np

from amf.arrays import Vector
from amf.errors import InputError
from amf.solvers.adapt import checks
from amf.solvers.adapt.hessians import ROUNDING

ROUNDS = 8
FEWEST_SAMPLES = 2000
EVEN_SHARE = 0.02  # of the nodes is spread evenly, so that a straight stretch has some


def adapt_1d(f: Any, box: Any, nodes: int, norm: float = 2) -> Vector:
    """Return that many points for a vectorised `f(x)` on `box = (x0, x1)`.

    Or `f` holds values, and `box` the rising places where they were taken.
    """
    nodes, norm = checks.checked_nodes(nodes, 2), checks.checked_norm(norm)
    if not callable(f):
        x = checks.checked_values(box, np.arange(np.size(box), dtype=float), name="box")
        if len(x) < 3 or np.any(np.diff(x) <= 0):
            raise InputError("with values, box must hold their places: three or more, rising")
        return _spread(x, checks.checked_values(f, x, name="f"), nodes, norm)
    first, last = checks.checked_box(box, 1)
    x = np.linspace(first, last, max(4 * nodes, FEWEST_SAMPLES))
    for _ in range(ROUNDS):
        denser = _spread(x, checks.sampled(f, x), len(x), norm)
        if np.diff(denser).min() < 1e-10 * np.abs(x).max():  # a jump: rounding would take over
            break
        x = denser
    return _spread(x, checks.sampled(f, x), nodes, norm)


def _spread(x: Vector, values: Vector, nodes: int, norm: float) -> Vector:
    gaps = np.diff(x)
    bends = np.abs(np.diff(np.diff(values) / gaps))
    bends[bends * np.minimum(gaps[1:], gaps[:-1]) <= ROUNDING * np.abs(values).max()] = 0.0
    density = np.pad((bends / (gaps[1:] + gaps[:-1])) ** (1 / (2 + 1 / norm)), 1, "edge")
    shares = gaps * (density[1:] + density[:-1])
    shares = shares / (shares.sum() or 1.0) + EVEN_SHARE * gaps / gaps.sum()
    reached = np.r_[0, np.cumsum(shares)]
    return np.asarray(np.interp(np.linspace(0, reached[-1], nodes), reached, x))
