"""The density of nodes as the control of a Poisson problem's error (Courty 2003, part 3).

The error is modelled by -laplace(Y) = truncation / density, with Y = 0 on the boundary. That is the
error at the nodes; between them, interpolation adds about curvature / density.
"""

from typing import Any, NamedTuple

import numpy as np
import skfem
from scipy.optimize import minimize
from scipy.sparse.linalg import splu
from skfem.models import laplace

from amf.arrays import Matrix, Vector
from amf.errors import InputError
from amf.solvers.adapt import checks, meshes
from amf.solvers.adapt.checks import Function
from amf.solvers.adapt.meshes import Triangulation

BACKGROUND_NODES = 2500
GRADATION = 1.5
# Without both, the best density would vanish on the boundary (Courty, 2.2.3).
SMOOTHNESS, SPARSENESS = 1e-3, 1e-2
LOG_RANGE = 6.0


class Density(NamedTuple):
    background: Triangulation
    density: Vector  # nodes per area, at the background's points
    reduction: float  # the modelled squared error, over that of a uniform density
    mesh: Triangulation


class ErrorModel:
    """Its unknown is the logarithm of the density, up to a constant.

    Where `truncation` and `curvature` have a row for each of two axes, the logarithm of the
    stretching follows it: the squared spacings are stretching / density and 1 / (their product).
    """

    def __init__(
        self,
        mesh: Triangulation,
        truncation: Vector,
        part: Function,
        norm: str,
        curvature: Vector | float = 0.0,
    ) -> None:
        basis = mesh.basis()
        self._stiffness, self._areas = laplace.assemble(basis), mesh.node_areas
        self._inner = basis.complement_dofs(basis.get_dofs())
        self._factors = splu(self._stiffness[self._inner][:, self._inner].tocsc())
        self._shares = self._areas / self._areas.sum()
        self._loads = np.atleast_2d(self._areas * np.abs(truncation))

        def product(u: Any, v: Any, w: Any) -> Any:
            return part(*w.x) * (u * v if norm == "l2" else (u.grad * v.grad).sum(axis=0))

        self._measure = skfem.BilinearForm(product).assemble(basis)
        error = self._solved(self._loads.sum(axis=0))
        self._local = self._areas * part(*mesh.points.T) * curvature**2
        self._uniform = float(error @ self._measure @ error + self._local.sum())
        if not self._uniform > 0:
            raise InputError("there is no error to reduce: truncation is zero, or part is empty")

    def _solved(self, loads: Vector) -> Vector:
        solution = np.zeros_like(loads)
        solution[self._inner] = self._factors.solve(loads[self._inner])
        return solution

    def density(self, logs: Vector) -> Vector:
        """Return it with a mean of 1."""
        return np.asarray(np.exp(logs) / (self._shares @ np.exp(logs)))

    def spacings(self, logs: Vector) -> Matrix:
        """Return the squared spacing along each axis, over that of an even mesh."""
        of_density, *of_stretching = logs.reshape(len(self._loads), -1)
        stretched = np.exp(np.outer([1, -1], of_stretching)) if of_stretching else np.ones((1, 1))
        return np.asarray(stretched / self.density(of_density))

    def error(self, spacings: Matrix) -> tuple[float, Matrix]:
        """Return the squared error over the uniform one, and its gradient by their logarithms."""
        loads = self._loads * spacings
        error = self._solved(loads.sum(axis=0))
        weighted = self._measure @ error / self._uniform
        local = self._local * spacings**2 / self._uniform
        return float(error @ weighted + local.sum()), 2 * (self._solved(weighted) * loads + local)

    def cost(self, logs: Vector) -> tuple[float, Vector]:
        fields, spacings = logs.reshape(len(self._loads), -1), self.spacings(logs)
        error, by_spacings = self.error(spacings)
        sparse = SPARSENESS * self._shares * spacings**2 / len(spacings)
        by_spacings += 2 * sparse
        by_density = -by_spacings.sum(axis=0)
        # The number of nodes is held.
        by_density -= by_density.sum() * self._shares * self.density(fields[0])
        by_logs = np.vstack([by_density, -np.diff(by_spacings, axis=0)])
        roughness = SMOOTHNESS * fields @ self._stiffness
        total = error + np.vdot(fields, roughness) + sparse.sum()
        return float(total), (by_logs + 2 * roughness).ravel()

    def minimised(self) -> Vector:
        flat = np.zeros(self._loads.size)
        bounds = [(-LOG_RANGE, LOG_RANGE)] * len(flat)
        found = minimize(self.cost, flat, jac=True, bounds=bounds, options={"gtol": 1e-8})
        return np.asarray(found.x)


def optimal_density(
    truncation: Function,
    box: Any,
    nodes: int,
    part: Function | None = None,
    norm: str = "l2",
    curvature: Function | None = None,
) -> Density:
    """Return the isotropic mesh with the least modelled error in "l2" or "h1".

    `truncation(x, y)` is the size of the solution's fourth derivatives; `part(x, y)` is true
    where the error counts. In "l2", `curvature(x, y)` may give the size of the second ones.
    """
    if norm not in ("l2", "h1"):
        raise InputError(f"norm must be 'l2' or 'h1', not {norm!r}")
    if curvature and norm != "l2":
        raise InputError("curvature models the error in l2 only")
    nodes = checks.checked_nodes(nodes, 25)
    background = meshes.uniform(checks.checked_box(box, 2), BACKGROUND_NODES)
    sizes = checks.sampled(truncation, *background.points.T, name="truncation")
    bends = checks.sampled(curvature or (lambda *_: 0), *background.points.T, name="curvature")
    model = ErrorModel(background, sizes, weights_of(part), norm, bends)
    logs = model.minimised()
    shares = model.density(logs) / background.areas.sum()
    mesh = mesh_of_density(background, shares, nodes)
    return Density(background, nodes * shares, model.error(model.spacings(logs))[0], mesh)


def weights_of(part: Function | None) -> Function:
    def weights(x: Matrix, y: Matrix) -> Matrix:
        counted = checks.sampled(part or (lambda *_: 1), x.ravel(), y.ravel(), name="part")
        return counted.reshape(x.shape)

    return weights


def mesh_of_density(
    background: Triangulation, shares: Vector, nodes: int, shapes: Matrix | None = None
) -> Triangulation:
    """`shares` is the share of the nodes per area; `shapes` are metrics of determinant 1."""

    def build(complexity: float) -> Triangulation:
        metrics = complexity * shares[:, None, None] * (np.eye(2) if shapes is None else shapes)
        return meshes.remeshed(background, metrics, GRADATION)

    return meshes.with_count(build, nodes)
