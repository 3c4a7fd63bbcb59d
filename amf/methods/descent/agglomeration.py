"""Courty's additive multilevel preconditioner (part 2, 3.4 and 3.5), after Bramble, Pasciak, Xu."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from amf.arrays import Vector

HELD = -1  # as a neighbour: a point that does not move
SMOOTHING = 0.75  # gives his weights of 1/4, 1/2, 1/4 along a chain


def chain(size: int, *, are_ends_held: bool) -> list[list[int]]:
    return [[k, k + 1] for k in range(size - 1)] + [[0, HELD], [size - 1, HELD]] * are_ends_held


class Agglomeration:
    """Multiplies a wave by about its length to the power `regularity`, which is his gain a."""

    def __init__(self, size: int, pairs: ArrayLike, regularity: float) -> None:
        low, high = np.sort(np.asarray(pairs, dtype=int).reshape(-1, 2), axis=1).T
        is_link = low != HELD
        links = sparse.coo_array(
            (np.ones(is_link.sum()), (low[is_link], high[is_link])), (size,) * 2
        )
        links, measures = _plain(links + links.T), np.ones(size)
        ties = np.bincount(high[~is_link], minlength=size)
        self._transfers: list[sparse.csr_array] = []
        self._weights: list[Vector] = []
        while links.nnz:
            groups = _groups(links)
            self._transfers.append(_smoother(links, ties, measures) @ groups)
            # A group is tied as often as its most tied point, as if by one face.
            ties = (groups.T * ties).max(axis=1).toarray().ravel()
            links, measures = _plain(groups.T @ links @ groups), groups.T @ measures
            gain = 2 ** (regularity * len(self._transfers)) * (1 - 2.0**-regularity)
            self._weights.append(gain / measures)

    def __call__(self, gradient: Vector) -> Vector:
        restricted = [gradient]
        for transfer in self._transfers:
            restricted.append(transfer.T @ restricted[-1])
        total = np.zeros_like(restricted[-1])
        for transfer, weights in zip(self._transfers[::-1], self._weights[::-1], strict=True):
            total = transfer @ (total + weights * restricted.pop())
        return gradient + total


def _plain(links: sparse.sparray) -> sparse.csr_array:
    """Return ones where two different points are linked."""
    return sparse.csr_array((links - sparse.diags_array(links.diagonal())) != 0, dtype=float)


def _groups(links: sparse.csr_array) -> sparse.csr_array:
    """Each point that is still free gathers its free neighbours; a lone one joins a neighbour."""
    size, count = links.shape[0], 0
    group = np.full(size, -1)
    for point in range(size):
        if group[point] >= 0:
            continue
        neighbours = links.indices[links.indptr[point] : links.indptr[point + 1]]
        free = neighbours[group[neighbours] < 0]
        if len(neighbours) and not len(free):
            group[point] = group[neighbours[0]]
        else:
            group[[point, *free]], count = count, count + 1
    return sparse.csr_array((np.ones(size), (np.arange(size), group)))


def _smoother(links: sparse.csr_array, ties: np.ndarray, measures: Vector) -> sparse.csr_array:
    """His 3.23. A held neighbour mirrors a point, so that smooth moves fall to zero there."""
    sums = links @ sparse.diags_array(measures) + sparse.diags_array((1 - ties) * measures)
    means = sparse.diags_array(1 / (links @ measures + (1 + ties) * measures)) @ sums
    return sparse.csr_array((1 - SMOOTHING) * sparse.eye_array(len(ties)) + SMOOTHING * means)
