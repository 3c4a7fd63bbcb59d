"""Marduel's three airfoil problems and two cheap solvers, which both sets of searches share."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from amf.arrays import Vector
from amf.solvers.airfoil.analysis import Analysis, analyse
from amf.solvers.airfoil.inputs import Inputs, checked
from amf.studies.campaigns import Plan

MESH = "coarse"
COSTS = {"tsd": 1, "euler": 4, "rans": 18}  # of a warm run on that mesh, with its launch
# As in the examples. A design is the incidence, then the upper surface's six offsets.
FLOW = {"mach": 0.736, "reynolds": 6.5e6}
START, RANGES = np.array([2.05, *[0.0] * 6]), np.array([3.0, *[0.02] * 6])
LOWEST = np.array([0.5, *[-0.01] * 6])
TARGET = np.array([1.8, 0.002, -0.002, -0.003, 0.001, 0.004, 0.003])


class Problem(NamedTuple):
    name: str
    example: str
    title: str
    objective: str  # as it is shown
    factor: float  # from the campaign's objective to the one shown
    minimized: str
    sign: float = 1.0  # from that to the campaign's objective


_AREA = " + ".join(
    f"trapezoid(abs(cp - target)[{side}], {sign}stations[{side}])"
    for side, sign in ((":40", "-"), ("40:", ""))
)
LIFT_TO_DRAG = Problem(
    "lift-to-drag", "airfoil-lift-to-drag", "Lift-to-drag", "Cl/Cd", 1, "-cl / cd", -1
)
DRAG = Problem("drag", "airfoil", "Drag", "1000 Cd", 1000, "cd")
TARGET_CP = Problem("target-cp", "airfoil-target-cp", "Target Cp", "100 area", 100, _AREA)
PROBLEMS = (LIFT_TO_DRAG, DRAG, TARGET_CP)
CHEAP_SOLVERS = {"tsd": "TSD", "euler": "Euler"}


class Case(NamedTuple):
    problem: Problem
    cheap: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.problem.title}, {' + '.join(CHEAP_SOLVERS[name] for name in self.cheap)}"


# In the order of Marduel's tables: 3.1 and 3.2 are of the first case, and so on.
CASES = [Case(problem, (cheap,)) for problem in PROBLEMS for cheap in CHEAP_SOLVERS]


def solver(model: str, step: float, **parameters: Any) -> dict[str, Any]:
    return {
        "name": model,
        "command": "amf-airfoil",
        "persistent": True,
        "cost": COSTS[model],
        "parameters": {"model": model, "mesh": MESH, **parameters},
        "difference_step": step,
    }


def campaign(
    problem: Problem,
    solvers: Sequence[dict[str, Any]],
    method: dict[str, Any],
    runs: int,
    name: Sequence[str],
    keys: dict[str, Any],
) -> Plan:
    """Whole tables are replaced, so that none of the example's own settings is left."""
    cheap = [each["name"] for each in solvers[:-1]]
    folder = "-".join([name[0], problem.name, *cheap, *name[1:]]).replace(" ", "-").lower()
    tables = {"solvers": solvers, "method": method, "limits": {"runs": runs}}
    files = {"target.csv": _target_file()} if problem == TARGET_CP else {}
    return Plan(folder, problem.example, tables | keys, files)


def inputs_of(design: Vector, model: str, **parameters: float) -> Inputs:
    alpha, *upper = design.tolist()
    given = {"model": model, "mesh": MESH, "alpha": alpha, "upper": upper}
    return checked(FLOW | given | parameters)


def rans(design: Vector, irregularity: float = 0.0, gradients_of: Sequence[str] = ()) -> Analysis:
    """Solve one design outside any campaign."""
    return analyse(inputs_of(design, "rans", irregularity=irregularity), None, gradients_of)


@cache
def target() -> dict[str, Vector]:
    """Return the example's target on our mesh, so that the least area is zero, as Marduel's was."""
    outputs = rans(TARGET).outputs
    return {"stations": outputs["cp_x"], "target": outputs["cp"]}


def _target_file() -> str:
    rows = (f"{x:.8f},{cp:.8f}" for x, cp in zip(*target().values(), strict=True))
    return "\n".join(["x,cp", *rows, ""])
