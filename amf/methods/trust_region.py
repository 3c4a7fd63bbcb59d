"""The one trust-region loop. Strategies differ in the parts that they hand to it.

The region is a box: `radius` is its half-width in scaled coordinates.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from amf.arrays import Vector
from amf.methods.interface import Evaluator, Iteration, Problem, Sample, Stop
from amf.methods.standings import Standings

LARGEST_RADIUS = 1e6  # only unbounded variables get so far


@dataclass(frozen=True)
class Region:
    """Where the model is trusted."""

    centre: Sample
    radius: float

    def bounds(self, problem: Problem) -> tuple[Vector, Vector]:
        """Return the corners of the part of the region that lies within the problem's bounds."""
        x = self.centre.x
        return (
            np.maximum(problem.lower, x - self.radius),
            np.minimum(problem.upper, x + self.radius),
        )

    def distance(self, x: Vector) -> float:
        return float(np.abs(x - self.centre.x).max())


@dataclass(frozen=True)
class Step:
    """The subproblem's answer, with the model's values at both ends."""

    x: Vector
    before: Vector  # at the centre
    after: Vector  # at x
    multipliers: Vector | None = None
    note: str = ""


@dataclass(frozen=True)
class Trial:
    """A step, and what the truth made of it."""

    step: Step
    length: float
    predicted: float  # decrease of the merit function
    was_run: bool
    sample: Sample | None = None  # None if the step was not run, or its run failed
    actual: float = -np.inf
    ratio: float = -np.inf


class Model(ABC):
    """A cheap stand-in for the truth. Only `fit` is compulsory."""

    wants_gradients = False  # ask the truth for its gradients with every run

    @abstractmethod
    def fit(self, region: Region) -> Stop | None:
        """Prepare for a subproblem, or say why that is impossible. Called at every iteration."""

    def learn(self, x: Vector, sample: Sample | None) -> None:
        """Take note of a run of the truth, accepted, rejected or failed."""
        return

    def allows_centre(self, x: Vector) -> bool:
        """Whether a companion or a repair that turns out best may become the centre."""
        return True

    def companions(self, region: Region, step: Step, count: int) -> Sequence[Vector]:
        """Return up to `count` designs worth running beside the step, on idle workers."""
        return ()

    def repairs(self, region: Region, trial: Trial) -> Sequence[Vector]:
        """Return the designs to run if a poor trial is the fault of the data, not of the radius."""
        return ()


class Merit(ABC):
    """One number that weighs the objective against the constraints."""

    @abstractmethod
    def __call__(self, values: Vector) -> float: ...

    def prepare(self, region: Region, step: Step) -> None:
        """Adjust the penalty before the step is judged."""
        return

    def conclude(self, region: Region, trial: Trial) -> None:
        """Adjust the multipliers after the step was judged; `region` is the next one."""
        return

    def noise(self) -> float:
        """Return the standard deviation of the merit function's noise."""
        return 0.0


class Rules(ABC):
    """When to run, accept, resize and stop."""

    def is_worth_running(self, region: Region, step: Step, predicted: float) -> bool:
        return predicted > 0.0

    def accepts(self, trial: Trial) -> bool:
        return trial.actual > 0.0

    @abstractmethod
    def resize(self, region: Region, trial: Trial) -> float:
        """Return the next radius; `region` is the one in which the trial was made."""

    @abstractmethod
    def stop(self, region: Region, trial: Trial) -> Stop | None:
        """Say why to stop, if it is time; `region` is the next one."""


@dataclass(frozen=True)
class TrustRegion:
    """Minimise the truth by way of a model, trusted as far as its predictions hold."""

    truth: Evaluator
    standings: Standings
    report: Callable[[Iteration], None]
    model: Model
    subproblem: Callable[[Region], Step]
    merit: Merit
    rules: Rules

    def run(self, region: Region) -> Stop:
        while True:
            if stop := self.model.fit(region):
                return stop
            step = self.subproblem(region)
            self.merit.prepare(region, step)
            trial, companions = self._try(region, step)

            repairs = self.model.repairs(region, trial)
            radius = region.radius if repairs else self.rules.resize(region, trial)
            accepted = trial.sample if self.rules.accepts(trial) else None
            centre = self._best(accepted or region.centre, companions + self._evaluate(repairs))
            region = Region(centre, radius)

            self.merit.conclude(region, trial)
            self._report(region, trial, accepted is not None, "geometry" if repairs else step.note)
            if stop := self.rules.stop(region, trial):
                return stop

    def _try(self, region: Region, step: Step) -> tuple[Trial, list[Sample | None]]:
        """Run the step if it is worth a run, and its companions with it."""
        length = region.distance(step.x)
        predicted = self.merit(step.before) - self.merit(step.after)
        if not self.rules.is_worth_running(region, step, predicted):
            return Trial(step, length, predicted, was_run=False), []

        idle = self.truth.batch_size - 1
        extra = self.model.companions(region, step, idle) if idle else ()
        sample, *companions = self._evaluate([step.x, *extra])
        if sample is None:
            return Trial(step, length, predicted, was_run=True), companions

        actual = self.merit(region.centre.values) - self.merit(sample.values)
        # A difference within the noise is no evidence against the model.
        allowance = 2.0 * self.merit.noise()
        expected = predicted + allowance
        ratio = (actual + allowance) / expected if expected > 0.0 else -np.inf
        return Trial(step, length, predicted, True, sample, actual, ratio), companions

    def _evaluate(self, points: Sequence[Vector]) -> list[Sample | None]:
        if not points:
            return []
        samples = self.truth.evaluate(points, gradients=self.model.wants_gradients)
        for x, sample in zip(points, samples, strict=True):
            self.model.learn(x, sample)
        return samples

    def _best(self, centre: Sample, others: Sequence[Sample | None]) -> Sample:
        candidates = [centre, *(run for run in others if run and self.model.allows_centre(run.x))]
        return min(candidates, key=lambda sample: self.merit(sample.values))

    def _report(self, region: Region, trial: Trial, accepted: bool, note: str) -> None:
        centre, was_judged = region.centre, trial.sample is not None
        self.report(
            Iteration(
                x=centre.x,
                objective=float(centre.values[0]),
                infeasibility=self.standings.infeasibility(centre.values),
                radius=region.radius,
                predicted=trial.predicted,
                actual=trial.actual if was_judged else None,
                ratio=trial.ratio if np.isfinite(trial.ratio) else None,
                accepted=accepted,
                note="failed run" if trial.was_run and not was_judged else note,
            )
        )
