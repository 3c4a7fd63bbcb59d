"""When the truth's runs are evidence enough to stop, and which runs are lacking if they are not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.auto import geometry, tuning
from amf.methods.auto.outlook import Outlook
from amf.methods.auto.search import Search
from amf.methods.interface import Stop
from amf.methods.trust_region import Region
from amf.models.metric import Metric

CONVERGED = Stop("converged", "The model, checked in every direction, promises no more gain.")
KINKED = Stop("noise", "Even the shortest steps fail: the solver is noisy or kinked here.")
STUCK = Stop(
    "failed",
    "The search is stuck at a design that breaks a constraint, and the best feasible run may not "
    "be an optimum. Try another start, or a wider tolerance.",
)


@dataclass(frozen=True)
class Thresholds:
    """The gains that are not worth a run, at one centre."""

    negligible: float
    asked: float  # limits.gain
    noise: float  # the standard deviation of the merit function
    drowned: float  # the largest gain that this noise hides
    rise: float  # of the objective, from the centre to a typical run of the model

    @property
    def enough(self) -> float:
        return max(self.negligible, self.asked, self.drowned)

    @property
    def hope(self) -> float:
        """The most that a model may still hope for when the search stops."""
        return max(tuning.HOPE_ALLOWANCE * self.negligible, 2 * self.asked, self.drowned)

    @property
    def is_noisy(self) -> bool:
        return self.drowned > max(self.negligible, self.asked)

    def success(self) -> Stop:
        quiet = tuning.LOUD_NOISE * self.negligible, tuning.FAINT_NOISE * self.rise, self.asked
        if self.drowned > max(quiet):
            return Stop(
                "noise",
                f"No more gain can be told from the solver's noise of about {self.noise:.1e}.",
            )
        if self.asked > self.negligible:
            return Stop("converged", "The model promises less than limits.gain.")
        return CONVERGED


def most_noise(estimates: Sequence[float], nearest: Sequence[float]) -> float:
    """Bound the noise by the merits of the centre and its nearest runs, while its estimate falls.

    After a steep start, a model takes its misfit of the far runs for noise.
    """
    changes = np.abs(np.array(nearest[1:3]) - nearest[0])
    is_falling = tuning.FALLING_NOISE * estimates[-1] < max(estimates[-tuning.IDLE_RUNS :])
    if not (is_falling and len(changes) == 2 and changes.all()):
        return np.inf
    return tuning.NOISE_OVER_SCATTER * float(changes.max())


class Evidence:
    """The runs that are lacking before a centre may be called an optimum."""

    def __init__(
        self, search: Search, region: Region, thresholds: Thresholds, shortest: float
    ) -> None:
        self._search, self._region, self._thresholds = search, region, thresholds
        self._outlook = Outlook(search, region, thresholds.enough, shortest)
        self._centre, self._inverse = region.centre.x, np.linalg.pinv(self._outlook.checks)

    def _coordinates(self, points: Matrix) -> Matrix:
        return np.asarray((points - self._centre) @ self._inverse)

    def hopeful(self, count: int, factor: float = 1.0) -> list[Vector]:
        """Return the designs that may yet gain `factor` times more than a search may leave."""
        least = factor * self._thresholds.hope
        hopes = [hope.x for hope in self._outlook.hopes if hope.gain > least]
        designs = self._search.usable(self._region, hopes[: count + 2])
        is_away = np.abs(self._coordinates(designs)).max(axis=1) > tuning.LEAST_PIVOT
        return list(designs[is_away][:count])

    def spanning(self, count: int, lenience: float = 1.0) -> list[Vector]:
        """Return designs that make the near runs span, so that the gradient rests on facts."""
        offsets = self._coordinates(self._search.level.points)
        near, pivot = lenience * tuning.CHECK_NEAR, tuning.LEAST_PIVOT / lenience
        if not (missing := geometry.missing_directions(offsets, near, pivot)).any():
            return []
        checks = self._outlook.checks
        unshaped = replace(self._region, metric=Metric())
        designs = self._search.usable(unshaped, self._centre + np.vstack([checks, -checks]))
        designs = designs[np.abs(self._coordinates(designs)).max(axis=1) <= tuning.CHECK_NEAR]
        if not len(designs):
            return []
        merits = np.minimum(self._search.uncertainty(designs), 1e100)
        return list(designs[geometry.filling(missing, self._coordinates(designs), merits, count)])

    def close_pairs(self) -> list[Vector]:
        """A narrow valley looks like noise from afar, but runs close together agree on it."""
        if not (self._search.level.is_noisy and self._thresholds.is_noisy):
            return []
        checks = self._outlook.checks
        length = tuning.CLOSE_PAIR * min(np.linalg.norm(checks, axis=1).min(), tuning.HELD_CHECK)
        distances = np.linalg.norm(self._search.level.points - self._centre, axis=1)
        lacking = 3 - np.count_nonzero(distances <= 2 * length)
        units = checks / np.linalg.norm(checks, axis=1, keepdims=True)
        designs = self._centre + length * np.vstack([units[:2], -units[:2]])
        return list(self._search.usable(self._region, designs)[: max(lacking, 0)])
