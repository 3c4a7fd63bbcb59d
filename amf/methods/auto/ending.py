"""After each trial on the truth: go on, restart from somewhere, or stop with a status."""

from dataclasses import replace

import numpy as np

from amf.methods.auto import edge, tuning
from amf.methods.auto.guidance import Guidance
from amf.methods.auto.level import Level
from amf.methods.auto.search import Search
from amf.methods.auto.track import Track
from amf.methods.hidden_constraint import AGAINST_FAILURES
from amf.methods.interface import Sample, Stop
from amf.methods.trust_region import Region, Trial
from amf.models.gaussian_process import Hyperparameters
from amf.models.metric import Metric, blended

CONVERGED = Stop("converged", "The model, checked in every direction, promises no more gain.")
BELOW_THE_LIMIT = Stop("converged", "The model promises less than limits.gain.")
KINKED = Stop(
    "noise", "Even the shortest steps fail: the solver is noisy, jumps or has a kink here."
)
SPENT = Stop("limit", "The runs for this part of the search are spent.")
STUCK = Stop(
    "failed",
    "The search is stuck at a design that breaks a constraint, and the best feasible run may not "
    "be an optimum. Try another start, or a wider tolerance.",
)


class Ending:
    def __init__(self, search: Search, track: Track, guidance: Guidance) -> None:
        self._search, self._track, self._guidance = search, track, guidance
        self._blocked_steps = 0  # in a row, by the guide's failures or noise
        self._restorations = self._slides = 0
        self._doubted: Sample | None = None  # the centre at which noise was last not believed

    def verdict(self, region: Region, trial: Trial, is_settled: bool) -> Stop | Region | None:
        """`is_settled` says that the model sees nothing more to do."""
        search, track = self._search, self._track
        if track.runs is not None and search.level.runs >= track.runs:
            return SPENT
        stop = None if trial.geometry_steps else self._stop(region, trial, is_settled)
        if stop is None and track.stumbles and not trial.step.is_blocked:
            stop = KINKED
        if stop and stop.status == "noise" and self._has_crept(region):
            return self._afresh(region)
        if stop is KINKED and track.stumbles:
            return stop
        if (guide := search.level.guide) and self._is_in_the_way(guide, region, trial, stop):
            self._guidance.give_up()
            return self._restart(region)
        if stop and not search.standings.is_feasible(region.centre.values):
            return self._from_infeasible(region, stop)
        if stop is AGAINST_FAILURES and not track.explores:
            return self._along_the_edge(region)
        return stop

    def _stop(self, region: Region, trial: Trial, is_settled: bool) -> Stop | None:
        track, is_small = self._track, region.radius < tuning.FINAL_RADIUS / 5
        if is_settled:
            # Only with supplied gradients has nothing looked beyond a region that has collapsed.
            is_cut_short = is_small and trial.length > 0.9 * region.radius
            is_unchecked = self._search.level.source.has_gradients and is_cut_short
            return KINKED if is_unchecked else self._success()
        if track.is_idle and (track.thresholds.is_noisy or track.thresholds.asked):
            return self._success()
        if region.radius < tuning.SMALLEST_RADIUS or (is_small and not trial.was_run):
            return AGAINST_FAILURES if trial.step.is_blocked or track.keeps_failing else KINKED
        return None

    def _success(self) -> Stop:
        gains = self._track.thresholds
        quiet = tuning.LOUD_NOISE * gains.negligible, tuning.FAINT_NOISE * gains.rise, gains.asked
        if gains.drowned > max(quiet):
            noise = self._search.merit.noise()
            return Stop(
                "noise", f"No more gain can be told from the solver's noise of about {noise:.1e}."
            )
        return BELOW_THE_LIMIT if gains.asked > gains.negligible else CONVERGED

    def _has_crept(self, region: Region) -> bool:
        """A long search that is still gaining has more likely lost its valley than met noise."""
        search, centre = self._search, region.centre
        if search.level.runs < tuning.LONG_SEARCH * (len(centre.x) + 1):
            return False
        if self._doubted is None:
            return True
        gain = search.merit(self._doubted.values) - search.merit(centre.values)
        return gain > self._track.thresholds.hope

    def _afresh(self, region: Region) -> Region:
        level, self._doubted = self._search.level, region.centre
        level.metric = level.prior_metric = blended(level.metric, Metric(), 0.5)
        level.hyperparameters = [Hyperparameters() for _ in level.hyperparameters]
        return self._restart(replace(region, radius=tuning.RESTART_RADIUS))

    def _is_in_the_way(self, guide: Level, region: Region, trial: Trial, stop: Stop | None) -> bool:
        """Where a cheap solver fails or is noisy, it may be all that holds the search up."""
        search = self._search
        is_barred = trial.step.is_blocked and search.hidden_constraint(region) is None
        is_lost = self._track.thresholds.is_noisy and trial.predicted < 2 * search.merit.noise()
        is_blocked = is_barred or (is_lost and guide.is_noisy)
        self._blocked_steps = self._blocked_steps + 1 if is_blocked else 0
        if self._blocked_steps >= tuning.BLOCKED_STEPS:
            return True
        if stop is None or self._track.explores:
            return False
        distances = np.abs(guide.failures - region.centre.x).max(axis=1)
        fails_here = bool(np.any(distances < tuning.RESTART_RADIUS))
        return fails_here or (stop.status == "noise" and guide.is_noisy)

    def _from_infeasible(self, region: Region, stop: Stop) -> Stop | Region:
        """Go back, once, to the best feasible run. Without one, the caller says `infeasible`."""
        standings, merit = self._search.standings, self._search.merit
        best = standings.best()
        lag = merit(best.values) - merit(region.centre.values)
        if not standings.is_feasible(best.values) or lag <= 5 * self._track.thresholds.hope:
            return stop
        self._restorations += 1
        return STUCK if self._restorations > 1 else self._restart(replace(region, centre=best))

    def _along_the_edge(self, region: Region) -> Stop | Region:
        search, merit = self._search, self._search.merit
        runs = filter(None, search.evaluate(edge.probes(search, region)))
        best = min([region.centre, *runs], key=lambda run: merit(run.values))
        if merit(region.centre.values) - merit(best.values) <= self._track.thresholds.enough:
            return AGAINST_FAILURES
        self._slides += 1
        if self._slides > tuning.MOST_SLIDES:
            return edge.UNSETTLED
        return self._restart(replace(region, centre=best))

    def _restart(self, region: Region) -> Region:
        self._blocked_steps = 0
        self._track.restart(region.centre)
        return replace(region, radius=max(region.radius, tuning.RESTART_RADIUS))
