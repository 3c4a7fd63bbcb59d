"""The RAE 2822 as a NURBS of 15 control points: two surfaces of eight that share the nose.

Made by `python -m amf.solvers.airfoil.fit` from the coordinates of Cook, McDonald and Firmin
(AGARD AR-138), which it matches to 2.5e-5 chord.
"""

import numpy as np

from amf.solvers.airfoil.nurbs import Nurbs, clamped_knots


def _surface(knots: list[float], rows: list[tuple[float, float, float]]) -> Nurbs:
    table = np.array([(0.0, 0.0, 1.0), *rows, (1.0, 0.0, 1.0)])
    return Nurbs(clamped_knots(np.array(knots), 3), table[:, :2], table[:, 2])


# The interior knots, then x, y and weight of the six control points between the nose and the tail.
UPPER = _surface(
    [0.2912772, 0.42494699, 0.60125713, 0.80151609],
    [
        (0.00000000, 0.01999959, 1.39844785),
        (0.11612741, 0.04394965, 1.71921510),
        (0.28782546, 0.06037432, 1.26999739),
        (0.47895062, 0.06525866, 1.03132487),
        (0.67687970, 0.05392021, 0.81516539),
        (0.88909151, 0.02333446, 0.69202022),
    ],
)
LOWER = _surface(
    [0.24594893, 0.43000924, 0.55909591, 0.70944166],
    [
        (0.00000000, -0.03226015, 0.97190398),
        (0.26989476, -0.06298596, 1.15230450),
        (0.44610413, -0.05858090, 1.21340971),
        (0.59796951, -0.03815198, 1.47120958),
        (0.74004596, -0.01714038, 0.58541150),
        (0.90279036, 0.00579666, 0.77040445),
    ],
)
