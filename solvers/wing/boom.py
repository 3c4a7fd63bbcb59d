"""The pressure under the wing, where a sonic boom begins (Courty 2003, part 2, 1.1.3)."""

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import InputError
from amf.solvers.flow.mesh import Geometry
from amf.solvers.flow.polyhedra import VolumeMesh, gradient_of, pull_back_gradient

SIGNATURE_POINTS = 101


class Box:
    """Pressures are in units of the far field's."""

    def __init__(
        self, mesh: VolumeMesh, points: Matrix, geometry: Geometry, limits: tuple[float, ...]
    ) -> None:
        self._points, self._geometry = points, geometry
        self._lower, self._upper = np.reshape(limits, (3, 2)).T
        sums = mesh.to_both_ends(np.c_[geometry.spans**2, np.ones(len(mesh.ends))])
        self._widths = np.sqrt(3 * sums[:, :3] / sums[:, 3:])  # of a node's cell, along each axis
        # A cell enters the box gradually, so that the integral is smooth when the mesh moves.
        below, above = (
            _smooth_step((points - side) / self._widths) for side in (self._lower, self._upper)
        )
        self._volumes = geometry.volumes * (below - above).prod(axis=1)
        if not self._volumes.any():
            raise InputError(
                "box lies outside the mesh; it is in root chords from the root's leading edge"
            )

    def boom(self, pressure: Vector) -> float:
        """Return the integral of the squared gradient."""
        return float(self._volumes @ (gradient_of(self._geometry, pressure) ** 2).sum(axis=1))

    def by_pressure(self, pressure: Vector) -> Vector:
        gradient = gradient_of(self._geometry, pressure)
        return pull_back_gradient(self._geometry, 2 * self._volumes[:, None] * gradient)

    def signature(self, pressure: Vector, z: float) -> tuple[Vector, Vector]:
        """Return x and the overpressure along the box, halfway up it."""
        x = np.linspace(self._lower[0], self._upper[0], SIGNATURE_POINTS)
        y = (self._lower[1] + self._upper[1]) / 2
        misses = (((self._points[:, 1:] - [y, z]) / self._widths[:, 1:]) ** 2).sum(axis=1)
        near = np.flatnonzero(misses < misses.min() + 4)
        offsets = np.c_[x, y + 0 * x, z + 0 * x][:, None] - self._points[near]
        remoteness = ((offsets / self._widths[near]) ** 2).sum(axis=-1)
        weights = np.exp(3 * (remoteness.min(axis=1, keepdims=True) - remoteness))
        slopes = gradient_of(self._geometry, pressure)[near]
        # With half the slope, the blend of the nodes' estimates has no error from curvature.
        estimates = pressure[near] + np.einsum("pna,na->pn", offsets, slopes) / 2
        return x, (weights * estimates).sum(axis=1) / weights.sum(axis=1) - 1


def _smooth_step(x: Matrix) -> Matrix:
    share = np.clip(0.5 + x / 1.5, 0, 1)
    return np.asarray(share**2 * (3 - 2 * share))
