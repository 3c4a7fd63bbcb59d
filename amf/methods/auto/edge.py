"""Whether a centre against a region of failed runs is the best along that region's edge.

The plane that stands for the edge is only a guess, and one that the search's own steps tilt towards
the gradient. So designs are run along it, each a little further downhill: if the edge is not square
to the gradient, one of them gains.
"""

import numpy as np
from scipy.linalg import null_space

from amf.arrays import Matrix, Vector
from amf.methods.auto import tuning
from amf.methods.auto.search import Search
from amf.methods.interface import Stop
from amf.methods.trust_region import Region

UNSETTLED = Stop(
    "failed",
    "The search creeps along the edge of a region where the runs fail, and more may be gained "
    "there. Keep out of the region with a constraint, and go on in the same folder.",
)


def probes(search: Search, region: Region) -> Matrix:
    """Return two designs for each direction along the edge, within the active constraints."""
    x = region.centre.x
    free = null_space(_held(search, region))
    gradient = free @ (free.T @ search.taylor.slope[0])
    if not (slope := float(np.linalg.norm(gradient))) > 0:
        return np.zeros((0, len(x)))
    downhill = -gradient / slope
    tangents = (free @ null_space((gradient @ free)[np.newaxis])).T
    designs = [_probe(search, x, sign * t, downhill, slope) for t in tangents for sign in (1, -1)]
    if designs:  # one that does not fail, or so many failures in a row would end the campaign
        designs.append(x - tuning.EDGE_TILT * tuning.EDGE_REACH * downhill)
    return search.usable(region, designs)


def _probe(search: Search, x: Vector, tangent: Vector, downhill: Vector, slope: float) -> Vector:
    """Go as far along the tangent as the model stays level, and downhill until it gains."""
    level = search.modelled(x)[0]
    for length in tuning.EDGE_REACH / 4.0 ** np.arange(6):
        rise = max(float(np.nan_to_num(search.modelled(x + length * tangent)[0] - level)), 0.0)
        if rise <= tuning.EDGE_TILT * length * slope:
            break
    return np.asarray(x + length * tangent + (tuning.EDGE_TILT * length + rise / slope) * downhill)


def _held(search: Search, region: Region) -> Matrix:
    """Return the unit normals of the bounds, grids and constraints that hold the centre."""
    problem, taylor, x = search.problem, search.taylor, region.centre.x
    is_fixed = np.minimum(x - problem.lower, problem.upper - x) <= tuning.FINAL_RADIUS
    is_fixed[list(problem.grids)] = True
    norms = np.linalg.norm(taylor.slope[1:], axis=1)
    is_active = problem.is_equality | (taylor.value[1:] <= tuning.FINAL_RADIUS * norms)
    rows = np.flatnonzero(is_active & (norms > 0))
    return np.vstack([np.eye(len(x))[is_fixed], taylor.slope[1 + rows] / norms[rows, None], 0 * x])
