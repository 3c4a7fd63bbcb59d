"""Stand in for the modes that a Galerkin model leaves out."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import RunError
from amf.solvers.cylinder.reduced import Reduced
from amf.solvers.cylinder.snapshots import Snapshots

LINEAR_RIDGE = 0.01
# In order of preference: a wake that is locked to the wall needs only the first of each.
QUADRATIC_RIDGES = (0.1, 0.3, 0.05, 0.02, 1e-3, 1e-4)
DAMPINGS = (0.05, 0.4, 1.0)  # of every mode, where the snapshots do not say otherwise
DRAG_TOLERANCE = 0.01


def pair_products(states: Matrix) -> Matrix:
    first, second = np.triu_indices(states.shape[1])
    return np.asarray(states[:, first] * states[:, second])


def closures(states: Matrix, missed_rates: Matrix, weights: Vector) -> Iterator[Matrix]:
    """Fit what the model misses of the modes' true rates, as changes to its `products`.

    `states` are rows of (amplitudes, 1, wall speed). Linear terms explain what they can, and
    quadratic ones part of the rest.
    """
    modes, total = missed_rates.shape[1], float(weights @ weights)
    sizes, weights = np.sqrt(np.mean(states**2, axis=0)) + 1e-12, weights[:, None]
    linear_terms, terms = weights * states / sizes, weights * pair_products(states / sizes)
    linear_ridge = LINEAR_RIDGE * total * (np.arange(modes + 2) != modes)
    first, second = np.triu_indices(modes + 2)
    for ridge, damping in product(QUADRATIC_RIDGES, DAMPINGS):
        linear = -damping * np.eye(modes + 2, modes)
        misses = weights * (missed_rates - states @ linear)
        linear += _ridge_fit(linear_terms, misses, linear_ridge) / sizes[:, None]
        misses = weights * (missed_rates - states @ linear)
        change = _ridge_fit(terms, misses, np.full(len(first), ridge * total))
        change /= pair_products(sizes[None]).T
        change[(first == modes) | (second == modes)] += linear
        yield change


def most_faithful(models: Iterable[Reduced], centre: Snapshots) -> Reduced:
    """Return the first model that, run freely, has its centre's drag; or else the nearest."""
    errors = []
    for model in models:
        try:
            error = abs(model.drag(*centre.inputs[:2])[0] / centre.drag - 1)
        except RunError:
            continue
        if error <= DRAG_TOLERANCE:
            return model
        errors.append((error, model))
    if not errors:
        raise RunError("every calibration of the reduced model blows up at its own centre")
    return min(errors, key=lambda each: each[0])[1]


def _ridge_fit(terms: Matrix, targets: Matrix, ridge: Vector) -> Matrix:
    return np.asarray(np.linalg.solve(terms.T @ terms + np.diag(ridge), terms.T @ targets))
