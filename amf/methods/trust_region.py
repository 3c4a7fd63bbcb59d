"""The classical trust-region loop. Strategies differ in the parts that they hand to it.

The region is a box, and `radius` is its half-width.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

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
        """Return the corners of the region, within the problem's bounds."""
        x, reach = self.centre.x, self.radius
        return np.maximum(problem.lower, x - reach), np.minimum(problem.upper, x + reach)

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
            step = self.subproblem(region)
            self.merit.prepare(region, step)
            trial = self._try(region, step)
            accepted = trial.sample if self.rules.accepts(trial) else None
            region = Region(accepted or region.centre, self.rules.resize(region, trial))

            self.merit.conclude(region, trial)
            self._report(region, trial, accepted is not None)
            verdict = self.rules.stop(region, trial)
            if isinstance(verdict, Stop):
                return verdict
            region = verdict or region

    def _try(self, region: Region, step: Step) -> Trial:
        """Run the step, if it is worth it."""
        predicted = self.merit(step.before) - self.merit(step.after)
        is_worth_it = self.rules.is_worth_running(region, step, predicted)
        trial = Trial(step, region.distance(step.x), predicted, was_run=is_worth_it)
        if not is_worth_it:
            return trial
        (sample,) = self.truth.evaluate([step.x], gradients=self.model.wants_gradients)
        self.model.learn(step.x, sample)
        if sample is None:
            return trial
        actual = self.merit(region.centre.values) - self.merit(sample.values)
        ratio = actual / predicted if predicted > 0.0 else -np.inf
        return replace(trial, sample=sample, actual=actual, ratio=ratio)

    def _report(self, region: Region, trial: Trial, accepted: bool) -> None:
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
                note="failed run" if trial.was_run and not was_judged else trial.step.note,
                promised=max(trial.predicted, 0.0),
            )
        )
