"""Second derivatives at a mesh's nodes, as 2 x 2 matrices."""

import numpy as np
from scipy import sparse

from amf.arrays import Matrix, Vector
from amf.solvers.adapt.meshes import Triangulation

ROUNDING = 1e-13  # of the largest value: a smaller second difference is no curvature


def recovered(mesh: Triangulation, values: Vector) -> Matrix:
    """Fit a quadratic to the two rings round each node: exact for one, at a boundary too."""
    count = len(mesh.points)
    ends = mesh.triangles.ravel(), np.roll(mesh.triangles, 1, axis=1).ravel()
    ring = sparse.csr_array((np.ones(len(ends[0])), ends), (count, count))
    ring = ring + ring.T + sparse.eye_array(count)
    rings = ring @ ring
    # A corner has too few neighbours for five coefficients, so it takes a third ring.
    rings = rings + sparse.diags_array(1.0 * (np.diff(rings.indptr) < 10)) @ rings @ ring
    centre, other = rings.nonzero()
    total = sparse.csr_array((np.ones(len(centre)), (centre, np.arange(len(centre)))))

    def moments(rows: Matrix) -> Matrix:
        products = (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
        return np.asarray(total @ products).reshape(count, rows.shape[1], -1)

    # In axes that make the patch round, a stretched mesh is as well conditioned as any.
    spans = mesh.points[other] - mesh.points[centre]
    to_round = np.linalg.inv(np.linalg.cholesky(moments(spans)))
    x, y = np.einsum("nab,nb->an", to_round[centre], spans)
    terms = np.column_stack([x, y, x * x / 2, x * y, y * y / 2])
    rises = total @ (terms * (values[other] - values[centre])[:, None])
    fitted = np.linalg.pinv(moments(terms), 1e-10, hermitian=True) @ rises[..., None]
    curvatures = _denoised(fitted[:, 2:, 0], 1e3 * np.abs(values).max())
    return np.asarray(to_round.mT @ curvatures[:, [[0, 1], [1, 2]]] @ to_round)


def from_midpoints(mesh: Triangulation, at_nodes: Vector, at_midpoints: Matrix) -> Matrix:
    """Return the mean size of the curvature round each node, from values halfway along each side.

    A front thinner than a triangle is seen at the triangle's own scale, which is what refines it.
    """
    corners = at_nodes[mesh.triangles]
    bends = corners + np.roll(corners, -1, axis=1) - 2 * at_midpoints
    first, second, third = 4 * _denoised(bends, np.abs(at_nodes).max()).T
    mixed = (third - first - second) / 2  # since the three sides sum to zero
    to_sides = np.linalg.inv(mesh.sides[:, :2])
    along_sides = np.stack([first, mixed, mixed, second], axis=1).reshape(-1, 2, 2)
    sizes, axes = np.linalg.eigh(to_sides @ along_sides @ to_sides.mT)
    weighted = axes * np.abs(sizes)[:, None, :] @ axes.mT * mesh.areas[:, None, None] / 3
    sums = np.column_stack([mesh.to_nodes(entry) for entry in weighted.reshape(-1, 4).T])
    return np.asarray(sums / mesh.node_areas[:, None]).reshape(-1, 2, 2)


def _denoised(differences: Matrix, largest: float) -> Matrix:
    return np.where(np.abs(differences) > ROUNDING * largest, differences, 0.0)
