"""A parsed expression, bound to where its names lie: its value and its exact Jacobian."""

import math
from collections.abc import Mapping, Sequence
from typing import Self, TypeAlias

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import InputError
from amf.problem.operations import FUNCTIONS, Operation
from amf.problem.parsing import Call, Step

_STEEPEST = 1e12  # stands for an infinite slope, such as that of sqrt at zero
_UNSET = np.empty(0)

BoundStep: TypeAlias = Vector | slice | Call  # a constant, some of the inputs, or an operation


def length_of(steps: Sequence[Step], lengths: Mapping[str, int]) -> int | None:
    """Check that the lengths fit together, and give the result's; None if a name's is unknown."""
    found: list[int | None] = []
    for step in steps:
        if isinstance(step, Call):
            known = [length for k in step.operands if (length := found[k]) is not None]
            found.append(_result_length(step, known) if len(known) == len(step.operands) else None)
        else:
            found.append(lengths.get(step) if isinstance(step, str) else 1)
    return found[-1]


def _result_length(call: Call, lengths: list[int]) -> int:
    if call.operation.needs_equal_lengths:
        clashing = set(lengths) - {1}
    else:
        clashing = set(lengths) if call.operation is FUNCTIONS["trapezoid"][2] else set()
    if len(clashing) > 1:
        raise InputError(f"it combines vectors of {lengths[0]} and {lengths[1]} entries")
    length = len(call.operation.apply(*map(np.ones, lengths)))
    if length == 0:
        raise InputError(
            f"an index or slice selects nothing from {lengths[0]} entries; "
            f"they are numbered from 0 to {lengths[0] - 1}"
        )
    return length


class Expression:
    """A function of one vector of inputs. Its steps form a tree, whose root is the last."""

    def __init__(self, steps: Sequence[BoundStep]) -> None:
        self.steps = steps
        self._constants = [step if isinstance(step, np.ndarray) else _UNSET for step in steps]
        self._inputs = [(k, step) for k, step in enumerate(steps) if isinstance(step, slice)]
        self._calls = [(k, step) for k, step in enumerate(steps) if isinstance(step, Call)]
        self._varying = {position for position, _ in self._inputs}
        for position, call in self._calls:
            if not self._varying.isdisjoint(call.operands):
                self._varying.add(position)

    @classmethod
    def bound(cls, steps: Sequence[Step], meanings: Mapping[str, slice | Vector]) -> Self:
        """A name stands for a slice of the inputs, or for a constant."""
        named = [meanings[step] if isinstance(step, str) else step for step in steps]
        return cls([np.array([step]) if isinstance(step, float) else step for step in named])

    @classmethod
    def composed(cls, parts: Sequence["Expression"], *operations: Operation) -> Self:
        """Apply the first operation to the parts, and each other to the result of the last."""
        steps: list[BoundStep] = []
        operands = []
        for part in parts:
            first = len(steps)
            steps += [_shifted(step, first) for step in part.steps]
            operands.append(len(steps) - 1)
        for operation in operations:
            steps.append(Call(operation, tuple(operands)))
            operands = [len(steps) - 1]
        return cls(steps)

    def results(self, inputs: Vector) -> list[Vector]:
        """Return the value of every step."""
        results = self._constants.copy()
        for position, place in self._inputs:
            results[position] = inputs[place]
        for position, call in self._calls:
            results[position] = call.operation.apply(*[results[k] for k in call.operands])
        return results

    def influences(self, results: list[Vector]) -> dict[int, Matrix]:
        """Return d root / d step for each step that is not constant, by reverse accumulation."""
        root = len(results) - 1
        seeds = {root: np.eye(len(results[root]))} if root in self._varying else {}
        for position, call in reversed(self._calls):
            operands = [results[k] for k in call.operands]
            for which, k in enumerate(call.operands):
                if k in self._varying:
                    seed = seeds[position]
                    pulled = call.operation.pull_back(which, seed, results[position], *operands)
                    seeds[k] = pulled if math.isfinite(pulled.sum()) else _finite(pulled)
        return seeds

    def value(self, inputs: Vector) -> Vector:
        return self.results(inputs)[-1]

    def jacobian(self, inputs: Vector) -> Matrix:
        results = self.results(inputs)
        seeds = self.influences(results)
        jacobian = np.zeros((len(results[-1]), len(inputs)))
        for position, place in self._inputs:
            jacobian[:, place] += seeds[position]
        return jacobian


def _shifted(step: BoundStep, by: int) -> BoundStep:
    if isinstance(step, Call):
        return Call(step.operation, tuple([k + by for k in step.operands]))
    return step


def _finite(slopes: Matrix) -> Matrix:
    # 0/0 arises at kinks such as norm(0), where zero is a subgradient.
    return np.nan_to_num(slopes, nan=0.0, posinf=_STEEPEST, neginf=-_STEEPEST)
