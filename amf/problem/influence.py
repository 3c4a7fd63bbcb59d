"""Reverse accumulation for a long vector, in memory that grows with its entries and no faster.

An expression is a tree. So each entry of a step feeds one entry of the root, and one row can hold
all their slopes (Curtis, Powell and Reid 1974). That ends where a number is shared by many entries,
or is made of many: below there, the derivatives are a product of two thin matrices.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from amf.arrays import Matrix, Partials, Vector
from amf.problem.low_rank import SparsePlusLowRank
from amf.problem.operations import Operation

MOST_DENSE = 1_000_000  # entries of a matrix of derivatives; a larger one is sparse
_THIN = 4  # so few rows, or columns, cost no more when dense
_STEEPEST = 1e12  # stands for an infinite slope, such as that of sqrt at zero
_MOST_FILL = 2  # entries of a product that is multiplied out, for each entry of its factors


def is_large(rows: int, columns: int) -> bool:
    return rows * columns > MOST_DENSE and min(rows, columns) > _THIN


def pulled_back(
    operation: Operation, k: int, seed: Matrix, result: Vector, operands: Sequence[Vector]
) -> Matrix:
    pulled = operation.pull_back(k, seed, result, *operands)
    if math.isfinite(np.add.reduce(pulled, None)):
        return pulled
    # 0/0 arises at kinks such as norm(0), where zero is a subgradient.
    return np.nan_to_num(pulled, nan=0.0, posinf=_STEEPEST, neginf=-_STEEPEST)


@dataclass(frozen=True, eq=False)
class Factored:
    """d root / d step = left @ slopes."""

    left: Matrix
    slopes: Matrix

    def through(
        self, operation: Operation, k: int, result: Vector, operands: Sequence[Vector]
    ) -> "Factored":
        return Factored(self.left, pulled_back(operation, k, self.slopes, result, operands))

    def extremes(self) -> Matrix:
        """Return rows among which are the least and the largest slope by each entry."""
        is_rank_one = len(self.slopes) == 1
        left = np.array([[self.left.min()], [self.left.max()]]) if is_rank_one else self.left
        return left @ self.slopes

    def add_to(self, columns: Matrix) -> None:
        columns += self.left @ self.slopes


@dataclass(frozen=True, eq=False)
class Compressed:
    """d root[owners[j]] / d step[j] = slopes[0, j], and all other derivatives are zero."""

    rows: int
    owners: NDArray[np.intp]
    slopes: Matrix

    @classmethod
    def identity(cls, rows: int) -> "Compressed":
        return cls(rows, np.arange(rows), np.ones((1, rows)))

    def through(
        self, operation: Operation, k: int, result: Vector, operands: Sequence[Vector]
    ) -> "Influence":
        """Return d root / d operand k, if this is d root / d result."""
        if operation.mixes:
            left = np.zeros((self.rows, len(result)))
            self.add_to(left)
            return Factored(left, np.eye(len(result))).through(operation, k, result, operands)
        if not operation.needs_equal_lengths:  # it only moves entries, and so their owners
            owners = operation.pull_back(k, self.owners[np.newaxis] + 0.0, result, *operands)
            slopes = operation.pull_back(k, self.slopes, result, *operands)
            return Compressed(self.rows, owners[0].astype(np.intp), slopes)
        spread = [np.broadcast_to(operand, result.shape) for operand in operands]
        slopes = pulled_back(operation, k, self.slopes, result, spread)
        if len(operands[k]) == len(result):
            return Compressed(self.rows, self.owners, slopes)
        left = np.bincount(self.owners, slopes[0], self.rows).astype(float)
        return Factored(left[:, np.newaxis], np.ones((1, 1)))

    def extremes(self) -> Matrix:
        return self.slopes

    def add_to(self, columns: Matrix) -> None:
        columns[self.owners, np.arange(len(self.owners))] += self.slopes[0]


Influence: TypeAlias = Compressed | Factored


class Assembly:
    """Gathers blocks of derivatives into one large matrix."""

    def __init__(self, rows: int, columns: int) -> None:
        self._shape = rows, columns
        nowhere = np.empty(0, dtype=np.intp)
        self._entries = [(np.empty(0), nowhere, nowhere)]  # slopes, with their rows and columns
        self._factors: list[tuple[Vector, Vector]] = []

    def add(self, block: Influence, row: int, column: int) -> None:
        """Its first entry lies at that row and column."""
        if isinstance(block, Compressed):
            used = np.flatnonzero(block.slopes[0])
            self._entries.append((block.slopes[0, used], row + block.owners[used], column + used))
            return
        for left, right in zip(block.left.T, block.slopes, strict=True):
            i, j = np.flatnonzero(left), np.flatnonzero(right)
            if len(i) * len(j) <= _MOST_FILL * (len(i) + len(j)):
                slopes = np.outer(left[i], right[j]).ravel()
                self._entries.append(
                    (slopes, (row + i).repeat(len(j)), np.tile(column + j, len(i)))
                )
            else:
                down, across = map(np.zeros, self._shape)
                down[row + i], across[column + j] = left[i], right[j]
                self._factors.append((down, across))

    def matrix(self) -> Partials:
        from scipy.sparse import csr_array  # slow to import

        slopes, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        sparse = csr_array((slopes, (rows, columns)), shape=self._shape)
        if not self._factors:
            return sparse
        left, right = map(np.array, zip(*self._factors, strict=True))
        return SparsePlusLowRank(sparse, left.T, right)
