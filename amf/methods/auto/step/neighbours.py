"""Moves to a neighbour on the grids, which may pay only if the continuous variables follow far.

A small trust region hides such a move, so each is solved for in a wide region of its own.
"""

from dataclasses import replace

import numpy as np

from amf.arrays import Vector
from amf.methods.auto.step.region import Region, Step

REACH = 0.4  # how far they may follow


def moves(region: Region) -> list[Step]:
    """Return the best design with one level changed, for each, and the best with any levels."""
    wide, discrete = replace(region, radius=REACH), list(region.problem.grids)
    steps = [wide.step(), *(wide.at_levels_of(x).step() for x in _neighbours(region))]
    return [
        replace(step, before=region.taylor.value)
        for step in steps
        if len(step.importance) and np.isfinite(step.multipliers).all()
        if np.abs(step.x - region.centre)[discrete].max() > 1e-12
    ]


def _neighbours(region: Region) -> list[Vector]:
    centre, found = region.centre, []
    for i, grid in region.problem.grids.items():
        level = int(np.abs(grid - centre[i]).argmin())
        for other in sorted({max(level - 1, 0), min(level + 1, len(grid) - 1)} - {level}):
            found.append(np.where(np.arange(len(centre)) == i, grid[other], centre))
    return found
