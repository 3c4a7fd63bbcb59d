"""Where a run would most lower the errors of some figures, as the model's draws tell."""

import numpy as np

from amf.arrays import Matrix
from amf.problem.batch import Batch


def most_telling(figures: Matrix, seen: Batch, count: int) -> list[int]:
    """Return the places whose runs would explain most of the figures' variance, in turn.

    `figures` is by figure and draw, each in units of the error that may be left. `seen` is what a
    run would show, by term, draw and place.
    """
    figures, seen = _standardised(figures.T).T, _standardised(seen.swapaxes(0, 1)).swapaxes(0, 1)
    floors = 1e-6 * (seen**2).sum(axis=1) + 1e-300
    chosen: list[int] = []
    for _ in range(min(count, seen.shape[2])):
        explained = (np.matmul(figures, seen) ** 2).sum(axis=1) / ((seen**2).sum(axis=1) + floors)
        scores = explained.sum(axis=0)
        scores[chosen] = -1.0
        chosen.append(place := int(scores.argmax()))
        for term in range(len(seen)):  # what is left once that run is known
            known = seen[term, :, place] / np.sqrt(
                (seen[term, :, place] ** 2).sum() + floors[term, place]
            )
            figures = figures - np.outer(figures @ known, known)
            seen[term] -= np.outer(known, known @ seen[term])
    return chosen


def _standardised(draws: Batch) -> Batch:
    """Centre the draws, which are the first axis, and rein in the wildest: they are few."""
    draws = np.nan_to_num(draws, posinf=0.0, neginf=0.0)
    draws = draws - draws.mean(axis=0)
    usual = 3 * np.abs(draws).mean(axis=0)
    return np.asarray(np.clip(draws, -usual, usual))
