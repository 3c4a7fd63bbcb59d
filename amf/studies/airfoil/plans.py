"""The campaigns behind the airfoil tables."""

from typing import Any, NamedTuple

from amf.studies.campaigns import Plan, method_keys
from amf.studies.thesis_methods import METHODS

EXAMPLES = {
    "lift-to-drag": "airfoil-lift-to-drag",
    "drag": "airfoil",
    "target-cp": "airfoil-target-cp",
}
LOWS = ("tsd", "euler")
BOTH_LOWS = "tsd-euler"
CORRECTIONS = ("beta 1", "beta 2", "delta 1", "delta 2", "beta0 1", "beta0 2")
DIFFERENCE_STEP = 1e-5


class Case(NamedTuple):
    problem: str
    low: str

    def __str__(self) -> str:
        return f"{self.problem}, {self.low.replace('-', ' + ')}"


# In the order of his tables: 3.1 and 3.2 are of the first case, and so on.
CASES = [Case(problem, low) for problem in EXAMPLES for low in LOWS]


class Budget(NamedTuple):
    """The most runs of the truth, by kind of method."""

    mesh: str
    direct: int
    corrected: int
    sequential: int
    auto: int
    subproblem_iterations: int
    direct_steps: tuple[float, ...]  # the direct baseline is the best of these difference steps


FULL = Budget("medium", 400, 48, 120, 300, 6, (1e-4, 1e-5))
QUICK = Budget("coarse", 18, 9, 10, 6, 1, (1e-5,))


def direct_plans(problem: str, budget: Budget) -> list[Plan]:
    return [
        Plan(
            f"{problem}-direct-{step:.0e}",
            EXAMPLES[problem],
            {
                "solvers": [_solver("rans", budget.mesh, step)],
                "limits.runs": budget.direct,
                "method.strategy": "direct",
            },
        )
        for step in budget.direct_steps
    ]


def plan(case: Case, method: str, budget: Budget) -> Plan:
    if budget is QUICK:  # which allows one step, and so no earlier centre to fit order 2 on
        method = method.replace(" 2", " 1")
    solvers = [_solver(model, "coarse") for model in case.low.split("-")]
    settings = dict(METHODS[method])
    if method != "auto":
        settings["subproblem_iterations"] = budget.subproblem_iterations * (
            3 if method == "sequential" else 1
        )
    return Plan(
        f"{case.problem}-{case.low}-{method.replace(' ', '-')}",
        EXAMPLES[case.problem],
        {
            "solvers": [*solvers, _solver("rans", budget.mesh)],
            "limits.runs": getattr(budget, "corrected" if method in CORRECTIONS else method),
            **method_keys(**settings),
        },
    )


def _solver(model: str, mesh: str, step: float = DIFFERENCE_STEP) -> dict[str, Any]:
    return {
        "name": model,
        "command": "amf-airfoil",
        "parameters": {"model": model, "mesh": mesh},
        "difference_step": step,
    }
