"""The density of nodes as a control, on Courty's two solutions of Poisson's equation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import skfem
from skfem.models import laplace

from amf.solvers.adapt import adapt, optimal_density
from amf.solvers.adapt.density import mesh_of_density
from amf.solvers.adapt.meshes import Triangulation
from amf.studies.findings import Conclusion, Findings, Job, Row, Table
from amf.studies.meshes.interpolation import pictured

BOX = ((0, 1), (0, 1))
PUBLISHED = {"u1, whole": (0.5, 0.5), "u1, right half": (None, 0.6)}
Field = Callable[[Any, Any], Any]
PARTS: dict[str, Field] = {"whole": lambda x, y: x > -1, "right half": lambda x, y: x > 0.5}


class Exact(NamedTuple):
    """The product of a profile in x, given with its even derivatives, and y (1 - y)."""

    profile: Callable[[Any], tuple[Any, Any, Any]]

    def solution(self, x: Any, y: Any) -> Any:
        return self.profile(x)[0] * y * (1 - y)

    def source(self, x: Any, y: Any) -> Any:
        value, second, _ = self.profile(x)
        return 2 * value - second * y * (1 - y)

    def truncation(self, x: Any, y: Any) -> Any:
        """Return the bilaplacian."""
        _, second, fourth = self.profile(x)
        return fourth * y * (1 - y) - 4 * second


def _layer(x: Any) -> tuple[Any, Any, Any]:
    decay = np.exp(-10 * x)
    return 4 * (1 - decay - (1 - np.exp(-10)) * x), -4e2 * decay, -4e4 * decay


SOLUTIONS = {"u1": Exact(lambda x: (x * (1 - x), -2.0, 0.0)), "u2": Exact(_layer)}


def true_errors(exact: Exact, mesh: Triangulation, part: Field) -> tuple[float, float]:
    """Return the finite element solution's L2 distance from the interpolant, and from the truth."""
    basis = mesh.basis(6)
    load = skfem.LinearForm(lambda v, w: exact.source(*w.x) * v).assemble(basis)
    found = skfem.solve(*skfem.condense(laplace.assemble(basis), load, D=basis.get_dofs()))
    places = np.asarray(basis.global_coordinates())
    at_nodes = np.asarray(basis.interpolate(found - exact.solution(*mesh.points.T)))
    whole = np.asarray(basis.interpolate(found)) - exact.solution(*places)
    implicit, total = (np.sum(basis.dx * part(*places) * e**2) ** 0.5 for e in (at_nodes, whole))
    return float(implicit), float(total)


def density(job: Job) -> Findings:
    nodes, rows, meshes, gains = 1000 if job.quick else 4900, [], {}, {}
    for name, exact in SOLUTIONS.items():
        by_interpolation = adapt(exact.solution, BOX, nodes, isotropic=True)
        for where, part in PARTS.items():
            case = f"{name}, {where}"
            best = optimal_density(exact.truncation, BOX, nodes, part)
            even = mesh_of_density(best.background, np.ones(len(best.density)), nodes)
            before, after, other = (
                true_errors(exact, mesh, part) for mesh in (even, best.mesh, by_interpolation)
            )
            peak = best.background.points[best.density.argmax(), 0]
            ours = [best.reduction, peak, before[0], after[0], before[1], after[1], other[1]]
            rows.append(Row(case, ours, [*PUBLISHED.get(case, (None, None)), *[None] * 5], ".3g"))
            meshes[case], gains[case] = best.mesh, before[1] / after[1]
    columns = ["modelled error squared, after / before", "x of the densest place"]
    columns += [
        f"{e}, {when}" for e in ("at the nodes", "true error") for when in ("before", "after")
    ]
    columns += ["true error, by the interpolation metric"]
    evidence = ", ".join(f"{gain:.2f} ({case})" for case, gain in gains.items())
    return Findings(
        "Courty 2003, part 3, chapters 2 and 3",
        [Table(f"L2 errors on {nodes} nodes", columns, rows)],
        [
            Conclusion(
                "The density that minimises the modelled error lowers the true one.",
                min(gains.values()) > 1,
                f"It is divided by {evidence}.",
            )
        ],
        [pictured("meshes", "The optimal densities", meshes)],
        [
            "His model is of the error at the nodes. The true error adds that of interpolation "
            "between them, which the model does not see. Before is an even mesh by the same mesher."
        ],
    )
