"""The ONERA M6, with the sharp tail that NASA's Turbulence Modeling Resource gives it.

Lengths are in root chords. x runs downstream from the root's nose, y up, and z along the span.
"""

import numpy as np

from amf.arrays import Vector
from amf.solvers.airfoil.shape import Outline

_ROOT_MILLIMETRES = 810.49
TIP_CHORD = 455.91 / _ROOT_MILLIMETRES
SEMISPAN = 1196.3 / _ROOT_MILLIMETRES
SWEEP = np.radians(30)  # of the leading edge
AREA = 753_200 / _ROOT_MILLIMETRES**2
TAPS = (0.20, 0.44, 0.65, 0.80, 0.90, 0.96, 0.99)  # the measured sections, in semispans

# Half the thickness at x = t^2 is t (1 - t^2) times this Chebyshev series in 2 t - 1: a fit by
# least squares to Schmitt and Charpin's points (AGARD AR-138), which it meets to 3.1e-5 chord.
_SERIES = (
    *(0.1397683, -0.0213771, 0.01367, -0.0048702, -0.0052144, 0.0050297, -0.0030941, 0.0002334),
    *(-0.0003174, -0.0006052, 0.0001658, 0.0006922, -0.0005487, 0.0007211, -0.0002925, 0.0001665),
)


def section() -> Outline:
    t = np.linspace(-1, 1, 4001)
    terms = np.cos(np.outer(np.arccos(2 * np.abs(t) - 1), np.arange(len(_SERIES))))
    return Outline("ONERA M6", t, t * (1 - t**2) * (terms @ _SERIES))


def leading_edge(share_of_span: Vector) -> Vector:
    return np.asarray(share_of_span * SEMISPAN * np.tan(SWEEP))


def chord(share_of_span: Vector) -> Vector:
    return 1 + share_of_span * (TIP_CHORD - 1)
