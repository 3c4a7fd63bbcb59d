"""The campaigns on smooth solvers: `auto`, and the optimisers that one would use without it."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from amf.studies.airfoil.cases import (
    CASES,
    CHEAP_SOLVERS,
    DRAG,
    PROBLEMS,
    RANGES,
    START,
    Case,
    campaign,
    rans,
    solver,
)
from amf.studies.campaigns import Plan
from amf.studies.findings import Job
from amf.studies.tally import Tally, tallied
from amf.studies.thesis_methods import METHODS

THREE_FIDELITIES = [Case(problem, tuple(CHEAP_SOLVERS)) for problem in PROBLEMS]
DIFFERENCE_STEPS = {"lift-to-drag": 1e-5, "drag": 1e-5, "target-cp": 1e-4}
SCATTER = 0.005  # of the further starts, as a share of each range
QUICK_RUNS = 10


class Contender(NamedTuple):
    settings: dict[str, Any]
    starts: int
    runs: int  # the limit

    @property
    def is_alone(self) -> bool:
        return bool(self.settings["strategy"] == "direct")


CONTENDERS = {
    "direct": Contender(METHODS["direct"], 1, 300),
    "COBYQA": Contender(METHODS["direct"] | {"optimizer": "cobyqa"}, 1, 200),
    "delta 2": Contender(METHODS["delta 2"] | {"subproblem_iterations": 6}, 1, 200),
    "auto": Contender(METHODS["auto"], 3, 200),
}
Race: TypeAlias = dict[str, list[Tally]]  # by method, one for each start


def races(job: Job) -> dict[Case, Race]:
    cases = CASES if job.quick else CASES + THREE_FIDELITIES
    wanted = {(case, method): plans(job, case, method) for method in CONTENDERS for case in cases}
    done = tallied(job, [plan for each in wanted.values() for plan in each])
    return {
        case: {method: [done[plan.name] for plan in wanted[case, method]] for method in CONTENDERS}
        for case in cases
    }


def plans(job: Job, case: Case, method: str) -> list[Plan]:
    """Return the method's campaign from each of its starts; none if it cannot take the case."""
    contender, step = CONTENDERS[method], DIFFERENCE_STEPS[case.problem.name]
    has_three = len(case.cheap) > 1
    if has_three and not (contender.is_alone or method == "auto"):
        return []
    models = ["rans"] if contender.is_alone else [*case.cheap, "rans"]
    return [
        campaign(
            case.problem,
            [solver(model, step) for model in models],
            contender.settings,
            QUICK_RUNS if job.quick else contender.runs,
            ("smooth", method, f"{number}"),
            _moved_start(case, number) if number else {},
        )
        for number in range(1 if job.quick or has_three else contender.starts)
    ]


def _moved_start(case: Case, number: int) -> dict[str, Any]:
    """The lift to hold stays that of the first start, so that all starts have one optimum."""
    shares = SCATTER * np.random.default_rng(number).uniform(-1, 1, len(START))
    alpha, *upper = (START + RANGES * shares).round(6).tolist()
    keys = {"variables.alpha.start": alpha, "variables.upper.start": upper}
    if case.problem == DRAG:
        keys["problem.subject_to"] = [f"cl >= {rans(START).outputs['cl']:.6f}"]
    return keys
