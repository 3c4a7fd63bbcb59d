"""A parsed expression, bound to where its names lie: its value and its exact Jacobian."""

from collections.abc import Mapping, Sequence
from typing import Self, TypeAlias

import numpy as np

from amf.arrays import Matrix, Partials, Vector
from amf.errors import InputError
from amf.problem.influence import Assembly, Compressed, Influence, pulled_back
from amf.problem.operations import DIVIDE, FUNCTIONS, MULTIPLY, Operation
from amf.problem.parsing import Call, Step

_MOST_WHOLE = 10_000  # entries of a Jacobian up to which whole matrices are the quicker way
_ONE = np.ones((1, 1))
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
        self._edges = [  # from the root down, to each operand that varies
            (position, call, which)
            for position, call in reversed(self._calls)
            for which, k in enumerate(call.operands)
            if k in self._varying
        ]
        self._is_affine = all(self._has_constant_slope(call, k) for _, call, k in self._edges)
        self._constant_blocks: list[tuple[slice, Influence]] | None = None
        self._constant_jacobians: dict[int, Matrix] = {}  # by the number of inputs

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
            steps += [
                each.shifted(first) if isinstance(each, Call) else each for each in part.steps
            ]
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

    def value(self, inputs: Vector) -> Vector:
        return self.results(inputs)[-1]

    def influences(self, results: list[Vector]) -> dict[int, Influence]:
        """Return d root / d step for each step that is not constant, by reverse accumulation."""
        root = len(results) - 1
        found: dict[int, Influence] = {root: Compressed.identity(len(results[root]))}
        for position, call, which in self._edges:
            operands = [results[k] for k in call.operands]
            found[call.operands[which]] = found[position].through(
                call.operation, which, results[position], operands
            )
        return found if root in self._varying else {}

    def blocks(self, inputs: Vector) -> list[tuple[slice, Influence]]:
        """Return the terms of the Jacobian, each with the inputs that are its columns."""
        if self._constant_blocks is not None:
            return self._constant_blocks
        influences = self.influences(self.results(inputs))
        blocks = [(place, influences[position]) for position, place in self._inputs]
        self._constant_blocks = blocks if self._is_affine else None
        return blocks

    def jacobian(self, inputs: Vector) -> Matrix:
        """It may be the same array as the last time, and so must not be written to."""
        if (known := self._constant_jacobians.get(len(inputs))) is not None:
            return known
        results = self.results(inputs)
        rows = len(results[-1])
        jacobian = np.zeros((rows, len(inputs)))
        if rows > 1 and rows * max(rows, len(inputs)) > _MOST_WHOLE:
            for place, block in self.blocks(inputs):
                block.add_to(jacobian[:, place])
        else:
            seeds = {len(results) - 1: _ONE if rows == 1 else np.eye(rows)}
            for position, call, which in self._edges:
                operands = [results[k] for k in call.operands]
                seeds[call.operands[which]] = pulled_back(
                    call.operation, which, seeds[position], results[position], operands
                )
            for position, place in self._inputs:
                jacobian[:, place] += seeds[position]
        if self._is_affine:
            jacobian.flags.writeable = False
            self._constant_jacobians[len(inputs)] = jacobian
        return jacobian

    def sparse_jacobian(self, inputs: Vector) -> Partials:
        jacobian = Assembly(len(self.value(inputs)), len(inputs))
        for place, block in self.blocks(inputs):
            jacobian.add(block, 0, place.start)
        return jacobian.matrix()

    def _has_constant_slope(self, call: Call, which: int) -> bool:
        if call.operation is MULTIPLY:
            return call.operands[1 - which] not in self._varying
        return which == 0 if call.operation is DIVIDE else call.operation.is_linear
