"""Proper orthogonal decomposition of any solver's snapshots."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from amf.arrays import Matrix, Vector
from amf.errors import InputError

__all__ = ["Basis", "pod"]

ORTHOGONALITY = 1e-10
_NEGLIGIBLE = 1e-13  # of the energy: a Gram matrix's eigenvalues below it are rounding


class Basis(NamedTuple):
    """Fields near `mean + amplitudes @ modes`. The modes are orthonormal rows."""

    mean: Vector
    modes: Matrix
    weights: Any
    energies: Vector  # of every mode of the snapshots, kept or not
    equilibrium_modes: int  # the modes after these came from `extra`

    def inner(self, first: Matrix, second: Matrix) -> Matrix:
        """Return the weighted product of each row of `first` with each row of `second`."""
        return _inner(first, second, self.weights)

    def project(self, fields: ArrayLike) -> Matrix:
        """Return the modes' amplitudes for each row of `fields`."""
        return self.inner(np.asarray(fields) - self.mean, self.modes)

    def expand(self, amplitudes: ArrayLike) -> Matrix:
        """Return the fields that have these amplitudes."""
        return np.asarray(self.mean + np.asarray(amplitudes) @ self.modes)

    def orthogonality_error(self) -> float:
        """Return how far the modes' Gram matrix is from the identity."""
        gram = self.inner(self.modes, self.modes)
        return float(np.abs(gram - np.eye(len(gram))).max(initial=0.0))


def pod(
    snapshots: ArrayLike,
    weights: Any = None,
    *,
    energy: float = 0.999,
    most_modes: int | None = None,
    extra: ArrayLike | None = None,
    extra_modes: int | None = None,
    centred: bool = True,
) -> Basis:
    """Return the fewest modes that hold the share `energy` of the snapshots, a row each.

    `weights` define the inner product: one per entry, such as cell volumes, or a symmetric mass
    matrix, dense or sparse. Entries of zero weight are carried along without a say. `extra` are
    fields off the equilibrium, such as a transient or other designs' flows: up to `extra_modes`
    modes of what the basis misses in them are appended.
    """
    fields = _checked_fields(snapshots, "snapshots")
    weights = _checked_weights(weights, fields.shape[1])
    if not 0 < energy <= 1:
        raise InputError(f"energy must be above 0 and at most 1, not {energy}")
    if any(limit is not None and limit < 0 for limit in (most_modes, extra_modes)):
        raise InputError("most_modes and extra_modes must not be negative")
    mean = fields.mean(axis=0) * centred
    rounding = 1e-28 * len(fields) * float(_inner(mean[None], mean[None], weights)[0, 0])
    modes, energies = _leading(fields - mean, weights, energy, most_modes, rounding)
    modes = _orthonormal(modes, weights)
    count = len(modes)
    if extra is not None and np.size(extra):
        others = _checked_fields(extra, "extra", fields.shape[1]) - mean
        floor = rounding + _NEGLIGIBLE * float(np.trace(_inner(others, others, weights)))
        missed = others - _inner(others, modes, weights) @ modes
        added, _ = _leading(missed, weights, energy, extra_modes, floor)
        modes = _orthonormal(np.vstack([modes, added]), weights)
    basis = Basis(mean, modes, weights, energies / len(fields), count)
    if not basis.orthogonality_error() <= ORTHOGONALITY:
        raise InputError("the modes are not orthogonal: the weights must be symmetric and positive")
    return basis


def _inner(first: Matrix, second: Matrix, weights: Any) -> Matrix:
    return np.asarray(first @ ((second * weights).T if weights.ndim == 1 else weights @ second.T))


def _leading(
    fields: Matrix, weights: Any, energy: float, most: int | None, floor: float
) -> tuple[Matrix, Vector]:
    """Sirovich's method of snapshots, whose cost is linear in a field's length."""
    energies, mixes = np.linalg.eigh(_inner(fields, fields, weights))
    energies, mixes = energies[::-1], mixes[:, ::-1]
    if energies[-1] < -1e-8 * abs(energies[0]) - floor:
        raise InputError("the weights give some field a negative energy: they must be positive")
    energies = energies[energies > max(floor, _NEGLIGIBLE * energies[0])]
    needed = 1 + int(np.searchsorted(np.cumsum(energies), energy * energies.sum()))
    count = min(needed, len(energies), len(energies) if most is None else most)
    return (mixes[:, :count] / np.sqrt(energies[:count])).T @ fields, energies


def _orthonormal(modes: Matrix, weights: Any) -> Matrix:
    """Weak modes come out of a Gram matrix with few correct digits: mend them, in order."""
    return np.asarray(np.linalg.solve(np.linalg.cholesky(_inner(modes, modes, weights)), modes))


def _checked_fields(given: ArrayLike, name: str, length: int | None = None) -> Matrix:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        fields = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be rows of real numbers, all of one length") from None
    fields = np.atleast_2d(fields) if length else fields
    if fields.ndim != 2 or not fields.size or fields.shape[1] != (length or fields.shape[1]):
        wanted = f"{length} entries" if length else "one flattened field"
        raise InputError(f"{name} must have {wanted} per row, and its shape is {fields.shape}")
    if not (is_finite := np.isfinite(fields).all(axis=1)).all():
        raise InputError(f"row {is_finite.argmin()} of {name} holds NaN or infinity")
    return fields


def _checked_weights(given: Any, length: int) -> Any:
    if given is None:
        return np.ones(length)
    weights = given.tocsr() if hasattr(given, "nnz") else np.asarray(given, dtype=float)
    if weights.shape not in ((length,), (length, length)):
        raise InputError(
            f"weights must be {length} numbers or a {length} by {length} matrix, "
            f"and their shape is {weights.shape}"
        )
    size = abs(weights).max()
    if not 0 < size < np.inf or (weights.ndim == 1 and weights.min() < 0):
        raise InputError("weights must be finite, not negative, and not all zero")
    if abs(weights - weights.T).max() > 1e-12 * size:
        raise InputError("a matrix of weights must be symmetric")
    return weights
