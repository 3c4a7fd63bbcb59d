"""Take a problem from the runs in its folder to a result, whatever answers for the solvers."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import asdict
from typing import Any

import numpy as np

from amf.campaign.folder.best import BestLink
from amf.campaign.folder.workspace import Workspace
from amf.campaign.search.ending import Ending, Limits
from amf.campaign.search.estimates import EstimateRecorder
from amf.campaign.search.events import HeldEvents
from amf.campaign.search.fitting import Fit, fit_of
from amf.campaign.search.history import load_history
from amf.campaign.search.recorder import Recorder
from amf.campaign.search.result import result_of, verified
from amf.campaign.search.starts import Start, recorded_start, run_start
from amf.campaign.search.strategy import run_strategy
from amf.campaign.study import Event, Listener, used_by
from amf.errors import StorageError
from amf.evaluation import interrupts
from amf.evaluation.gateway.gateway import Gateway
from amf.evaluation.gateway.outages import SolverBroken
from amf.evaluation.gateway.policy import BudgetSpent, LimitReached, Policy
from amf.evaluation.gateway.scaled_solver import ScaledSolver
from amf.evaluation.store.search import Clock, Diverged, Search
from amf.methods.interface import Iteration, Sample, Stop, Task
from amf.problem.fields import Condensed
from amf.problem.scaled import ScaledProblem


class Driver:
    """`listener` hears of the problem, and of every run and iteration."""

    def __init__(
        self,
        workspace: Workspace,
        listener: Listener,
        link: BestLink | None = None,
        *,
        asynchronous: bool = False,
    ) -> None:
        self._workspace, self._listener, self._is_asynchronous = workspace, listener, asynchronous
        self._study = study = workspace.study
        self._formulation, self._settings, self._link = study.formulation, study.settings, link
        runs = study.policies[-1].run_limit
        self._limits = Limits(runs, study.settings.iterations, study.least_gain)
        self.best: Sample | None = None
        self._fit: Fit | None = None
        self._open("", study.policies)

    @property
    def clock(self) -> Clock:
        return self._truth.search.clock

    @property
    def condensed(self) -> Condensed:
        """The objective and the constraints as they are told of, once the search has begun."""
        return self._recorder.condensed

    def run(self) -> Stop:
        try:
            return self._carry_on()
        except (LimitReached, SolverBroken) as error:
            stop = Stop("limit" if isinstance(error, LimitReached) else "failed", str(error))
        except StorageError as error:
            stop = Stop("failed", f"{error}. Mend that, and run the same command to go on.")
        except KeyboardInterrupt:
            stop = Stop("interrupted", "Interrupted; run the same command to go on from here.")
        return self.break_off(stop)

    def break_off(self, stop: Stop) -> Stop:
        """End the runs in flight. The same command goes on with the search."""
        with interrupts.shielded(is_ending=True):
            with suppress(StorageError):
                for each in self._solvers or self._gateways:
                    each.abandon()
            return self._conclude(stop)

    def result(self, stop: Stop) -> dict[str, Any]:
        return self._result(stop, self.best, self._recorder, self._fit)

    def _result(
        self, stop: Stop, best: Sample | None, recorder: Recorder, fit: Fit | None
    ) -> dict[str, Any]:
        strategy = self._settings.strategy
        return result_of(stop, best, recorder, self._formulation, self._truth, strategy, fit)

    def result_so_far(self) -> dict[str, Any]:
        """While the search waits. It looks at a copy, whose tolerance it may settle."""
        recorder = copy(self._recorder)
        recorder.standings = copy(recorder.standings)
        best = self._settled_best(recorder)
        stop = Stop("interrupted", "The search is under way.")
        return self._result(stop, best, recorder, self._fit_of(recorder))

    def _fit_of(self, recorder: Recorder) -> Fit | None:
        """Return what the runs so far say of a fit."""
        has_one = self._formulation.residuals and recorder.standings.samples
        return fit_of(self._formulation, recorder) if has_one else None

    def _settle_fit(self, stop: Stop) -> Fit | None:
        """Only a fit that has been found is worth more runs."""
        if not self._formulation.residuals or stop.status not in ("converged", "noise"):
            return None
        best = self._settled_best(self._recorder)
        if not (best and self._recorder.standings.is_feasible(best.values)):
            return None
        return fit_of(self._formulation, self._recorder, self._solvers[-1])

    def _settled_best(self, recorder: Recorder) -> Sample | None:
        if not recorder.standings.samples:
            return None
        recorder.standings.settle_tolerance(self._formulation.space)
        return recorder.best()

    def slopes(self) -> list[list[float]]:
        """Return the Jacobian of the problem's values at the best run, if it has gradients."""
        return self._recorder.slopes(self.best) if self.best else []

    def fields(self) -> Event:
        return self._recorder.fields(self.best) if self.best else {}

    def _carry_on(self) -> Stop:
        self._reopen()
        stored, resumes = self._truth.search.ending(), not self._is_asynchronous
        ending = Ending(**stored) if stored else None
        if self._truth.policy.retries_failed and self._forget_failures():
            resumes = False
        elif ending and self._stands(ending) and (stop := self._recall(ending)):
            return stop
        try:
            return self._search(resumes=resumes)
        except Diverged:
            return self._search(resumes=False)

    def _stands(self, ending: Ending) -> bool:
        is_trade_off = len(self._formulation.objectives) > 1
        return ending.stands_under(self._limits, fills_budget=is_trade_off)

    def _open(self, setup: str, policies: Sequence[Policy], *, resumes: bool = False) -> None:
        workspace, events = self._workspace, HeldEvents(self._emit)
        search = Search(
            workspace.ledger,
            setup,
            resumes=resumes,
            began=workspace.began,
            on_launch=events.release,
        )
        self._gateways = workspace.gateways(search, policies)
        self._truth, self._solvers = self._gateways[-1], list[ScaledSolver]()
        recorder = EstimateRecorder if self._formulation.statistics else Recorder
        self._recorder: Recorder = recorder(self._study, self._gateways, events)

    def _reopen(self, *, resumes: bool = False) -> None:
        used = used_by(self._settings, self._study.policies)
        self._open(self._workspace.setup, used, resumes=resumes)

    def _emit(self, event: Event) -> None:
        self.mark_best()
        self._listener(event)

    def mark_best(self) -> None:
        if self._link:
            self._link.follow(next((sample.run for sample in self._recorder.leaders), None))

    def _search(self, *, resumes: bool) -> Stop:
        self._reopen(resumes=resumes)
        search, fit = self._truth.search, None
        try:
            stop = run_strategy(self.begin(), self._settings)
            self._drain()
            fit = self._settle_fit(stop)
            for solver in self._solvers:
                solver.check_for_outage()
        except (LimitReached, SolverBroken) as error:
            self._drain()
            if not isinstance(error, BudgetSpent):
                raise
            stop = Stop("limit", str(error))
        with interrupts.shielded(is_ending=True):
            concluded = self._conclude(stop, fit)
            if self.best and concluded.status not in ("failed", "interrupted"):
                search.end(asdict(self._ending(stop, self.best)))
        return concluded

    def _drain(self) -> None:
        for solver in self._solvers:
            solver.drain()

    def begin(self) -> Task:
        """Run every solver at the start, cheapest first, so that a mistake shows at least cost."""
        starts = {
            gateway: run_start(gateway, self._formulation, self._recorder, gateway is self._truth)
            for gateway in self._gateways
            if not gateway.policy.is_rebuilt
        }
        problem, recorder = self._load_history(starts), self._recorder
        former_best = (self._truth.search.former_ending() or {}).get("best")
        self._solvers[-1].catch_up(former_best)
        origin = recorder.origin(former_best)
        for solver in reversed(self._solvers):
            if solver.is_rebuilt and not any(map(solver.rebuild, (origin.x, problem.start))):
                why = solver.outages.last_failure
                raise SolverBroken(f"'{solver.name}' failed at the start: {why}")
        return Task(
            problem,
            self._solvers,
            recorder.standings,
            self._report,
            origin,
            self._study.least_gain,
            self._is_asynchronous,
            recorder.uncertain,
        )

    def _load_history(self, starts: dict[Gateway, Start]) -> ScaledProblem:
        problem, self._solvers = load_history(
            self._gateways, starts, self._formulation, self._settings, self._recorder
        )
        return problem

    def _review(self, tolerance: Sequence[float] = (), noise: list[float] | None = None) -> bool:
        """Load the history without a run, if the folder has the start."""
        self._reopen()
        recorded = {
            g: recorded_start(g, self._formulation, g is self._truth) for g in self._gateways
        }
        if not recorded[self._truth]:
            return False
        try:
            self._load_history({g: start for g, start in recorded.items() if start})
        except SolverBroken:
            return False
        standings = self._recorder.standings
        if len(tolerance) == len(standings.tolerance) > 0:
            measured = None if noise is None else np.array(noise)
            standings.restore_tolerance(self._formulation.space, np.array(tolerance), measured)
        return True

    def _forget_failures(self) -> bool:
        before = [len(gateway.cache.keys) for gateway in self._gateways]
        self._review()
        return before != [len(gateway.cache.keys) for gateway in self._gateways]

    def _recall(self, ending: Ending) -> Stop | None:
        """Return how a finished search stopped, unless a run has bettered its answer since."""
        if not self._review(ending.tolerance, ending.noise):
            return None
        recorder = self._recorder
        recorder.recall(ending.iterations, {run: (a, b) for run, a, b in ending.times})
        if not recorder.standings.samples:
            return None
        if recorder.best().run > ending.last_run and ending.status != "limit":
            return None
        if ending.status != "limit" and self._was_too_lenient(ending):
            return None
        if ending.optima and recorder.best().run == ending.best:
            by_run = {sample.run: sample for sample in recorder.standings.samples}
            recorder.standings.optima = [by_run[run] for run in ending.optima if run in by_run]
        self.clock.credit(ending.clock - self.clock.credited)
        fit = Fit(*ending.fit) if ending.fit else None
        return self._conclude(Stop(ending.status, ending.message, ending.gap), fit)

    def _was_too_lenient(self, ending: Ending) -> bool:
        """Whether its answer was feasible only by a tolerance that is not allowed today."""
        standings = self._recorder.standings
        return len(ending.tolerance) == len(standings.tolerance) and any(
            (standings.violations(sample.values) <= ending.tolerance).all()
            and not standings.is_feasible(sample.values)
            for sample in standings.samples
            if sample.run == ending.best
        )

    def _conclude(self, stop: Stop, fit: Fit | None = None) -> Stop:
        """Choose the best run in the folder, also if a replay did not get as far as that."""
        if self._truth.search.to_replay or (stop.status == "interrupted" and not self._solvers):
            replayed = self._recorder
            self._settled_best(replayed)
            tolerance = replayed.standings.tolerance.tolist() if replayed.iterations else ()
            if self._review(tolerance, replayed.standings.noise.tolist()):
                self._recorder.recall(replayed.iterations, replayed.times)
        recorder = self._recorder
        if best := self._settled_best(recorder):
            self.best = best
            recorder.lead_with(best, is_final=True)
            is_of_best = fit and fit.figures["chi2"] == best.values[0]
            self._fit = fit if is_of_best else self._fit_of(recorder)
        while recorder.events.held:
            with suppress(LimitReached, StorageError):  # it is too late for either to stop it
                recorder.events.release()
        return verified(stop, self.best, recorder, self._truth, self._fit) if self.best else stop

    def _ending(self, stop: Stop, best: Sample) -> Ending:
        recorder = self._recorder
        return Ending(
            stop.status,
            stop.message,
            list(self._limits),
            self._workspace.ledger.last_run(),
            best.run,
            recorder.standings.tolerance.tolist(),
            round(self.clock.seconds(), 3),
            recorder.iterations,
            [[run, *times] for run, times in recorder.times.items()],
            [sample.run for sample in recorder.standings.optima],
            None if stop.gap is None else recorder.gap(stop.gap),
            recorder.standings.noise.tolist(),
            list(self._fit) if self._fit else None,
        )

    def _report(self, iteration: Iteration) -> None:
        self._recorder.report(iteration)
        if (count := len(self._recorder.iterations)) == self._settings.iterations:
            raise BudgetSpent(
                f"The limit of {count} iterations was reached; "
                "raise method.iterations and run again to go on from here."
            )
