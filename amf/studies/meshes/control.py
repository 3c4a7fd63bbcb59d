"""The density of nodes as a control, on Courty's two solutions of Poisson's equation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import skfem
from skfem.models import laplace

from amf.solvers.adapt import optimal_density
from amf.solvers.adapt.density import mesh_of_density
from amf.solvers.adapt.meshes import Triangulation
from amf.studies.findings import Conclusion, Findings, Job, Row, Table
from amf.studies.meshes.interpolation import pictured

BOX = ((0, 1), (0, 1))
PUBLISHED = {"u1, whole": (0.5, 0.5), "u1, right half": (None, 0.6)}
Field = Callable[[Any, Any], Any]
PARTS: dict[str, Field] = {"whole": lambda x, y: x > -1, "right half": lambda x, y: x > 0.5}


class Exact(NamedTuple):
    """y (1 - y) times a profile in x, which comes with its derivatives of order 1, 2 and 4."""

    profile: Callable[[Any], tuple[Any, Any, Any, Any]]

    def solution(self, x: Any, y: Any) -> Any:
        return self.profile(x)[0] * y * (1 - y)

    def source(self, x: Any, y: Any) -> Any:
        value, _, second, _ = self.profile(x)
        return 2 * value - second * y * (1 - y)

    def truncation(self, x: Any, y: Any) -> Any:
        """Return the bilaplacian."""
        _, _, second, fourth = self.profile(x)
        return fourth * y * (1 - y) - 4 * second

    def curvature(self, x: Any, y: Any) -> Any:
        value, first, second, _ = self.profile(x)
        return np.sqrt((second * y * (1 - y)) ** 2 + 2 * (first * (1 - 2 * y)) ** 2 + 4 * value**2)


def _layer(x: Any) -> tuple[Any, Any, Any, Any]:
    decay, fall = np.exp(-10 * x), 1 - np.exp(-10)
    return 4 * (1 - decay - fall * x), 4 * (10 * decay - fall), -4e2 * decay, -4e4 * decay


SOLUTIONS = {"u1": Exact(lambda x: (x * (1 - x), 1 - 2 * x, -2.0, 0.0)), "u2": Exact(_layer)}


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
    gains: dict[str, list[float]] = {"his model": [], "his model with interpolation": []}
    for name, exact in SOLUTIONS.items():
        for where, part in PARTS.items():
            case = f"{name}, {where}"
            his = optimal_density(exact.truncation, BOX, nodes, part)
            ours = optimal_density(exact.truncation, BOX, nodes, part, curvature=exact.curvature)
            even = mesh_of_density(his.background, np.ones(len(his.density)), nodes)
            before, *after = (true_error(exact, mesh, part) for mesh in (even, his.mesh, ours.mesh))
            peak = his.background.points[his.density.argmax(), 0]
            published = [*PUBLISHED.get(case, (None, None)), None, None, None]
            rows.append(Row(case, [his.reduction, peak, before, *after], published, ".3g"))
            meshes[case] = his.mesh
            for factors, error in zip(gains.values(), after, strict=True):
                factors.append(before / error)
    columns = ["his model's squared error, after / before", "x of its densest place"]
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
        [pictured("meshes", "The optimal densities of his model", meshes)],
        [
            "His model is of the error at the nodes. On near-equilateral triangles that is small, "
            "and the error of interpolation between them rules; the term for it is ours."
        ],
    )
