"""Courty's experiments on interpolation (part 3, 1.4)."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from amf.arrays import Vector
from amf.solvers.adapt import adapt, interpolation_error
from amf.solvers.adapt.checks import Function
from amf.solvers.adapt.meshes import Triangulation, uniform
from amf.studies.drawing import new_figure
from amf.studies.findings import Conclusion, Findings, Job, Picture, Row, Table

SOURCE = "Courty 2003, part 3, chapter 1"
BOX = ((-1, 1), (-1, 1))
EXPONENTS = (0.6, 0.7, 0.75, 5 / 6, 0.9, 0.95, 1.0)
PUBLISHED_BY_EXPONENT = {0.7: "about 3", 5 / 6: "1", 1.0: "about 3"}
COUNTS = (250, 1000, 4000, 16000)
_DOMAINS = (
    "Courty's domain is a disc, and ours the square round it. The function jumps by pi on a curve, "
    "within a spike as thin as epsilon; the tanh front is ours, and is steep but smooth."
)


def spike(x: Vector, y: Vector, epsilon: float) -> Vector:
    return np.asarray(10 * x**3 + y**3 + np.arctan(epsilon / (np.sin(5 * y) - 2 * x)))


def front(x: Vector, y: Vector) -> Vector:
    return np.asarray(10 * x**3 + y**3 + np.tanh(30 * (np.sin(5 * y) - 2 * x)))


def _functions(epsilon: float) -> dict[str, Function]:
    return {"Courty's function": partial(spike, epsilon=epsilon), "tanh front": front}


def pictured(name: str, caption: str, meshes: Mapping[str, Triangulation]) -> Picture:
    figure, panels = new_figure(1, len(meshes), width=4.0 * len(meshes), height=4.2)
    for axes, (title, mesh) in zip(panels, meshes.items(), strict=True):
        axes.triplot(*mesh.points.T, mesh.triangles, linewidth=0.25)
        axes.set(title=f"{title}, {len(mesh.points)} nodes", aspect="equal")
    return Picture(name, caption, figure)


def exponent(job: Job) -> Findings:
    nodes = 500 if job.quick else 2100
    rows, claims, meshes = [], [], {}
    for name, f in _functions(1e-4).items():
        job.progress(name)
        # The metric of L^p has the exponent (2p + 1) / (2p + 2).
        norms = {beta: 1 / (2 - 2 * beta) - 1 if beta < 1 else math.inf for beta in EXPONENTS}
        meshes = {beta: adapt(f, BOX, nodes, norm) for beta, norm in norms.items()}
        errors = np.array([interpolation_error(f, *mesh) for mesh in meshes.values()])
        theirs = [PUBLISHED_BY_EXPONENT.get(beta) for beta in EXPONENTS]
        relative = list(errors / errors[EXPONENTS.index(5 / 6)])
        rows.append(Row(f"{name}: L2 error", list(errors), digits=".3g"))
        rows.append(Row("over that at 5/6", relative, None if f is front else theirs, ".2f"))
        best = f"The least is at {EXPONENTS[errors.argmin()]:.2f}."
        claim = f"On {name}, the exponent 5/6 gives the least error, to 5%."
        claims.append(Conclusion(claim, bool(min(relative) >= 0.95), best))
    shown = {f"exponent {beta:.2f}": meshes[beta] for beta in (0.7, 5 / 6, 1.0)}
    return Findings(
        SOURCE,
        [Table(f"The metric's exponent, at {nodes} nodes", [f"{b:.2f}" for b in EXPONENTS], rows)],
        claims,
        [pictured("meshes", "Meshes for the tanh front", shown)],
        [_DOMAINS],
    )


def convergence(job: Job) -> Findings:
    counts = COUNTS[:3] if job.quick else COUNTS
    figure, panels = new_figure(1, 2)
    functions = _functions(1e-3)
    rows, claims, shown = [], [], {}
    for axes, (name, f) in zip(panels, functions.items(), strict=True):
        job.progress(name)
        series = {
            "uniform": [uniform(np.transpose(BOX).astype(float), count) for count in counts],
            "isotropic": [adapt(f, BOX, count, isotropic=True) for count in counts],
            "anisotropic": [adapt(f, BOX, count) for count in counts],
        }
        orders = {}
        for kind, meshes in series.items():
            nodes = [len(mesh.points) for mesh in meshes]
            errors = [interpolation_error(f, *mesh) for mesh in meshes]
            orders[kind] = -2 * np.polyfit(np.log(nodes[1:]), np.log(errors[1:]), 1)[0]
            theirs = None if f is front else {"uniform": 0.5, "anisotropic": 2.0}.get(kind)
            published = [*[None] * len(counts), theirs]
            rows.append(Row(f"{name}, {kind}", [*errors, orders[kind]], published, ".3g"))
            axes.loglog(nodes, errors, "o-", label=kind)
            shown[kind] = meshes[1]
        axes.set(title=name, xlabel="nodes", ylabel="L2 error")
        axes.legend()
        claims.append(
            Conclusion(
                f"On {name}, anisotropic meshes converge at second order while still coarse.",
                bool(orders["anisotropic"] >= 1.7),
                f"The order is {orders['anisotropic']:.2f}, against {orders['uniform']:.2f}.",
            )
        )
    columns = [*(f"{count} nodes" for count in counts), "order from 1000"]
    return Findings(
        SOURCE,
        [Table("The L2 error of interpolation", columns, rows)],
        claims,
        [
            Picture("errors", "Uniform against adapted meshes", figure),
            pictured("meshes", "Meshes for the tanh front", shown),
        ],
        [_DOMAINS],
    )


def norm(job: Job) -> Findings:
    def ripples(x: Vector, y: Vector) -> Vector:
        return np.asarray(0.1 * np.sin(12 * x))

    def f(x: Vector, y: Vector) -> Vector:
        return np.asarray(np.arctan((np.sin(5 * y) - 2 * x) / 0.01) + ripples(x, y))

    norms = {"L1": 1.0, "L2": 2.0, "L-infinity": math.inf}
    meshes = {name: adapt(f, BOX, 500 if job.quick else 2000, p) for name, p in norms.items()}
    errors = {
        name: [
            *(interpolation_error(f, *m, p) for p in norms.values()),
            interpolation_error(ripples, *m),
        ]
        for name, m in meshes.items()
    }
    columns = [*(f"error in {name}" for name in norms), "L2 error of the ripples"]
    rows = [Row(name, row, digits=".3g") for name, row in errors.items()]
    factor = errors["L-infinity"][-1] / errors["L2"][-1]
    return Findings(
        SOURCE,
        [Table("A front with small ripples", columns, rows, "adapted in")],
        [
            Conclusion(
                "The L2 mesh keeps small details that the L-infinity one loses.",
                factor > 2,
                f"Its error on the ripples is {factor:.1f} times smaller.",
            )
        ],
        [pictured("meshes", "The choice of norm", meshes)],
        ["Courty's formula is illegible. Ours is atan(100 (sin 5y - 2x)) + 0.1 sin 12x."],
    )
