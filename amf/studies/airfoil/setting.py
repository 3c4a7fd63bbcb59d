"""The protocol of Marduel's experiment. It was fixed before any result was seen."""

import re
from typing import Any, NamedTuple

from amf.studies.airfoil.cases import CASES, LIFT_TO_DRAG, TARGET_CP, Case, Problem
from amf.studies.thesis_methods import as_published

DIFFERENCE_STEP = 0.01
# The solvers, each chosen on the starting flow alone. `sensitivity.py` shows that each rule is met.
IRREGULARITY = 0.02  # of the truth's mesh: with it, that step gives the best gradient of drag
DISSIPATION = 6.0  # Euler's: the least whole number that puts its shock SHOCK_LEAD ahead of RANS's
SHOCK_LEAD = 0.02  # in chords, about one cell (Marduel 2002, 3.2.3.2)
# In units of the truth's noise. TSD has the most, of 1, 2, 3, 5 and 10, that leaves that step its
# best (4.1.2). His Euler solver, on a moving mesh, is smooth (3.1.2.2).
NOISE = {"tsd": 3.0, "euler": 0.0, "rans": 1.0}

LIFT_TOLERANCE = 1e-3  # table 3.7 credits designs that fall so far short
FINAL_RADIUS = DIFFERENCE_STEP / 10  # his radius often fell below the step, and he went on (4.1.2)
EARLY_SHARE = 0.7  # of direct's gain: no line agrees better with the stops that he calls early

DRAWS, SMOOTH = (1, 2, 3), 0  # of the noise, and the number that stands for none
CORRECTIONS = ("beta 1", "beta 2", "delta 1", "delta 2", "beta0 1", "beta0 2")
LINEAR = ("beta 1", "delta 1")
COMPROMISE = "beta 1, K = f"  # K is the starting objective, sign and all; elsewhere, 1,000 times it
ALWAYS_RUN = (*LINEAR, "delta 2")  # in every draw of every case
WITHOUT_EARLY_STOPS = [
    Case(LIFT_TO_DRAG, ("euler",)),
    *(c for c in CASES if c.problem == TARGET_CP),
]
SEQUENTIAL_CASE = Case(TARGET_CP, ("euler",))  # the only one on which Marduel tries it

MOST_RUNS = 200  # of the truth, by a correction or auto: over twice his longest search's gradients
MOST_DIRECT_RUNS = 2000  # a guard only
QUICK_RUNS = 9  # one gradient and one step


class Trial(NamedTuple):
    """One search. Those that agree in all this are run once, whichever table asks."""

    problem: Problem
    cheap: tuple[str, ...]
    method: str
    draw: int
    is_quick: bool = False

    @property
    def name(self) -> str:
        noise = f"draw {self.draw}" if self.draw else "smooth"
        return re.sub(r"\W+", "-", " ".join([self.problem.name, *self.cheap, self.method, noise]))

    @property
    def options(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"subproblem_iterations": 1} if self.is_quick else {}
        runs = MOST_DIRECT_RUNS
        # A least step would stop the plain optimiser while it still gains, and flatter the others.
        if self.method not in ("direct", "sequential"):
            settings["final_radius"], runs = FINAL_RADIUS, MOST_RUNS
        method = self.method
        if method == COMPROMISE:
            method, settings["constant"] = "beta 1", self.problem.sign
        return as_published(method, relative_constant=True, **settings) | {
            "runs": QUICK_RUNS if self.is_quick else runs,
            "difference_step": DIFFERENCE_STEP,
        }


def trial(case: Case, method: str, draw: int, *, is_quick: bool = False) -> Trial:
    return Trial(case.problem, () if method == "direct" else case.cheap, method, draw, is_quick)


def methods(case: Case, draw: int, *, is_quick: bool = False) -> list[str]:
    """The first draw fills Marduel's tables. The others repeat only what a verdict rests on."""
    sequential = ["sequential"] * (case == SEQUENTIAL_CASE)
    if draw == DRAWS[0]:
        return ["direct", *(LINEAR if is_quick else CORRECTIONS), *sequential, "auto"]
    return ["direct", *ALWAYS_RUN, *["beta0 1"] * (case in WITHOUT_EARLY_STOPS), *sequential]
