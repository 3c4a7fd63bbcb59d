"""What a strategy needs, and gives back, when the problem has statistics in it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from amf.analysis.estimate import Estimate
from amf.arrays import Vector
from amf.problem.formulation import Formulation
from amf.problem.scaled import ScaledProblem


@dataclass(frozen=True)
class UncertainProblem:
    """The solvers answer `joint`: one run, at a design as built and at values of the inputs."""

    formulation: Formulation
    joint: ScaledProblem
    start_outputs: Mapping[str, Vector]
    scaled: Callable[[Vector], Vector]  # the `x` by which a solver is given exactly these inputs


class Estimated(NamedTuple):
    """A design that has been run, with the problem's values there. No run could give those."""

    run: int
    values: Vector
    errors: Vector
    tolerance: Vector
    statistics: Mapping[str, Estimate]
    undefined: Mapping[str, float]  # the share of trials that a mean or a spread leaves out
