"""The operations of an expression, each with its reverse derivative. A scalar has length one.

An operand's first axis is its entries. `apply` also takes further axes, for many cases at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amf.arrays import Matrix, Vector
from amf.problem import interpolation


@dataclass(frozen=True, eq=False)
class Operation:
    apply: Callable[..., Vector]
    # (k, d root / d result, result, *operands) -> d root / d operand k
    pull_back: Callable[..., Matrix]
    needs_equal_lengths: bool = False
    mixes: bool = False  # each of a few results depends on many entries
    is_linear: bool = False  # in all its operands together


def _entrywise(
    apply: Callable[..., Vector], *slopes: Callable[..., Any], is_linear: bool = False
) -> Operation:
    def pull_back(k: int, seed: Matrix, result: Vector, *operands: Vector) -> Matrix:
        pulled: Matrix = seed * slopes[k](result, *operands)
        was_broadcast = len(operands[k]) != len(result)
        return pulled.sum(axis=1, keepdims=True) if was_broadcast else pulled

    return Operation(apply, pull_back, needs_equal_lengths=True, is_linear=is_linear)


def _reduction(
    reduce: Callable[..., Any], *slopes: Callable[..., Any], is_linear: bool = False
) -> Operation:
    return Operation(
        lambda *operands: np.array([reduce(*operands, axis=0)]),
        lambda k, seed, result, *operands: seed * slopes[k](result, *operands),
        mixes=True,
        is_linear=is_linear,
    )


def _unit(length: int, index: np.intp) -> Vector:
    unit = np.zeros(length)
    unit[index] = 1.0
    return unit


def _neighbour_mean(between: Vector) -> Vector:
    """Share each interval's value between its two ends."""
    return np.asarray((np.append(between, 0.0) + np.append(0.0, between)) / 2)


def _trapezoid_by_abscissa(_result: Vector, y: Vector, _x: Vector) -> Vector:
    heights = (y[1:] + y[:-1]) / 2
    return np.asarray(np.append(0.0, heights) - np.append(heights, 0.0))


def selection(index: slice | NDArray[np.intp]) -> Operation:
    def pull_back(_k: int, seed: Matrix, _result: Vector, vector: Vector) -> Matrix:
        pulled = np.zeros((len(seed), len(vector)))
        pulled[:, index] = seed
        return pulled

    return Operation(lambda vector: vector[index], pull_back, is_linear=True)


def substitution(entries: NDArray[np.intp]) -> Operation:
    """The first operand, with these entries taken from the second."""

    def apply(vector: Vector, substitutes: Vector) -> Vector:
        result = vector.copy()
        result[entries] = substitutes
        return result

    def pull_back(k: int, seed: Matrix, *_values: Vector) -> Matrix:
        if k == 1:
            return seed[:, entries]
        pulled = seed.copy()
        pulled[:, entries] = 0.0
        return pulled

    return Operation(apply, pull_back, is_linear=True)


def affine(matrix: Matrix, offsets: Vector) -> Operation:
    return Operation(
        lambda vector: matrix @ vector - offsets,
        lambda k, seed, *_: seed @ matrix,
        mixes=True,
        is_linear=True,
    )


def _split(k: int, seed: Matrix, _result: Vector, *parts: Vector) -> Matrix:
    first = sum(map(len, parts[:k]))
    return seed[:, first : first + len(parts[k])]


JOIN = Operation(lambda *parts: np.concatenate(parts), _split, is_linear=True)
ADD = _entrywise(np.add, lambda r, a, b: 1.0, lambda r, a, b: 1.0, is_linear=True)
SUBTRACT = _entrywise(np.subtract, lambda r, a, b: 1.0, lambda r, a, b: -1.0, is_linear=True)
MULTIPLY = _entrywise(np.multiply, lambda r, a, b: b, lambda r, a, b: a)
DIVIDE = _entrywise(np.divide, lambda r, a, b: 1 / b, lambda r, a, b: -r / b)
POWER = _entrywise(np.power, lambda r, a, b: b * a ** (b - 1), lambda r, a, b: r * np.log(a))
NEGATE = _entrywise(np.negative, lambda r, a: -1.0, is_linear=True)

# By name, then by number of arguments. `min` and `max` take more than two, pair by pair.
FUNCTIONS: dict[str, dict[int, Operation]] = {
    "abs": {1: _entrywise(np.abs, lambda r, a: np.sign(a))},
    "sqrt": {1: _entrywise(np.sqrt, lambda r, a: 0.5 / r)},
    "exp": {1: _entrywise(np.exp, lambda r, a: r)},
    "log": {1: _entrywise(np.log, lambda r, a: 1 / a)},
    "sin": {1: _entrywise(np.sin, lambda r, a: np.cos(a))},
    "cos": {1: _entrywise(np.cos, lambda r, a: -np.sin(a))},
    "sum": {1: _reduction(np.add.reduce, lambda r, a: np.ones(len(a)), is_linear=True)},
    "mean": {1: _reduction(np.mean, lambda r, a: np.full(len(a), 1 / len(a)), is_linear=True)},
    "norm": {1: _reduction(np.linalg.norm, lambda r, a: a / r)},
    "min": {
        1: _reduction(np.minimum.reduce, lambda r, a: _unit(len(a), a.argmin())),
        2: _entrywise(np.minimum, lambda r, a, b: a <= b, lambda r, a, b: a > b),
    },
    "max": {
        1: _reduction(np.maximum.reduce, lambda r, a: _unit(len(a), a.argmax())),
        2: _entrywise(np.maximum, lambda r, a, b: a >= b, lambda r, a, b: a < b),
    },
    "interp": {3: Operation(interpolation.interpolate, interpolation.pull_back, mixes=True)},
    "trapezoid": {
        1: _reduction(np.trapezoid, lambda r, y: _neighbour_mean(np.ones(len(y) - 1))),
        2: _reduction(
            np.trapezoid, lambda r, y, x: _neighbour_mean(np.diff(x)), _trapezoid_by_abscissa
        ),
    },
}
