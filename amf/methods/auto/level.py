"""One solver's runs so far, and the model that they give about a centre."""

from collections.abc import Sequence

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.interface import Problem, Sample, Solver
from amf.models.discrepancy import Discrepancy, Part, Unknown
from amf.models.process import Memory, Observations, Process
from amf.models.rounding import Rounding
from amf.models.secant import Secant

MOST_POINTS = 240
MOST_SECANTS = 60


class Level:
    def __init__(self, problem: Problem, solver: Solver, lower: "Level | None") -> None:
        self.solver, self.lower = solver, lower
        self.upper: Level | None = None
        if lower:
            lower.upper = self
        self.bounds = problem.lower, problem.upper
        self.built_at: Vector | None = None
        self.runs = 0
        self.radius = np.inf  # where the last search on this level left its own
        self.discrepancy: Discrepancy | None = None
        self._problem = problem
        self.forget()

    def forget(self) -> None:
        """Drop the runs, as when the solver is rebuilt."""
        self.samples: list[Sample] = []
        self.points: Matrix = np.empty((0, len(self._problem.start)))
        self.failures: Matrix = self.points
        self._answers: dict[bytes, Sample | None] = {}
        self._roundings = {name: Rounding() for name in self._problem.output_slices}
        self.reset_fit()

    def reset_fit(self, *, is_noisy: bool = False) -> None:
        self._memories = {name: Memory(is_noisy=is_noisy) for name in self._problem.output_slices}
        self._tuned_at = 0

    def evaluate(self, points: Sequence[Vector] | Matrix) -> list[Sample | None]:
        fresh = {x.tobytes(): x for x in points if x.tobytes() not in self._answers}
        answers = self.solver.evaluate(list(fresh.values()), gradients=True) if fresh else []
        for (key, x), sample in zip(fresh.items(), answers, strict=True):
            self._answers[key] = sample
            self.runs += 1
            if sample is None:
                self.failures = np.vstack([self.failures, x])
                continue
            self.samples.append(sample)
            self.points = np.vstack([self.points, x])
            for name, place in self._problem.output_slices.items():
                self._roundings[name].observe(x, sample.outputs[place])
        return [self._answers[x.tobytes()] for x in points]

    def has_run(self, x: Vector) -> bool:
        return x.tobytes() in self._answers

    @property
    def is_noisy(self) -> bool:
        return any(memory.is_noisy for memory in self._memories.values())

    @property
    def is_rough(self) -> bool:
        """Whether the latest model found noise or rounding beyond that of floating point."""
        outputs = np.abs(self.samples[-1].outputs) if self.samples else 0.0
        return self.discrepancy is not None and bool(
            np.any(self.discrepancy.noise > 1e-12 * outputs)
        )

    def _nearest(self, x: Vector) -> list[Sample]:
        dimension = len(x)
        count = min(4 * dimension + 10, max(MOST_POINTS, 2 * dimension))
        if self.solver.has_gradients:
            count = min(2 * dimension + 1, MOST_SECANTS)
        elif self.is_noisy:
            count = min(3 * count, max(count, 100))
        order = np.argsort(np.linalg.norm(self.points - x, axis=1), kind="stable")
        return [self.samples[k] for k in order[:count]]

    def fit(self, centre: Sample, *, is_thorough: bool) -> Discrepancy:
        """Model the outputs. A thorough fit always retunes, and looks for noise."""
        samples = self._nearest(centre.x)
        lows = None
        if self.lower:
            answers = self.lower.evaluate([sample.x for sample in samples])
            samples = [sample for sample, low in zip(samples, answers, strict=True) if low]
            lows = [low for low in answers if low]
        if self.solver.has_gradients:
            parts = self._secants(samples, lows)
        else:
            tunes = is_thorough or self.runs > self._tuned_at + len(samples) // 10
            self._tuned_at = self.runs if tunes else self._tuned_at
            parts = self._processes(samples, lows, tunes, is_thorough)
        low = lows[0].outputs if lows else None
        self.discrepancy = Discrepancy(parts, self._problem.output_slices, samples[0].outputs, low)
        return self.discrepancy

    def _processes(
        self, samples: list[Sample], lows: list[Sample] | None, tunes: bool, is_thorough: bool
    ) -> list[Part]:
        points, high = np.array([s.x for s in samples]), np.array([s.outputs for s in samples])
        low = np.array([sample.outputs for sample in lows]) if lows else None
        seeks_noise = is_thorough and len(points) > points.shape[1] + 4
        parts: list[Part] = []
        for name, place in self._problem.output_slices.items():
            if len(points) == 1:
                parts.append(Unknown(place.stop - place.start))
                continue
            rounding = self._roundings[name].variance(np.abs(high[:, place]).mean(axis=1))
            data = Observations(
                points, high[:, place], None if low is None else low[:, place], rounding
            )
            parts.append(Process(data, self._memories[name], tunes=tunes, seeks_noise=seeks_noise))
        return parts

    def _secants(self, samples: list[Sample], lows: list[Sample] | None) -> list[Part]:
        by_age = np.argsort([sample.run for sample in samples])
        points = np.array([sample.x for sample in samples])[by_age]
        high = np.array([sample.output_jacobian for sample in samples])[by_age]
        low = None
        if self.lower and lows:
            low = np.array([self.lower.slope(sample) for sample in lows])[by_age]
        centre = int(by_age.argmin())
        return [
            Secant(points, high[:, place], None if low is None else low[:, place], centre)
            for place in self._problem.output_slices.values()
        ]

    def slope(self, sample: Sample) -> Matrix:
        """Return the outputs' Jacobian: the solver's own, or the latest model's."""
        if sample.output_jacobian is not None:
            return sample.output_jacobian
        if self.discrepancy is None:
            return np.zeros((len(sample.outputs), len(sample.x)))
        slope = self.discrepancy.slope(sample.x)
        if self.lower and (low := self.lower.evaluate([sample.x])[0]):
            slope = slope + self.discrepancy.rho[:, None] * self.lower.slope(low)
        return slope
