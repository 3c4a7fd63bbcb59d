"""The problem as the strategies see it: scaled variables in, objective and constraints out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from amf.arrays import Matrix, Vector
from amf.problem.variables import DesignSpace, end_to_end


class Function(Protocol):
    """Of the inputs: the design in the user's units, and then the outputs."""

    def value(self, inputs: Vector) -> Vector: ...

    def jacobian(self, inputs: Vector) -> Matrix: ...


@dataclass(frozen=True)
class Term:
    """The objective, to minimise, or a constraint with one or more entries."""

    text: str
    function: Function
    length: int
    is_equality: bool = False
    tolerance: float | None = None


class ScaledProblem:
    def __init__(
        self, space: DesignSpace, terms: Sequence[Term], output_lengths: dict[str, int]
    ) -> None:
        self.space = space
        self.start, self.scale = space.start, space.scale
        self.lower, self.upper = space.lower, space.upper
        self.output_lengths = output_lengths
        self.output_slices: Mapping[str, slice] = end_to_end(output_lengths)
        self.variable_slices: Mapping[str, slice] = {
            name: slice(*np.searchsorted(space.free, [place.start, place.stop]).tolist())
            for name, place in space.slices.items()
        }
        self._functions = [term.function for term in terms]

        self.labels = [
            term.text if term.length == 1 else f"{term.text} (entry {index})"
            for term in terms
            for index in range(term.length)
        ]
        constraints = [term for term in terms[1:] for _ in range(term.length)]
        self.is_equality = np.array([term.is_equality for term in constraints], dtype=bool)
        tolerances = [term.tolerance for term in constraints]
        self.tolerance = None if None in tolerances else np.array(tolerances, dtype=float)

    def values(self, x: Vector, outputs: Vector) -> Vector:
        return self.values_at(self.space.design(x), outputs)

    def values_at(self, design: Vector, outputs: Vector) -> Vector:
        inputs = np.concatenate([design, outputs])
        with np.errstate(all="ignore"):
            return np.concatenate([function.value(inputs) for function in self._functions])

    def partials(self, x: Vector, outputs: Vector) -> tuple[Matrix, Matrix]:
        design = self.space.design(x)
        inputs = np.concatenate([design, outputs])
        with np.errstate(all="ignore"):
            jacobian = np.vstack([function.jacobian(inputs) for function in self._functions])
        return jacobian[:, self.space.free] * self.scale, jacobian[:, len(design) :]
