"""One solver's runs so far, and the model that they give about a centre."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.auto import tuning
from amf.methods.auto.admissible import is_admissible
from amf.methods.interface import Evaluator, Problem, Sample
from amf.models.covariance import Sites
from amf.models.discrepancy import Discrepancy, Kriging, Offset, Quadratics
from amf.models.gaussian_process import Effort, GaussianProcess, Hyperparameters, Observations
from amf.models.metric import Metric
from amf.models.metric_learning import learned_metric
from amf.models.quasi_newton import QuasiNewton
from amf.models.rounding import Rounding


class Source(Evaluator, Protocol):
    """What a level needs of a solver."""

    @property
    def has_gradients(self) -> bool: ...

    @property
    def inherited(self) -> Sequence[Sample]: ...

    @property
    def inherited_failures(self) -> Matrix: ...


class Level:
    """Its `guide` is the cheaper level whose answers the model corrects, if there is one."""

    def __init__(self, problem: Problem, source: Source, plain: "Level | None" = None) -> None:
        """A shifted solver's answers hide its digits, which its `plain` level sees."""
        self.plain = plain or self
        self.source, self._problem = source, problem
        self.guide: Level | None = None
        self.runs = 0  # made for this search
        self.allowance = tuning.CHEAP_RUNS  # for its searches, per run of the level above
        self.spent = 0  # by those searches
        self.radius = np.inf  # where the last of them left its own
        self.metric = self.prior_metric = Metric()
        self.running: list[Vector] = []  # the designs in flight
        self.forget()
        for sample in source.inherited:
            self.file(sample.x, sample)
        for x in source.inherited_failures:
            self.file(x, None)

    def forget(self) -> None:
        """Drop the runs, as when the solver is rebuilt."""
        self.samples: list[Sample] = []
        self.failed: list[Vector] = []
        self.model: Discrepancy | None = None
        self._points = np.empty((0, len(self._problem.start)))
        self._answers: dict[bytes, Sample | None] = {}
        self._roundings = {name: Rounding() for name in self._problem.output_slices}
        self.hyperparameters = [Hyperparameters() for _ in self._roundings]
        self._tuned_at = 0

    def file(self, x: Vector, sample: Sample | None) -> None:
        if self.has_run(x) or (sample and self.lacks_gradients(sample)):
            return
        self._answers[x.tobytes()] = sample
        if sample is None:
            self.failed.append(x)
            return
        self.samples.append(sample)
        for name, place in self._problem.output_slices.items():
            self._roundings[name].observe(x, sample.outputs[place])

    def lacks_gradients(self, sample: Sample) -> bool:
        """As an imported run does, or another problem's. It is run again if it is a centre."""
        is_expected = self.source.has_gradients and bool(self._roundings)
        return is_expected and sample.output_jacobian is None

    @property
    def points(self) -> Matrix:
        if fresh := self.samples[len(self._points) :]:
            self._points = np.vstack([self._points, [sample.x for sample in fresh]])
        return self._points

    @property
    def failures(self) -> Matrix:
        return np.reshape(self.failed, (-1, len(self._problem.start)))

    def evaluate(self, points: Sequence[Vector] | Matrix) -> list[Sample | None]:
        """A design that no solver may be given has no answer, unless an earlier problem ran it."""
        fresh = list({x.tobytes(): x for x in points if not self.has_run(x)}.values())
        if fresh := [x for x in fresh if is_admissible(self._problem, x)]:
            self.record(fresh, self.source.evaluate(fresh, gradients=True))
        return [self._answers.get(x.tobytes()) for x in points]

    def record(self, points: Sequence[Vector], answers: Sequence[Sample | None]) -> None:
        self.runs += len(points)
        for x, sample in zip(points, answers, strict=True):
            self.file(x, sample)

    def has_run(self, x: Vector) -> bool:
        return x.tobytes() in self._answers

    def follow(self, guide: "Level | None") -> None:
        """Take another guide. What was learned of the former discrepancy goes, but its noise."""
        self.guide = guide
        self.hyperparameters = [Hyperparameters(is_noisy=h.is_noisy) for h in self.hyperparameters]

    def succeed(self, former: "Level") -> None:
        """Go on from what was learned of the same solver at another shift."""
        self.hyperparameters, self.spent = former.hyperparameters, former.spent
        self.metric, self.prior_metric, self.radius = (
            former.metric,
            former.prior_metric,
            former.radius,
        )

    @property
    def is_noisy(self) -> bool:
        return any(each.is_noisy for each in self.hyperparameters)

    @property
    def is_rough(self) -> bool:
        """Whether the latest model found noise or rounding beyond that of floating point."""
        if self.model is None:
            return False
        return bool(np.any(self.model.noise > 1e-12 * np.abs(self.samples[-1].outputs)))

    def nearest(self, centre: Sample) -> list[Sample]:
        """Return the runs that a model about `centre` stands on, the centre first."""
        dimension = len(centre.x)
        count = min(4 * dimension + 10, max(tuning.MOST_POINTS, 2 * dimension))
        if self.source.has_gradients:
            count = min(2 * dimension + 1, tuning.MOST_GRADIENTS)
        elif self.is_noisy:
            count = min(3 * count, max(count, 100))
        distances = np.linalg.norm(self.metric.to_z(self.points - centre.x), axis=1)
        order = np.argsort(distances, kind="stable")[:count]
        return [centre, *(self.samples[k] for k in order if distances[k] > 1e-15)]

    def paired(self, samples: list[Sample]) -> tuple[list[Sample], list[Sample] | None]:
        """Return the samples at which the guide has an answer, and those answers."""
        if self.guide is None:
            return samples, None
        answers = self.guide.evaluate([sample.x for sample in samples])
        kept = [sample for sample, low in zip(samples, answers, strict=True) if low]
        return kept, [low for low in answers if low]

    def fit(self, centre: Sample, effort: Effort) -> Discrepancy:
        """Model the outputs about `centre`, where the guide must have an answer."""
        samples, lows = self.paired(self.nearest(centre))
        if self.source.has_gradients and self._roundings and not self.lacks_gradients(centre):
            self.model = self._quadratics(samples, lows)
        elif len(samples) == 1 or not self._roundings:
            self.model = Offset(centre.outputs, lows[0].outputs if lows else None)
        else:
            if len(self.samples) > self._tuned_at + len(samples) // 10:
                effort = max(effort, Effort.TUNE)
            if len(samples) <= len(centre.x) + 4:  # too few to tell noise by
                effort = min(effort, Effort.TUNE)
            self._tuned_at = len(self.samples) if effort else self._tuned_at
            self.adopt(self.kriging(samples, lows, effort))
        assert self.model is not None
        return self.model

    def adopt(self, kriging: Kriging) -> None:
        self.model = kriging
        self.hyperparameters = [process.hyperparameters for process in kriging.processes]

    def kriging(
        self,
        samples: list[Sample],
        lows: list[Sample] | None,
        effort: Effort,
        former: Kriging | None = None,
    ) -> Kriging:
        """Its hyperparameters start from those of `former`, or else of the latest model."""
        starts = (
            [each.hyperparameters for each in former.processes] if former else self.hyperparameters
        )
        sites = Sites(np.array([sample.x for sample in samples]), self.metric)
        high = np.array([sample.outputs for sample in samples])
        low = np.array([sample.outputs for sample in lows]) if lows else None
        processes = []
        for (name, place), start in zip(self._problem.output_slices.items(), starts, strict=True):
            rounding = self.plain._roundings[name].variance(np.abs(high[:, place]).mean(axis=1))
            data = Observations(high[:, place], None if low is None else low[:, place], rounding)
            processes.append(GaussianProcess(sites, data, start, effort))
        return Kriging(high[0], None if low is None else low[0], sites, processes)

    def learn_metric(self, importance: Vector) -> None:
        """Let the latest model's runs revise the metric; the next fit is made in it."""
        model, dimension = self.model, len(self._problem.start)
        if not isinstance(model, Kriging) or not 1 < dimension <= tuning.MOST_VARIABLES_FOR_METRIC:
            return
        if len(model.sites.z) > dimension:  # fewer runs say nothing of curvature
            shares = model.shares(importance)
            self.metric = learned_metric(model.sites, model.processes, shares, self.prior_metric)

    def _quadratics(self, samples: list[Sample], lows: list[Sample] | None) -> Quadratics:
        by_age = np.argsort([sample.run for sample in samples])
        points = np.array([sample.x for sample in samples])[by_age]
        high = np.array([sample.output_jacobian for sample in samples])[by_age]
        low = None
        if self.guide and lows:
            low = np.array([self.guide.jacobian(sample) for sample in lows])[by_age]
        centre = int(by_age.argmin())
        parts = [
            QuasiNewton(points, high[:, place], None if low is None else low[:, place], centre)
            for place in self._problem.output_slices.values()
        ]
        return Quadratics(samples[0].outputs, lows[0].outputs if lows else None, parts)

    def predict(self, x: Vector) -> tuple[Vector, Matrix]:
        """Return the outputs and their Jacobian by the models alone, down to the cheapest."""
        assert self.model is not None
        if self.guide is None:
            return self.model.corrected(x)
        low, low_jacobian = self.guide.predict(x)
        outputs, jacobian = self.model.corrected(x, low)
        return outputs, jacobian + self.model.rho[:, None] * low_jacobian

    def jacobian(self, sample: Sample) -> Matrix:
        """Return the outputs' Jacobian: the solver's own, or the latest models'."""
        if sample.output_jacobian is not None:
            return sample.output_jacobian
        if self.model is None:
            return np.zeros((len(sample.outputs), len(sample.x)))
        jacobian = self.model.corrected(sample.x)[1]
        if self.guide and (low := self.guide.evaluate([sample.x])[0]):
            jacobian = jacobian + self.model.rho[:, None] * self.guide.jacobian(low)
        return jacobian
