"""A parsed expression, bound to where its names lie: its value and its exact Jacobian."""

from collections.abc import Mapping, Sequence

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import InputError
from amf.problem.operations import FUNCTIONS
from amf.problem.parsing import Call, Step

_STEEPEST = 1e12  # stands for an infinite slope, such as that of sqrt at zero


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
    """A function of one vector of inputs. A name is a slice of that vector, or a constant."""

    def __init__(self, steps: Sequence[Step], meanings: Mapping[str, slice | Vector]) -> None:
        self._constants: list[Vector] = []
        self._inputs: list[tuple[int, slice]] = []
        self._calls: list[tuple[int, Call]] = []
        self._varies: list[bool] = []
        for position, step in enumerate(steps):
            meaning = meanings[step] if isinstance(step, str) else step
            varies, constant = False, np.empty(0)
            if isinstance(meaning, slice):
                self._inputs.append((position, meaning))
                varies = True
            elif isinstance(meaning, Call):
                self._calls.append((position, meaning))
                varies = any(self._varies[k] for k in meaning.operands)
            else:
                constant = np.atleast_1d(meaning)
            self._constants.append(constant)
            self._varies.append(varies)

    def _results(self, inputs: Vector) -> list[Vector]:
        results = self._constants.copy()
        for position, place in self._inputs:
            results[position] = inputs[place]
        for position, call in self._calls:
            results[position] = call.operation.apply(*[results[k] for k in call.operands])
        return results

    def value(self, inputs: Vector) -> Vector:
        return self._results(inputs)[-1]

    def jacobian(self, inputs: Vector) -> Matrix:
        results = self._results(inputs)
        rows = len(results[-1])
        # The steps form a tree, so each is pulled back to once.
        seeds = {len(results) - 1: np.eye(rows)}
        for position, call in reversed(self._calls):
            operands = [results[k] for k in call.operands]
            for which, k in enumerate(call.operands):
                if self._varies[k]:
                    seed = seeds[position]
                    pulled = call.operation.pull_back(which, seed, results[position], *operands)
                    seeds[k] = pulled if np.isfinite(pulled.sum()) else _finite(pulled)
        jacobian = np.zeros((rows, len(inputs)))
        for position, place in self._inputs:
            jacobian[:, place] += seeds[position]
        return jacobian


def _finite(slopes: Matrix) -> Matrix:
    # 0/0 arises at kinks such as norm(0), where zero is a subgradient.
    return np.nan_to_num(slopes, nan=0.0, posinf=_STEEPEST, neginf=-_STEEPEST)
