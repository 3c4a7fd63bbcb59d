"""One-shot (Courty 2003, part 2, 2.3.5): the state and the adjoint converge with the design.

A trial asks for the state alone, and only the one that is chosen gets an adjoint, of the cost. A
solver may answer a trial with its gradients all the same, and is then not asked again.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amf.arrays import Vector
from amf.methods.catalogue import STRATEGIES
from amf.methods.descent import multilevel
from amf.methods.descent.line_search import (
    Iterate,
    LineSearch,
    has_gradient,
    iterate_of,
    on_parabola,
)
from amf.methods.descent.stopping import Stopping
from amf.methods.interface import Abilities, Stop, Task
from amf.methods.sample import CORRECTION, Sample
from amf.methods.settings import MethodSettings
from amf.wrap import Advance

TRIALS = 3
LONGEST_STRETCH = 3.0  # of the last step: a long one leaves the state far behind
SLOPE_REDUCTION = 1e-4
TIGHTENING = 0.3  # of the residuals allowed, after a search that fails
MOST_RESTORATIONS = 12  # in a row
UNRESTORED = 10.0  # times the residual allowed: the solver gave up, and its answer means nothing
AUDIT_TIGHTENING = 0.2
HONEST_ERROR = 0.25  # of a gain
_RESIDUALS = ("state_residual", "adjoint_residual")


class _OutOfRuns(Exception):
    """Only the run that verifies the design is left."""


def refusal(
    solvers: Sequence[Abilities], has_constraints: bool, settings: MethodSettings
) -> str | None:
    if not solvers[-1].advances:
        return (
            "it needs a solver that can advance its state and adjoint a few steps at a time, "
            f"and '{solvers[-1].name}' does not have advances = true"
        )
    return multilevel.refusal(solvers, has_constraints, settings)


def optimize(task: Task, settings: MethodSettings) -> Stop:
    start = iterate_of(task.problem, task.truth.evaluate([task.origin.x], gradients=True)[0])
    if start is None:
        return multilevel.NO_SLOPE
    descent = _OneShot(task, settings, start)
    try:
        return descent.run()
    except _OutOfRuns:
        why = "The limit of runs was reached; raise limits.runs and run again to go on from here."
        return descent.verified(Stop("limit", why))


class _OneShot:
    def __init__(self, task: Task, settings: MethodSettings, start: Iterate) -> None:
        self._task, self._settings, self._centre = task, settings, start
        self._search = LineSearch(
            task.problem,
            settings,
            start,
            settings.descent or "bfgs",
            settings.levels or STRATEGIES[settings.strategy].default_levels,
            LONGEST_STRETCH,
        )
        self._stopping = Stopping(
            task, self._search, start, settings.slope_reduction, SLOPE_REDUCTION
        )
        # The start is converged, so the first trial shows what residuals a few steps leave.
        self._allowed: dict[str, float] = {}
        self._least_slope = self._search.slope(start)
        self._trusted, self._moves = start, 0  # the last centre to pass an audit, and steps since
        self._moves_between_audits = 1

    def run(self) -> Stop:
        failures = 0
        for left in range(self._settings.iterations or multilevel.MOST_ITERATIONS, 0, -1):
            if stop := self._stopping.converged(self._centre):
                stop = self.verified(stop)
                if stop.status == "failed" or self._stopping.converged(self._centre):
                    return stop
                self._tighten(TIGHTENING)
            better = self._search.step(self._centre, self._advance, TRIALS, self._with_adjoint)
            failures = 0 if better else failures + 1
            if better:
                self._move(better)
            elif failures >= self._search.cycle_length or self._search.cycle_length == 1:
                self._restore(forgets=failures > 1)
            if failures > MOST_RESTORATIONS + self._search.cycle_length:
                stop = self.verified(multilevel.TOO_LONG)
                return stop if stop.status == "failed" else self._stopping.stalled(self._centre)
            if left == 1 and (stop := self.verified(multilevel.TOO_LONG)).status == "failed":
                return stop
            note = "" if better else "restoration"
            multilevel.report(
                self._task, self._search, self._centre, is_accepted=bool(better), note=note
            )
        return multilevel.TOO_LONG

    def _advance(self, x: Vector) -> Iterate | None:
        """Move to `x`, and restore the state to the residual allowed."""
        if self._task.truth.runs_left <= 1:
            raise _OutOfRuns
        sample = self._usable(self._task.truth.advance(x, self._centre.sample, self._effort()))
        if sample and not has_gradient(sample):
            return on_parabola(self._centre, sample)
        return iterate_of(self._task.problem, sample)

    def _with_adjoint(self, point: Iterate | None) -> Iterate | None:
        if point is None or has_gradient(point.sample):
            return point
        if self._task.truth.runs_left <= 1:
            self._centre = point
            raise _OutOfRuns
        problem, sample = self._task.problem, point.sample
        _, by_outputs = problem.partials(sample.x, sample.outputs)
        weights = by_outputs[:1].T @ np.ones(1)  # a dense row, of a matrix that may be sparse
        if not np.isfinite(weights).all():
            return None
        answer = self._task.truth.advance_adjoint(sample, weights, self._effort())
        return iterate_of(problem, self._usable(answer))

    def _effort(self) -> Advance:
        return Advance(self._settings.inner_steps, *map(self._allowed.get, _RESIDUALS))

    def _usable(self, sample: Sample | None) -> Sample | None:
        """Return it with the Lagrangian for its cost, unless the state is far from restored."""
        if sample is None:
            return None
        for name in _RESIDUALS[: 1 + has_gradient(sample)]:
            self._allowed.setdefault(name, sample.progress[name])
        if sample.progress["state_residual"] > UNRESTORED * self._allowed["state_residual"] > 0:
            return None
        return replace(sample, values=sample.values + sample.progress.get(CORRECTION, 0.0))

    def _tighten(self, share: float) -> None:
        self._allowed = {name: share * residual for name, residual in self._allowed.items()}

    def _move(self, better: Iterate) -> None:
        """The residuals must fall with the gradient, or it drowns in their error."""
        self._centre, slope = better, self._search.slope(better)
        if slope < self._least_slope:
            self._tighten((slope / self._least_slope) ** 0.5)
            self._least_slope = slope
        self._moves += 1
        if self._moves >= self._moves_between_audits:
            self._audit()

    def _audit(self) -> None:
        """A search gladly feeds on the error of loose states. See if its gain outlasts them."""
        claimed, allowed = self._trusted.cost - self._centre.cost, self._allowed
        self._tighten(AUDIT_TIGHTENING)
        audited = self._advance(self._centre.x)
        real = self._trusted.cost - audited.cost if audited else 0.0
        is_honest = abs(claimed - real) <= HONEST_ERROR * claimed
        if audited and real > 0:  # where the cost has stood up, so does the gradient
            self._trusted = (audited if is_honest else self._with_adjoint(audited)) or self._trusted
        self._centre, self._moves = self._trusted, 0
        if is_honest:
            self._allowed = allowed
            self._moves_between_audits *= 2
        else:
            self._moves_between_audits = 1
            self._search.directions.forget()

    def _restore(self, *, forgets: bool) -> None:
        """The step is void, but not the work: converge further where the design stands."""
        self._tighten(TIGHTENING)
        self._centre = self._with_adjoint(self._advance(self._centre.x)) or self._centre
        if forgets:
            self._search.directions.forget()

    def verified(self, stop: Stop) -> Stop:
        """Run the centre in full: only such a run can be the campaign's result."""
        (sample,) = self._task.truth.evaluate([self._centre.x], gradients=True)
        if (point := iterate_of(self._task.problem, sample)) is None:
            return Stop("failed", "The last design does not converge in a full run.")
        self._centre = point
        return stop
