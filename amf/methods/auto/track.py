"""How the search on the truth has fared, and which gains are therefore worth a run."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amf.methods import progress
from amf.methods.auto import tuning
from amf.methods.auto.level import Level
from amf.methods.auto.merit import ExactPenalty
from amf.methods.interface import Sample, Task
from amf.methods.trust_region import Trial


@dataclass(frozen=True)
class Thresholds:
    """The gains that are not worth a run, at one centre."""

    negligible: float
    asked: float  # by limits.gain
    drowned: float  # in noise
    rise: float  # of the objective, from the centre to a typical far run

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


class _Judged(NamedTuple):
    """A step that was run."""

    runs: int  # by then
    best: float  # the best feasible objective by then
    length: float
    loss: float  # by how much it was worse than its centre


class Track:
    """With `runs`, a search explores: it stops after so many, and asks for no evidence."""

    def __init__(
        self,
        task: Task,
        level: Level,
        merit: ExactPenalty,
        final_radius: float | None,
        runs: int | None,
    ) -> None:
        self._task, self._level, self._merit = task, level, merit
        self.final_radius, self.runs = final_radius, runs
        self._dimension, self._inherited = len(task.origin.x), len(level.samples)
        self._record, self._record_run = task.origin, 0  # of the last gain that was enough
        self._ratios = [-np.inf]  # of the steps that were run
        self._failed_steps = 0  # in a row
        self._judged: list[_Judged] = []
        self._negligible = self._rise = 0.0

    @property
    def explores(self) -> bool:
        return self.runs is not None

    def recentre(self, centre: Sample) -> None:
        rises = [abs(run.values[0] - centre.values[0]) for run in self._level.samples]
        self._rise, self._negligible = (
            float(np.quantile(rises, 0.75)),
            1e-14 * abs(centre.values[0]),
        )
        if self.final_radius is None:
            self._negligible = progress.negligible_gain(self._level.samples, centre)

    def note(self, centre: Sample, trial: Trial) -> None:
        enough = max(self.thresholds.hope, self._task.least_gain or 0.0)
        if self._merit(centre.values) < self._merit(self._record.values) - enough:
            self._record, self._record_run = centre, self._level.runs
        if trial.was_run:
            self._ratios.append(trial.ratio)
            self._failed_steps = 0 if trial.sample else self._failed_steps + 1
        standings = self._task.standings
        if trial.sample and standings.is_feasible(best := standings.best().values):
            length = float(np.abs(trial.step.x - centre.x).max())
            self._judged.append(_Judged(self._level.runs, best[0], length, -trial.actual))

    def restart(self, centre: Sample) -> None:
        self._judged.clear()
        self._record, self._record_run, self._failed_steps = centre, self._level.runs, 0

    def came_true(self, steps: int = 1) -> bool:
        """Whether the latest steps did as they promised."""
        return all(abs(ratio - 1) < tuning.RELIABLE_RATIO for ratio in self._ratios[-steps:])

    @property
    def keeps_failing(self) -> bool:
        return self._failed_steps >= tuning.FAILED_STEPS

    @property
    def inherited_still_stands(self) -> bool:
        return self._record is self._task.origin and self._inherited > self._dimension + 1

    @property
    def is_idle(self) -> bool:
        """Whether so many runs have gained nothing that more would be futile."""
        allowed = tuning.IDLE_RUNS + (1 if self.thresholds.is_noisy else 2) * self._dimension
        return self._level.runs - self._record_run >= allowed

    @property
    def stumbles(self) -> bool:
        """Whether even short steps keep losing far more than is being gained.

        A solver that remeshes jumps so, though it is smooth in between and so not seen as noisy.
        """
        since = self._level.runs - tuning.IDLE_RUNS - 2 * self._dimension
        former = [step for step in self._judged if step.runs <= since]
        recent = self._judged[len(former) :]
        losses = [s.loss for s in recent if s.loss > 0 and s.length < tuning.STUMBLE_LENGTH]
        if not former or len(losses) < 3:
            return False
        gain = former[-1].best - self._judged[-1].best
        return bool(gain < tuning.STUMBLE_GAIN * np.median(losses))

    @property
    def thresholds(self) -> Thresholds:
        asked = self._task.least_gain or 0.0
        # A model that has lately been wrong may promise little only because it is wrong again.
        is_quiet = self._level.runs - self._record_run >= tuning.QUIET_RUNS * (self._dimension + 1)
        if not (is_quiet or self.came_true(2) or self.inherited_still_stands or self.explores):
            asked *= tuning.DOUBTED_GAIN
        bar = tuning.NOISE_BAR if self._level.is_noisy else tuning.ROUNDING_BAR
        return Thresholds(self._negligible, asked, bar * self._merit.noise(), self._rise)
