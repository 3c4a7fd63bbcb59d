"""The trust-region loop with runs in flight: it thinks again whenever any of them lands."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from amf.arrays import Vector
from amf.methods.auto import tuning
from amf.methods.auto.outer import OuterSearch
from amf.methods.interface import Sample, Stop, Task
from amf.methods.trust_region import Region, Step, Trial, TrustRegion


class AsynchronousTrustRegion(TrustRegion):
    """A step is judged when it lands, against the centre from which it was taken."""

    _region: Region  # the latest

    def __init__(self, task: Task, search: OuterSearch) -> None:
        super().__init__(
            search, task.standings, task.report, search, search.solve, search.merit, search
        )
        self._solver, self._search = task.truth, search
        self._steps: dict[bytes, tuple[Region, Trial]] = {}
        self._wanted: list[Vector] = []  # geometry steps that wait for a worker
        self._random = np.random.default_rng(0)
        self._thinking, self._woke = 0.0, time.monotonic()

    def run(self, region: Region) -> Stop:
        """The runs that are in flight at the end are paid for, and may yet overturn it."""
        while True:
            stop, landed = super().run(region), []
            self._withdraw()
            while self._solver.running:
                landed += [sample for _, sample in self._collect()]
            self._wanted.clear()
            last, best = self._region.centre, self._best(self._region.centre, landed)
            if self.merit(best.values) >= self.merit(last.values) - self._search.thresholds.hope:
                return stop
            region = replace(self._region, centre=best, radius=self._region.distance(best.x))

    def _report(self, region: Region, trial: Trial, accepted: bool) -> None:
        self._region = region
        super()._report(region, trial, accepted)

    def _try(self, region: Region, step: Step) -> tuple[Trial | None, list[Sample | None]]:
        self._withdraw()
        trial = self._proposed(region, step)
        if not trial.was_run:
            return trial, []
        if self._search.level.has_run(step.x):
            return self._judged(region, trial, self._search.evaluate([step.x])[0]), []
        if self._launch(region, step.x, trial.length):
            self._steps[step.x.tobytes()] = region, trial
        landed = self._exchange(region, step)
        judged = [
            self._judged(*self._steps.pop(x.tobytes()), sample)
            for x, sample in landed
            if x.tobytes() in self._steps
        ]
        samples = [sample for _, sample in landed]
        if not judged:
            return None, samples
        # The samples compete for the centre by their merit alone, since it may have moved.
        return replace(judged[-1], sample=judged[-1].sample and region.centre), samples

    def _geometry(self, region: Region, trial: Trial) -> list[Sample | None]:
        self._wanted = list(trial.geometry_steps)
        if trial.was_run:  # the next step has the first call on a worker
            return []
        # The region must not collapse for want of the runs that are on their way.
        would_shrink = self._solver.running and self.rules.resize(region, trial) < region.radius
        if not (self._wanted or would_shrink):
            return []
        return [sample for _, sample in self._exchange(region, trial.step)]

    def _withdraw(self) -> None:
        """What no worker took while the search thought is outdated, and would delay its step."""
        self._solver.withdraw()
        self._search.level.running[:] = running = self._solver.running
        flying = {x.tobytes() for x in running}
        self._steps = {x: step for x, step in self._steps.items() if x in flying}

    def _launch(self, region: Region, x: Vector, scale: float) -> bool:
        level = self._search.level
        apart = region.metric.length(np.reshape(level.running, (-1, len(x))) - x)
        if level.has_run(x) or np.any(apart <= tuning.SAME_DESIGN * scale):
            return False
        if level.running and not self._solver.runs_left:
            return False
        self._solver.submit(x, gradients=True)
        level.running.append(x)
        return True

    def _exchange(self, region: Region, step: Step) -> list[tuple[Vector, Sample | None]]:
        """Fill the idle workers, and wait until at least one run lands."""
        level = self._search.level
        self._thinking = (self._thinking + time.monotonic() - self._woke) / 2
        # Spare designs wait in line for the workers that come free while the search thinks.
        seconds = float(np.mean([sample.seconds for sample in level.samples[-20:]]))
        workers, share = self._solver.batch_size, self._thinking / max(seconds, 1e-9)
        width = workers + max(math.ceil(workers * (min(share, 2.0) - tuning.IDLE_SHARE)), 0)
        while self._wanted and len(level.running) < width:
            x = self._wanted.pop(0)
            self._launch(region, x, region.distance(x))
        companions = self._companions(region, step, 2 * width)
        while len(level.running) < width and (beside := next(companions, None)) is not None:
            self._launch(region, beside, float(region.metric.length(beside - step.x)))
        return self._collect()

    def _companions(self, region: Region, step: Step, count: int) -> Iterator[Vector]:
        yield from self.model.companions(region, step, count)
        # With gradients, a run off the step's line tells of the curvature across it.
        directions = self._random.normal(size=(count, len(step.x))) @ region.metric.axes(
            len(step.x)
        )
        directions /= region.metric.length(directions)[:, np.newaxis]
        reach = tuning.PROBE_SHARE * min(region.distance(step.x) or region.radius, 0.5)
        yield from self._search.usable(region, step.x + reach * directions)

    def _collect(self) -> list[tuple[Vector, Sample | None]]:
        level, landed = self._search.level, self._solver.collect()
        for x, sample in landed:
            level.record([x], [sample])
        level.running[:] = self._solver.running
        self._woke = time.monotonic()
        return landed
