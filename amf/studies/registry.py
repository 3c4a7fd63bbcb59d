"""The list of studies. It names their code without importing it."""

from collections.abc import Sequence
from typing import NamedTuple

from amf.errors import InputError, suggestion


class Study(NamedTuple):
    """`entry` is "module:function" under amf.studies; the function turns a `Job` into findings."""

    entry: str
    title: str


_AIRFOIL_CASES = [
    f"{problem}, {low} corrected to RANS"
    for problem in ("Lift-to-drag ratio", "Drag at fixed lift", "Target Cp")
    for low in ("TSD", "Euler")
]
STUDIES: dict[str, Study] = {
    # Marduel 2002, chapters 2 and 4: analytic problems
    "2.1": Study(
        "thesis_analytic:counts", "HS5: the beta correction with and without its constant"
    ),
    "2.2": Study("thesis_analytic:counts", "The quartic: corrections of order 1 to 3"),
    "2.3": Study("thesis_analytic:counts", "Rosenbrock: corrections of order 1 to 3"),
    "2.4": Study("thesis_analytic:counts", "HS100: corrections of order 1 to 3, with constraints"),
    "4.1": Study("thesis_analytic:noise", "Rosenbrock with noise"),
    # Marduel 2002, chapter 3: the airfoil
    **{
        f"3.{2 * index + number}": Study(f"airfoil.tables:{function}", f"{case}: {title}")
        for index, case in enumerate(_AIRFOIL_CASES)
        for number, function, title in (
            (1, "results", "calls and results"),
            (2, "overtaking", "what direct needs to match them"),
        )
    },
    "3.13": Study("airfoil.summary:summary", "The six airfoil cases together"),
    "3.noise": Study(
        "airfoil.sensitivity:noise", "The three solvers' shocks, noise and difference step"
    ),
    "3.order": Study("airfoil.questions:order", "Is it noise that condemns order 2?"),
    "3.constant": Study("airfoil.questions:constant", "How should beta's constant be chosen?"),
    "savings": Study(
        "airfoil.savings:savings", "What auto saves on the airfoil, with smooth solvers"
    ),
    # Bergmann 2004, chapter 7: the rotating cylinder
    **{
        f"7.{number}": Study("cylinder.tables:iterations", f"Trust-region POD from {start}")
        for number, start in enumerate(("(1, 0.2)", "(1, 1)", "(6, 0.2)", "(6, 1)"), 1)
    },
    "7.steady": Study("cylinder.steady:comparison", "The controlled wake against the steady one"),
    # Courty 2003, parts 1 and 2, and Beux: many variables
    "descent.gradient": Study("descent.gradient:check", "The adjoint against differences"),
    "descent.nozzle": Study("descent.convergence:gradient", "The nozzle's gradient on four meshes"),
    "descent.one-shot": Study(
        "descent.strategies:one_shot", "One-shot against SQP, and on the nozzle"
    ),
    "descent.preconditioner": Study(
        "descent.preconditioner:gains", "The gain of the BPX preconditioner"
    ),
    "descent.multilevel": Study(
        "descent.strategies:multilevel", "Multilevel against plain descent"
    ),
    "wing.2.3": Study("wing.tables:one_shot", "The sonic boom: one-shot against SQP"),
    "wing.3.2": Study("wing.tables:preconditioner", "The sonic boom: plain descent against BPX"),
    # Courty 2003, part 3: adapted meshes
    "mesh.exponent": Study("meshes.interpolation:exponent", "The optimal metric's exponent"),
    "mesh.convergence": Study("meshes.interpolation:convergence", "Uniform against adapted meshes"),
    "mesh.norm": Study("meshes.interpolation:norm", "The choice of norm"),
    "mesh.control": Study("meshes.control:density", "The density of nodes as a control"),
    "mesh.anisotropic": Study("meshes.control:stretching", "Density and stretching as controls"),
    "mesh.airfoil": Study("meshes.airfoil:drag", "The adapted Euler mesh, alone and in a campaign"),
}


def resolve(names: Sequence[str]) -> list[str]:
    """Return the studies that `names` ask for, once each; "3" stands for 3.1, 3.2 and so on."""
    chosen: list[str] = []
    for name in [names] if isinstance(names, str) else names:
        matches = [name] if name in STUDIES else [n for n in STUDIES if n.startswith(f"{name}.")]
        if not matches:
            raise InputError(
                f"There is no table '{name}'. {suggestion(name, STUDIES)} "
                "`amf reproduce` lists them all."
            )
        chosen += matches
    return list(dict.fromkeys(chosen))
