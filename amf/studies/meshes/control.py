"""The density of nodes as a control, on Courty's two solutions of Poisson's equation."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
import skfem
from numpy.polynomial import Polynomial
from skfem.models import laplace

from amf.solvers.adapt import optimal_density, optimal_stretching
from amf.solvers.adapt.density import mesh_of_density
from amf.solvers.adapt.meshes import Triangulation
from amf.studies.findings import Conclusion, Findings, Job, Row, Table
from amf.studies.meshes.interpolation import pictured

BOX = ((0, 1), (0, 1))
PUBLISHED = {"u1, whole": (0.5, 0.5), "u1, right half": (None, 0.6)}
Field = Callable[[Any, Any], Any]
PARTS: dict[str, Field] = {"whole": lambda x, y: x > -1, "right half": lambda x, y: x > 0.5}


class Exact(NamedTuple):
    """y (1 - y) times a profile in x; `profile(x, i)` is its derivative of order i."""

    profile: Callable[[Any, int], Any]

    def derivative(self, x: Any, y: Any, i: int, j: int) -> Any:
        return self.profile(x, i) * _parabola(y, j)

    def solution(self, x: Any, y: Any) -> Any:
        return self.derivative(x, y, 0, 0)

    def source(self, x: Any, y: Any) -> Any:
        return -self.derivative(x, y, 2, 0) - self.derivative(x, y, 0, 2)

    def truncation(self, x: Any, y: Any) -> Any:
        """Return the bilaplacian."""
        return self.derivative(x, y, 4, 0) + 2 * self.derivative(x, y, 2, 2)

    def curvature(self, x: Any, y: Any) -> Any:
        return np.sqrt(sum(self.derivative(x, y, i, 2 - i) ** 2 for i in (0, 1, 1, 2)))


def _parabola(x: Any, order: int) -> Any:
    return Polynomial([0, 1, -1]).deriv(order)(x)


def _layer(x: Any, order: int) -> Any:
    line = Polynomial([1, np.exp(-10) - 1])
    return 4 * (line.deriv(order)(x) - (-10) ** order * np.exp(-10 * x))


SOLUTIONS = {"u1": Exact(_parabola), "u2": Exact(_layer)}


def true_error(exact: Exact, mesh: Triangulation, part: Field) -> float:
    """Return the L2 error of the finite element solution."""
    basis = mesh.basis(6)
    load = skfem.LinearForm(lambda v, w: exact.source(*w.x) * v).assemble(basis)
    found = skfem.solve(*skfem.condense(laplace.assemble(basis), load, D=basis.get_dofs()))
    places = np.asarray(basis.global_coordinates())
    errors = np.asarray(basis.interpolate(found)) - exact.solution(*places)
    return float(np.sqrt(np.sum(basis.dx * part(*places) * errors**2)))


def density(job: Job) -> Findings:
    nodes, rows, meshes = 1000 if job.quick else 4900, [], {}
    gains: dict[str, list[float]] = {"Courty's model": [], "Courty's model with interpolation": []}
    for name, exact in SOLUTIONS.items():
        for where, part in PARTS.items():
            case = f"{name}, {where}"
            nodal = optimal_density(exact.truncation, BOX, nodes, part)
            ours = optimal_density(exact.truncation, BOX, nodes, part, curvature=exact.curvature)
            even = mesh_of_density(nodal.background, np.ones(len(nodal.density)), nodes)
            before, *after = (
                true_error(exact, mesh, part) for mesh in (even, nodal.mesh, ours.mesh)
            )
            peak = nodal.background.points[nodal.density.argmax(), 0]
            published = [*PUBLISHED.get(case, (None, None)), None, None, None]
            rows.append(Row(case, [nodal.reduction, peak, before, *after], published, ".3g"))
            meshes[case] = nodal.mesh
            for factors, error in zip(gains.values(), after, strict=True):
                factors.append(before / error)
    columns = ["Courty's model's squared error, after / before", "x of its densest place"]
    columns += ["true error, even mesh", *(f"true error, {model}" for model in gains)]
    return Findings(
        "Courty 2003, part 3, chapters 2 and 3",
        [Table(f"The density as a control: L2 errors on {nodes} nodes", columns, rows)],
        [
            Conclusion(
                f"The density that minimises {model} lowers the true error.",
                min(factors) > 1,
                f"It is divided by {min(factors):.2f} to {max(factors):.2f}.",
            )
            for model, factors in gains.items()
        ],
        [pictured("meshes", "The optimal densities of Courty's model", meshes)],
        [
            "Courty's model is of the error at the nodes. On near-equilateral triangles that is "
            "small, and the error of interpolation between them rules; the term for it is ours."
        ],
    )


def stretching(job: Job) -> Findings:
    nodes, rows, meshes = 1000 if job.quick else 4900, [], {}
    for name, exact in SOLUTIONS.items():
        job.progress(name)
        isotropic = optimal_density(exact.truncation, BOX, nodes, curvature=exact.curvature)
        at_nodes, whole = (
            optimal_stretching(exact.derivative, BOX, nodes, with_interpolation=choice)
            for choice in (False, True)
        )
        even = mesh_of_density(whole.background, np.ones(len(whole.density)), nodes)
        # The error goes as 1 / nodes, and a mesh misses its count by a few percent.
        errors = [
            true_error(exact, mesh, PARTS["whole"]) * len(mesh.points) / nodes
            for mesh in (even, isotropic.mesh, at_nodes.mesh, whole.mesh)
        ]
        rows.append(Row(name, errors, digits=".2e"))
        meshes[name] = whole.mesh
    columns = ["even", "isotropic", "stretched, Courty's model", "stretched, with interpolation"]

    def lowers(claim: str, before: int, after: int) -> Conclusion:
        factors = [cast(float, row.ours[before]) / cast(float, row.ours[after]) for row in rows]
        listed = ", ".join(f"{f:.2f} on {name}" for name, f in zip(SOLUTIONS, factors, strict=True))
        return Conclusion(claim, min(factors) > 1, f"It is divided by {listed}.")

    return Findings(
        "Courty 2003, part 3, 3.4.3",
        [Table(f"The true L2 error on {nodes} nodes", columns, rows, "solution")],
        [
            lowers("The metric of Courty's model lowers the error of an even mesh.", 0, 2),
            lowers("With interpolation, stretching lowers the best isotropic mesh's error.", 1, 3),
        ],
        [pictured("meshes", "The optimal stretched meshes, with interpolation", meshes)],
        [
            "Courty states this model and publishes no figure for it; the solutions are those of "
            "his isotropic examples. The isotropic mesh has our term for interpolation too."
        ],
    )
