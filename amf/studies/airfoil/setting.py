"""Marduel's experiment: a noisy truth, his rules, and campaigns that go on until they stop."""

from typing import NamedTuple

from amf.studies.airfoil.cases import DRAG, TARGET_CP, Case, campaign, solver
from amf.studies.campaigns import Plan
from amf.studies.thesis_methods import as_published

CORRECTIONS = ("beta 1", "beta 2", "delta 1", "delta 2", "beta0 1", "beta0 2")
SEQUENTIAL_CASE = Case(TARGET_CP, ("euler",))  # the only one on which Marduel tries it
DIFFERENCE_STEP = 0.01
IRREGULARITY = 0.02  # with it, that step gives the best gradient of drag: see sensitivity.py
LIFT_TOLERANCE = 1e-3  # table 3.7 credits designs that fall so far short
FINAL_RADIUS = DIFFERENCE_STEP  # Marduel finds no smaller radius of use (2002, 4.1.1)


class Budget(NamedTuple):
    runs: int
    corrections: tuple[str, ...]
    settings: dict[str, int]


FULL = Budget(2000, CORRECTIONS, {})  # a guard only
QUICK = Budget(9, ("beta 1", "delta 1"), {"subproblem_iterations": 1})  # one gradient and one step


def methods(case: Case, budget: Budget) -> list[str]:
    return ["direct", *budget.corrections, *["sequential"] * (case == SEQUENTIAL_CASE), "auto"]


def plan(case: Case, method: str, budget: Budget) -> Plan:
    solvers = [solver(model, DIFFERENCE_STEP) for model in case.cheap if method != "direct"]
    solvers.append(solver("rans", DIFFERENCE_STEP, irregularity=IRREGULARITY))
    # A least step would stop the plain optimiser while it still gains, and flatter the others.
    least_step = {"final_radius": FINAL_RADIUS} if method in CORRECTIONS else {}
    settings = as_published(method, relative_constant=True, **least_step, **budget.settings)
    keys = {"problem.tolerance": LIFT_TOLERANCE} if case.problem == DRAG else {}
    return campaign(case.problem, solvers, settings, budget.runs, ("noisy", method), keys)
