"""The textbook rules for the radius, and when to stop."""

from amf.methods.interface import Stop, Task
from amf.methods.settings import MethodSettings
from amf.methods.thesis.corrected import CorrectedModel
from amf.methods.thesis.merits import SmoothMerit
from amf.methods.trust_region import LARGEST_RADIUS, Region, Rules, Step, Trial

FINAL_RADIUS = 1e-7
NEGLIGIBLE_GAIN = 1e-8  # as a share of the gain so far; unused when the final radius is given
MOST_ITERATIONS = 1000
RESTART_RADIUS = 0.01
STUCK_RADIUS = 1e-4


class ClassicRules(Rules):
    def __init__(
        self, task: Task, model: CorrectedModel, merit: SmoothMerit, settings: MethodSettings
    ) -> None:
        self._standings, self._model, self._merit = task.standings, model, merit
        self._settings = settings
        self._final_radius = settings.final_radius or FINAL_RADIUS
        self._iterations = 0
        self._is_within_noise = self._restarts = False

    def is_worth_running(self, region: Region, step: Step, predicted: float) -> bool:
        standings, unit = self._standings, self._merit.units[0]
        self._is_within_noise = False
        if not standings.is_feasible(step.before):
            return predicted > 0 and region.distance(step.x) > 0
        gain = abs(standings.samples[0].values[0] - step.before[0])
        negligible = 0.0 if self._settings.final_radius else NEGLIGIBLE_GAIN * gain / unit
        if predicted <= negligible or region.distance(step.x) < self._final_radius:
            return False
        self._is_within_noise = predicted < self._model.truth.noise[0] / unit
        return not self._is_within_noise

    def _is_stuck(self, region: Region) -> bool:
        """Infeasible with no step: in a smaller region the model is nearer to its linearisation."""
        is_feasible = self._standings.is_feasible(region.centre.values)
        return (
            not is_feasible and not self._merit.can_still_tighten and region.radius > STUCK_RADIUS
        )

    def accepts(self, trial: Trial) -> bool:
        return trial.actual > 0 and trial.ratio >= self._settings.accept_ratio

    def resize(self, region: Region, trial: Trial) -> float:
        settings = self._settings
        if self._restarts:
            self._restarts = False
            return max(region.radius, RESTART_RADIUS)
        if not trial.was_run:
            return region.radius * (settings.shrink if self._is_stuck(region) else 1.0)
        if trial.ratio < max(settings.poor_ratio, settings.accept_ratio):
            return settings.shrink * min(trial.length, region.radius)
        if trial.ratio > settings.good_ratio:
            return min(max(region.radius, settings.grow * trial.length), LARGEST_RADIUS)
        return region.radius

    def stop(self, region: Region, trial: Trial) -> Stop | None:
        self._iterations += 1
        if self._iterations >= MOST_ITERATIONS and not self._settings.iterations:
            return Stop(
                "limit", f"{MOST_ITERATIONS} iterations passed; set method.iterations for more."
            )
        is_feasible = self._standings.is_feasible(region.centre.values)
        has_collapsed = region.radius < self._final_radius * (1 if is_feasible else 1e-3)
        # A region smaller than the difference step is evidence against the slopes.
        doubts_slopes = trial.was_run and region.radius < self._model.truth.step
        if trial.was_run and not has_collapsed and not doubts_slopes:
            return None
        if not trial.was_run and (self._merit.can_still_tighten or self._is_stuck(region)):
            return None
        if self._model.sharpen() or (trial.was_run and not has_collapsed):
            return None
        self._restarts = self._restarts or self._model.find_walls(region.centre)
        return None if self._restarts else self._verdict(region, trial)

    def _verdict(self, region: Region, trial: Trial) -> Stop:
        noise = self._model.noise[0]
        gain = abs(self._standings.samples[0].values[0] - region.centre.values[0])
        if self._is_within_noise or noise > 100 * NEGLIGIBLE_GAIN * max(gain, self._merit.units[0]):
            return Stop(
                "noise",
                f"No more gain can be told from the solvers' noise of about {noise:.1e}; "
                "converge them further, or try strategy auto.",
            )
        if trial.was_run and trial.sample is None:
            return Stop("converged", "The best design lies against a region where the runs fail.")
        if trial.was_run:
            return Stop("converged", "The trust region has shrunk to its final radius.")
        return Stop("converged", "The corrected model promises no further gain.")
