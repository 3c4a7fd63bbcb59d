"""The one trust-region loop. Strategies differ in the parts that they hand to it.

The region is a box, and `radius` is its half-width.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from amf.arrays import Vector
from amf.methods.interface import Evaluator, Iteration, Problem, Sample, Stop
from amf.methods.standings import Standings
from amf.models.metric import Metric

LARGEST_RADIUS = 1e6  # only unbounded variables get so far


@dataclass(frozen=True)
class Region:
    """Where the model is trusted."""

    centre: Sample
    radius: float
    metric: Metric = field(default_factory=Metric)

    def bounds(self, problem: Problem) -> tuple[Vector, Vector]:
        """Return the corners of the least box round the region, within the problem's bounds."""
        x, reach = self.centre.x, self.radius * self.metric.extents
        return np.maximum(problem.lower, x - reach), np.minimum(problem.upper, x + reach)

    def distance(self, x: Vector) -> float:
        return float(self.metric.length(x - self.centre.x))


@dataclass(frozen=True)
class Step:
    """The subproblem's answer, with the model's values at both ends."""

    x: Vector
    before: Vector  # at the centre
    after: Vector  # at x
    multipliers: Vector | None = None
    note: str = ""
    is_blocked: bool = False  # by a region where runs fail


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
    geometry_steps: Sequence[Vector] = ()  # the runs that follow it, for the model's sake


class Model(ABC):
    """A cheap stand-in for the truth. Only `fit` is compulsory."""

    wants_gradients = False  # ask the truth for its gradients with every run

    @abstractmethod
    def fit(self, region: Region) -> Stop | None:
        """Prepare for a subproblem, or say why that is impossible. Called at every iteration."""

    def shaped(self, region: Region) -> Region:
        """Return the region in the metric that the fit suggests."""
        return region

    def learn(self, x: Vector, sample: Sample | None) -> None:
        """Take note of a run of the truth, accepted, rejected or failed."""
        return

    def allows_centre(self, x: Vector) -> bool:
        """Whether a companion or a geometry step that turns out best may become the centre."""
        return True

    def companions(self, region: Region, step: Step, count: int) -> Sequence[Vector]:
        """Return up to `count` designs worth running beside the step, on idle workers."""
        return ()

    def geometry_steps(self, region: Region, trial: Trial) -> Sequence[Vector]:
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
    def stop(self, region: Region, trial: Trial) -> Stop | Region | None:
        """Say why to stop, or where to restart; None goes on with `region`, the next one."""


@dataclass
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
            region = self.model.shaped(region)
            step = self.subproblem(region)
            self.merit.prepare(region, step)
            trial, others = self._try(region, step)
            if trial is None:
                region = replace(region, centre=self._best(region.centre, others))
                continue

            trial = replace(trial, geometry_steps=self.model.geometry_steps(region, trial))
            accepted = trial.sample if self.rules.accepts(trial) else None
            centre = self._best(accepted or region.centre, others + self._geometry(region, trial))
            region = replace(region, centre=centre, radius=self.rules.resize(region, trial))

            self.merit.conclude(region, trial)
            self._report(region, trial, accepted is not None)
            verdict = self.rules.stop(region, trial)
            if isinstance(verdict, Stop):
                return verdict
            region = verdict or region

    def _try(self, region: Region, step: Step) -> tuple[Trial | None, list[Sample | None]]:
        """Run the step, if it is worth it, and its companions. None is a trial still in flight."""
        trial = self._proposed(region, step)
        if not trial.was_run:
            return trial, []
        idle = self.truth.batch_size - 1
        extra = self.model.companions(region, step, idle) if idle else ()
        sample, *companions = self._evaluate([step.x, *extra])
        return self._judged(region, trial, sample), companions

    def _proposed(self, region: Region, step: Step) -> Trial:
        predicted = self.merit(step.before) - self.merit(step.after)
        is_worth_it = self.rules.is_worth_running(region, step, predicted)
        return Trial(step, region.distance(step.x), predicted, was_run=is_worth_it)

    def _judged(self, region: Region, trial: Trial, sample: Sample | None) -> Trial:
        if sample is None:
            return trial
        actual = self.merit(region.centre.values) - self.merit(sample.values)
        # A difference within the noise is no evidence against the model.
        allowance = 2.0 * self.merit.noise()
        expected = trial.predicted + allowance
        ratio = (actual + allowance) / expected if expected > 0.0 else -np.inf
        return replace(trial, sample=sample, actual=actual, ratio=ratio)

    def _geometry(self, region: Region, trial: Trial) -> list[Sample | None]:
        return self._evaluate(trial.geometry_steps)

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

    def _report(self, region: Region, trial: Trial, accepted: bool) -> None:
        centre, was_judged = region.centre, trial.sample is not None
        note = "geometry" if trial.geometry_steps else trial.step.note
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
                promised=max(trial.predicted, 0.0),
            )
        )
