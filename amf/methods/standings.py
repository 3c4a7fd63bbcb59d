"""The truth's runs so far, what counts as feasible, and which run is best."""

import numpy as np

from amf.arrays import Mask, Matrix, Vector
from amf.methods.sample import Sample, in_blocks
from amf.problem.scaled import RELATIVE_TOLERANCE

SHORTEST_CHORD = 1e-4  # a slope over a shorter distance may be all noise
MOST_CHORDS = 1000


def violations(values: Matrix, is_equality: Mask) -> Matrix:
    """Take one run's values, or a row for each of several runs."""
    constraints = values[..., 1:]
    return np.where(is_equality, np.abs(constraints), np.maximum(-constraints, 0.0))


def best_row(values: Matrix, is_equality: Mask, tolerance: Vector) -> int:
    """Return the first feasible run of least objective, or else the least infeasible run."""
    missed = violations(values, is_equality)
    if (is_feasible := np.all(missed <= tolerance, axis=1)).any():
        return int(np.where(is_feasible, values[:, 0], np.inf).argmin())
    return int(missed.max(axis=1).argmin())


class Standings:
    """Kept outside the strategy, so that a best design exists however the campaign ends."""

    def __init__(self, is_equality: Mask, tolerance: Vector | None) -> None:
        self.samples: list[Sample] = []
        self.optima: list[Sample] = []  # the local ones that a search from several starts found
        self.tolerance_is_given = tolerance is not None
        self.tolerance = np.zeros(len(is_equality)) if tolerance is None else tolerance
        self._is_equality = is_equality
        self._estimate = self.tolerance
        self._floor, self._floor_runs = np.zeros(len(is_equality)), 0

    def add(self, sample: Sample) -> None:
        self.samples.append(sample)

    def estimate_tolerance(self, constraint_jacobian: Matrix, noise: Vector | float = 0.0) -> None:
        """Set the default tolerance from the constraints' Jacobian and noise at the centre."""
        if not self.tolerance_is_given:
            variation = np.abs(constraint_jacobian).sum(axis=1)
            self._estimate = np.maximum(RELATIVE_TOLERANCE * variation, noise)
            self._update_tolerance()

    def _update_tolerance(self) -> None:
        """A model's Jacobian may collapse, or be missing; the slopes between runs are facts."""
        if self.tolerance_is_given or not len(self._is_equality):
            return
        if self._floor_runs != len(self.samples):
            self._floor = RELATIVE_TOLERANCE * self._steepest_chords(self._best())
            self._floor_runs = len(self.samples)
        self.tolerance = np.maximum(self._estimate, self._floor)

    def _steepest_chords(self, centre: Sample) -> Vector:
        """Of the nearer half of the runs only: far away a constraint may be ever so steep."""
        others = self.samples[-MOST_CHORDS:]
        lengths = np.abs(np.array([run.x for run in others]) - centre.x).max(axis=1)
        order = np.argsort(lengths, kind="stable")
        order = order[lengths[order] >= SHORTEST_CHORD]
        near = order[: len(order) // 2]
        steepest = np.zeros(len(self._is_equality))
        for some, values in in_blocks([others[k] for k in near]):
            chords = np.abs(values - centre.values)[:, 1:] / lengths[near[some], None]
            np.maximum(steepest, chords.max(axis=0), out=steepest)
        return steepest

    def violations(self, values: Vector) -> Vector:
        return violations(values, self._is_equality)

    def infeasibility(self, values: Vector) -> float:
        return float(self.violations(values).max(initial=0.0))

    def is_feasible(self, values: Vector) -> bool:
        return bool(np.all(self.violations(values) <= self.tolerance))

    def best(self) -> Sample:
        """Return the feasible run of least objective, or else the least infeasible run."""
        self._update_tolerance()
        return self._best()

    def _best(self) -> Sample:
        winners: list[Sample] = []
        for some, values in in_blocks(self.samples):
            winners.append(self.samples[some][best_row(values, self._is_equality, self.tolerance)])
            if len(winners) == 2:
                both = np.array([sample.values for sample in winners])
                winners = [winners[best_row(both, self._is_equality, self.tolerance)]]
        return winners[0]
