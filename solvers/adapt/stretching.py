"""Density and stretching as controls of a Poisson problem's error (Courty 2003, part 3, 3.4.3).

The mesh is aligned with the solution's Hessian. Along its axes s and t, with spacings ds and dt,
the truncation error is (u_ssss + u_sstt) ds^2 + (u_tttt + u_sstt) dt^2.
"""

from typing import Any

import numpy as np

from amf.arrays import Matrix
from amf.solvers.adapt import checks, meshes
from amf.solvers.adapt.checks import Function
from amf.solvers.adapt.density import (
    BACKGROUND_NODES,
    Density,
    ErrorModel,
    mesh_of_density,
    weights_of,
)


def optimal_stretching(
    derivative: Function,
    box: Any,
    nodes: int,
    part: Function | None = None,
    with_interpolation: bool = True,
) -> Density:
    """Return the anisotropic mesh with the least modelled error in L2.

    `derivative(x, y, i, j)` is the solution differentiated i times by x and j times by y, where
    i + j is 2 or 4. Without interpolation, the model is of the error at the nodes alone.
    """
    nodes = checks.checked_nodes(nodes, 25)
    background = meshes.uniform(checks.checked_box(box, 2), BACKGROUND_NODES)
    second, fourth = (_tensors(derivative, background.points, order) for order in (2, 4))
    curvatures, axes = np.linalg.eigh(second)
    # The sharper axis comes first, so the stretching is continuous where the two change places.
    order = np.argsort(-np.abs(curvatures), axis=1)
    curvatures = np.take_along_axis(curvatures, order, axis=1)
    axes = np.take_along_axis(axes, order[:, np.newaxis], axis=2)
    truncation = np.einsum("nabcc,nak,nbk->kn", fourth, axes, axes)

    bends = curvatures.T * with_interpolation
    model = ErrorModel(background, truncation, weights_of(part), "l2", bends)
    logs = model.minimised()
    spacings = model.spacings(logs)
    density = spacings.prod(axis=0) ** -0.5
    shapes = axes / (spacings * density).T[:, np.newaxis] @ axes.mT
    shares = density / background.areas.sum()
    mesh = mesh_of_density(background, shares, nodes, shapes)
    return Density(background, nodes * shares, model.error(spacings)[0], mesh)


def _tensors(derivative: Function, points: Matrix, order: int) -> Matrix:
    """Return all the derivatives of that order at each point, with an axis for each."""

    def sampled(by_y: int) -> Matrix:
        return checks.sampled(
            lambda x, y: derivative(x, y, order - by_y, by_y), *points.T, name="derivative"
        )

    distinct = np.column_stack([sampled(by_y) for by_y in range(order + 1)])
    return np.asarray(distinct[:, np.indices((2,) * order).sum(axis=0)])
