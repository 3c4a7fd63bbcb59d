"""Courty's additive multilevel preconditioner (part 2, 3.4 and 3.5), after Bramble, Pasciak, Xu."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from amf.arrays import Matrix, Vector

HELD = -1  # as a neighbour: a point that does not move
SMOOTHING = 0.75  # gives the weights of 1/4, 1/2, 1/4 along a chain
CREASE = 0.5  # a cosine: normals that differ by more are not put in one group


def chain(size: int, *, are_ends_held: bool) -> list[list[int]]:
    return [[k, k + 1] for k in range(size - 1)] + [[0, HELD], [size - 1, HELD]] * are_ends_held


class Agglomeration:
    """Multiplies a wave by about its length to the power `regularity`, which is Courty's gain a.

    On a surface (3.5.2), `normals` has a row for each point, as long as its area.
    """

    def __init__(
        self, size: int, pairs: ArrayLike, regularity: float, normals: Matrix | None = None
    ) -> None:
        low, high = np.sort(np.asarray(pairs, dtype=int).reshape(-1, 2), axis=1).T
        is_link = low != HELD
        links = sparse.coo_array(
            (np.ones(is_link.sum()), (low[is_link], high[is_link])), (size,) * 2
        )
        normals = np.ones((size, 1)) if normals is None else normals
        areas = np.linalg.norm(normals, axis=1)
        links, measures = _plain(links + links.T), areas / areas.mean()
        self._measures = measures
        ties = np.bincount(high[~is_link], minlength=size)
        self._transfers: list[sparse.csr_array] = []
        self._weights: list[Vector] = []
        while (cosines := _cosines(links, normals)).max() > CREASE:
            groups = _groups(sparse.csr_array(cosines > CREASE))
            self._transfers.append(_smoother(cosines, ties, measures) @ groups)
            normals = groups.T @ normals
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
        return np.asarray(gradient / self._measures + total)


def _plain(links: sparse.sparray) -> sparse.csr_array:
    """Return ones where two different points are linked."""
    return sparse.csr_array((links - sparse.diags_array(links.diagonal())) != 0, dtype=float)


def _cosines(links: sparse.csr_array, normals: Matrix) -> sparse.csr_array:
    """Return the cosine between each two linked normals, or zero where they are opposed."""
    units = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    rows, columns = links.nonzero()
    cosines = np.einsum("ka,ka->k", units[rows], units[columns]).clip(min=0)
    return sparse.csr_array((cosines, (rows, columns)), links.shape)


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
    """Courty's 3.23, with the weights of 3.5.2.

    A held neighbour mirrors a point, so that smooth moves fall to zero there.
    """
    sums = links @ sparse.diags_array(measures) + sparse.diags_array((1 - ties) * measures)
    means = sparse.diags_array(1 / (links @ measures + (1 + ties) * measures)) @ sums
    return sparse.csr_array((1 - SMOOTHING) * sparse.eye_array(len(ties)) + SMOOTHING * means)
