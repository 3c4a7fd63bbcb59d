"""A sparse matrix plus one of low rank, which is never multiplied out.

Each entry of `v - mean(v)` depends on every other, so no sparse matrix holds its derivatives.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from amf.arrays import Matrix, Vector


@dataclass(frozen=True, eq=False)
class SparsePlusLowRank:
    """`sparse + left @ right`, with the operations that `Partials` lists. Factors are finite."""

    sparse: Any  # SciPy's csr_array
    left: Matrix
    right: Matrix

    __array_ufunc__ = None  # so that NumPy leaves `vector @ self` to this class

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), self.right.shape[1]

    @property
    def data(self) -> Vector:
        return np.asarray(self.sparse.data)

    def copy(self) -> Self:
        return replace(self, sparse=self.sparse.copy())

    def toarray(self) -> Matrix:
        return np.asarray(self.sparse.toarray() + self.left @ self.right)

    def __matmul__(self, dense: Matrix) -> Matrix:
        return np.asarray(self.sparse @ dense + self.left @ (self.right @ dense))

    def __rmatmul__(self, dense: Matrix) -> Matrix:
        return np.asarray(dense @ self.sparse + (dense @ self.left) @ self.right)

    def __getitem__(self, rows: Any) -> "SparsePlusLowRank | Vector":
        if isinstance(rows, int | np.integer):
            return np.asarray(self.sparse[[rows]].toarray()[0] + self.left[rows] @ self.right)
        return replace(self, sparse=self.sparse[rows], left=self.left[rows])

    def __abs__(self) -> Self:
        """Exact unless two terms of low rank overlap, where it is an upper bound."""
        return self._with(np.abs(self._stored()), np.abs(self.left), np.abs(self.right))

    def __mul__(self, other: object) -> Self:
        """Square each entry."""
        if other is not self:
            return NotImplemented
        i, j = np.triu_indices(len(self.right))
        left = np.where(i == j, 1.0, 2.0) * self.left[:, i] * self.left[:, j]
        return self._with(self._stored() ** 2, left, self.right[i] * self.right[j])

    def _on_pattern(self, left: Matrix, right: Matrix) -> Vector:
        """Return `left @ right` where the sparse part has entries."""
        rows = np.repeat(np.arange(len(left)), np.diff(self.sparse.indptr))
        return np.asarray(np.einsum("ek,ke->e", left[rows], right[:, self.sparse.indices]))

    def _stored(self) -> Vector:
        return self.data + self._on_pattern(self.left, self.right)

    def _with(self, stored: Vector, left: Matrix, right: Matrix) -> Self:
        """Return the matrix that is `stored` on this one's pattern, and `left @ right` off it."""
        sparse = self.sparse.copy()
        sparse.data = stored - self._on_pattern(left, right)
        return type(self)(sparse, left, right)
