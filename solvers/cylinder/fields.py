"""Flow fields as rows for the POD: velocities, which are weighed, then the vorticity."""

import math

import numpy as np

from amf.arrays import Matrix, Vector
from amf.solvers.cylinder.equations import RADIUS, Equations
from amf.solvers.cylinder.snapshots import Snapshots

REACH = 2.0  # in diameters: the drag is made near the cylinder, so the far wake counts for less


class Fields:
    """`control` is the vorticity that a unit wall speed adds: a Stokes layer."""

    def __init__(self, equations: Equations, strouhal: float) -> None:
        self.equations = equations
        radii, (_, lines) = equations.radii, equations.shape
        areas = radii**2 * equations.widths * equations.arc / (1 + (radii / REACH) ** 2) ** 2
        by_velocity = np.tile(np.repeat(areas[1:], lines), 2)
        self._velocities = len(by_velocity)
        self.weights = np.r_[by_velocity, np.zeros(math.prod(equations.shape))]
        depth = math.sqrt(equations.viscosity / (math.pi * strouhal))
        layer = np.outer(np.exp((RADIUS - radii) / depth), np.ones(lines))
        self.control = layer * (RADIUS - radii[1]) / equations.induced(layer)[1, 0]

    def velocities(self, vorticity: Matrix) -> Vector:
        return self.equations.velocities(self.equations.induced(vorticity)).ravel()

    def rows(self, run: Snapshots) -> Matrix:
        """Return the snapshots less the control function, so that the wall is at rest in all."""
        vorticities = run.vorticities - run.speeds[:, None, None] * self.control
        vorticities[:, 0] = 0
        return np.array([np.r_[self.velocities(each), each.ravel()] for each in vorticities])

    def vorticities(self, rows: Matrix) -> Matrix:
        return rows[:, self._velocities :].reshape(-1, *self.equations.shape).copy()

    def tests(self, modes: Matrix) -> Matrix:
        """Return the columns that project a velocity field on the modes."""
        return np.asarray((modes * self.weights)[:, : self._velocities].T)

    def mirrored(self, rows: Matrix) -> Matrix:
        """Return the fields reflected in the wake's axis: they solve the same equations."""
        rings, lines = self.equations.shape
        grids, opposite = rows.reshape(len(rows), -1, lines), -np.arange(lines)
        radial, others = grids[:, : rings - 1, opposite - 1], -grids[:, rings - 1 :, opposite]
        return np.concatenate([radial, others], axis=1).reshape(rows.shape)
