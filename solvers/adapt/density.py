"""The density of nodes as the control of a Poisson problem's error (part 3, chapters 2 and 3).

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
# Without both, the best density would vanish on the boundary (his 2.2.3).
SMOOTHNESS, SPARSENESS = 1e-3, 1e-2
LOG_RANGE = 6.0


class Density(NamedTuple):
    background: Triangulation
    density: Vector  # nodes per area, at the background's points
    reduction: float  # the modelled squared error, over that of a uniform density
    mesh: Triangulation


class ErrorModel:
    """Its unknown is the logarithm of the density, up to a constant."""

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
        self._loads = self._areas * np.abs(truncation)

        def product(u: Any, v: Any, w: Any) -> Any:
            return part(*w.x) * (u * v if norm == "l2" else (u.grad * v.grad).sum(axis=0))

        self._measure = skfem.BilinearForm(product).assemble(basis)
        error = self._solved(self._loads)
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

    def error(self, density: Vector) -> tuple[float, Vector]:
        """Return the squared error over the uniform one, and by the adjoint its gradient."""
        error = self._solved(self._loads / density)
        weighted = self._measure @ error / self._uniform
        local = self._local / density**2 / self._uniform
        gradient = -2 * (self._solved(weighted) * self._loads / density + local) / density
        return float(error @ weighted + local.sum()), gradient

    def cost(self, logs: Vector) -> tuple[float, Vector]:
        density = self.density(logs)
        error, by_density = self.error(density)
        roughness = SMOOTHNESS * self._stiffness @ logs
        sparse = SPARSENESS * self._shares / density**2
        by_logs = by_density * density - 2 * sparse
        by_logs -= by_logs.sum() * self._shares * density  # the number of nodes is held
        return error + logs @ roughness + sparse.sum(), by_logs + 2 * roughness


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

    def weights(x: Matrix, y: Matrix) -> Matrix:
        counted = checks.sampled(part or (lambda *_: 1), x.ravel(), y.ravel(), name="part")
        return counted.reshape(x.shape)

    sizes = checks.sampled(truncation, *background.points.T, name="truncation")
    bends = checks.sampled(curvature or (lambda *_: 0), *background.points.T, name="curvature")
    model, flat = ErrorModel(background, sizes, weights, norm, bends), np.zeros(len(sizes))
    bounds = [(-LOG_RANGE, LOG_RANGE)] * len(flat)
    logs = minimize(model.cost, flat, jac=True, bounds=bounds, options={"gtol": 1e-8}).x
    relative = model.density(logs)
    shares = relative / background.areas.sum()
    mesh = mesh_of_density(background, shares, nodes)
    return Density(background, nodes * shares, model.error(relative)[0], mesh)


def mesh_of_density(background: Triangulation, shares: Vector, nodes: int) -> Triangulation:
    """`shares` is the share of the nodes per area."""

    def build(complexity: float) -> Triangulation:
        metrics = complexity * shares[:, None, None] * np.eye(2)
        return meshes.remeshed(background, metrics, GRADATION)

    return meshes.with_count(build, nodes)
