"""A fit: the objective is the sum of the squares of the residuals."""

from collections.abc import Sequence

import numpy as np

from amf.arrays import Vector
from amf.problem.operations import FUNCTIONS, JOIN, POWER
from amf.problem.parsing import Call, Step
from amf.problem.written import Parsed, Written

CHI_SQUARE = "chi2"


def sum_of_squares(residuals: Sequence[Parsed]) -> Parsed:
    steps: list[Step] = []
    roots = []
    for residual in residuals:
        first = len(steps)
        steps += [
            each.shifted(first) if isinstance(each, Call) else each for each in residual.steps
        ]
        roots.append(len(steps) - 1)
    joined = len(steps)
    steps += [Call(JOIN, tuple(roots)), 2.0, Call(POWER, (joined, joined + 1))]
    steps.append(Call(FUNCTIONS["sum"][1], (joined + 2,)))
    return Parsed(Written(CHI_SQUARE, residuals[0].written.place), steps)


def is_axis(entries: Vector) -> bool:
    """Whether they only rise or only fall, as the times or frequencies of a measurement do."""
    steps = np.diff(entries)
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))
