"""The optimiser on the truth alone."""

from dataclasses import replace

import numpy as np

from amf.arrays import Vector
from amf.methods.checks.hidden_constraint import HiddenConstraint
from amf.methods.checks.optimality import is_stationary, negligible_gain, softest_curvature
from amf.methods.derivatives.solver_functions import SolverFunctions
from amf.methods.interface import Iteration, Sample, Solver, Stop, Task
from amf.methods.settings import MethodSettings
from amf.methods.subproblem import optimizers
from amf.methods.subproblem.optimizers import slsqp
from amf.methods.subproblem.optimizers.program import Optimizer
from amf.methods.subproblem.scaled_functions import ScaledFunctions
from amf.models.taylor import Linear

FIRST_STEP = 0.1
PRECISION = 1e-10  # as a share of the objective's change over the first step
RESOLUTION = 1e-8
ITERATIONS = 1000
RESTARTS = 12
MARGIN = 0.01  # an optimiser stops on its last step's gain, which is a small part of what is left


def optimize(task: Task, settings: MethodSettings, optimizer: Optimizer) -> Stop:
    return descend(task, task.truth, task.origin, settings, optimizer)[0]


def descend(
    task: Task,
    solver: Solver,
    start: Sample,
    settings: MethodSettings,
    optimizer: Optimizer = slsqp.solve,
) -> tuple[Stop, Sample]:
    """Optimise one solver, and return the run at which that ended."""
    descent = _Descent(task, solver, start, settings, optimizer)
    return descent.run(), descent.best


class _Descent:
    """The optimiser is restarted, and scaled anew, until its own verdict can be believed."""

    _taylor: Linear  # at the latest design that has slopes

    def __init__(
        self,
        task: Task,
        solver: Solver,
        start: Sample,
        settings: MethodSettings,
        optimizer: Optimizer,
    ) -> None:
        self._task, self._solver, self._settings = task, solver, settings
        self._optimizer, self.best = optimizer, start
        self._needs_derivatives = optimizers.needs_derivatives(settings)
        self._functions = SolverFunctions(
            task.problem, solver, with_gradients=self._needs_derivatives
        )
        self._derivatives = self._functions.derivatives
        self._hidden = HiddenConstraint(task.problem)
        self._is_truth = solver is task.truth
        self._cap = None if self._is_truth else settings.subproblem_iterations

    def run(self) -> Stop:
        standings, derivatives = self._task.standings, self._derivatives
        for restart in range(1 if self._cap else 1 + RESTARTS):
            if not self._linearise(self.best):
                where = "the best design" if restart else "the start"
                return Stop("failed", f"'{self._solver.name}' fails all round {where}.")
            bounds = self._hidden.lower, self._hidden.upper
            radius = self._settings.radius or FIRST_STEP
            scaled = ScaledFunctions(self._functions, self._taylor, radius, *bounds)
            former, unit = self.best, float(scaled.units[0])
            sought = MARGIN * self._negligible() if restart else PRECISION * unit
            if self._task.least_gain and (not restart or standings.is_feasible(former.values)):
                sought = 10 * MARGIN * self._task.least_gain
            has_converged = self._solve(scaled, max(sought, derivatives.noise[0] / 10) / unit)

            if self._functions.has_failed and self._hidden.locate([self._solver], self.best.x):
                continue
            curvature = softest_curvature(self._runs, self.best)
            if self._settings.central_differences and derivatives.sharpen(self.best, curvature):
                continue
            negligible = max(self._negligible(), derivatives.noise[0])
            is_feasible = standings.is_feasible(self.best.values)
            is_done = has_converged and is_feasible and sought <= negligible
            is_idle = np.abs(self.best.x - former.x).max() <= self._resolution or (
                is_feasible and abs(former.values[0] - self.best.values[0]) <= MARGIN * negligible
            )
            if is_idle and self._has_given_up(has_converged and bool(restart)):
                return Stop("limit", "The optimiser stops where the slope is not zero; mend it.")
            if is_idle or (is_done and self._is_stationary()):
                return self._verdict()
        return Stop("limit", "The optimiser was still moving after its last restart.")

    @property
    def _resolution(self) -> float:
        return self._settings.final_radius or RESOLUTION

    @property
    def _runs(self) -> list[Sample]:
        return self._task.standings.samples if self._is_truth else self._functions.samples

    def _negligible(self) -> float:
        return self._task.least_gain or negligible_gain(self._runs, self.best)

    def _linearise(self, sample: Sample) -> bool:
        """Take the slopes that scale the problem and the default tolerance; False if runs fail."""
        standings = self._task.standings
        slope = np.zeros((len(sample.values), len(sample.x)))
        if self._needs_derivatives or (len(slope) > 1 and not standings.tolerance_is_given):
            if (found := self._functions.jacobian(sample.x)) is None:
                return False
            slope = found
            standings.estimate_tolerance(slope[1:], self._derivatives.noise[1:], sample.values[1:])
        self._taylor = Linear(sample.x, sample.values, slope)
        return True

    def _solve(self, scaled: ScaledFunctions, precision: float) -> bool:
        """Run the optimiser from the best design. Return whether it passed its own test."""
        task, note = self._task, "" if self._is_truth else self._solver.name

        def report(y: Vector) -> None:
            if sample := self._functions.sample(scaled.to_x(y)):
                if self._needs_derivatives:  # so they cost no further run
                    self._linearise(sample)
                infeasibility = task.standings.infeasibility(sample.values)
                task.report(Iteration(sample.x, float(sample.values[0]), infeasibility, note=note))

        program = scaled.program(
            task.problem.is_equality,
            task.standings.tolerance,
            precision=float(np.clip(precision, 1e-14, 1e-2)),
            resolution=self._resolution / scaled.radius,
            iterations=self._cap or self._settings.iterations or ITERATIONS,
        )
        solution = self._optimizer(replace(program, on_iterate=report))
        self.best = self._functions.sample(scaled.to_x(solution.x)) or self.best
        if not self._needs_derivatives:
            self._linearise(self.best)
        return solution.converged

    def _is_stationary(self) -> bool:
        """A quasi-Newton Hessian that remembers a steep start predicts too little gain."""
        bounds = self._hidden.lower, self._hidden.upper
        return is_stationary(
            self._taylor, bounds, self._task.problem.is_equality, self._runs, self.best
        )

    def _has_given_up(self, is_credible: bool) -> bool:
        """A user's optimiser may stand still for any reason; ours do so only at a kink or noise."""
        is_users = isinstance(self._settings.optimizer, list)
        return is_users and not is_credible and not self._is_stationary()

    def _verdict(self) -> Stop:
        if stop := self._hidden.verdict(self.best.x):
            return stop
        if (noise := self._derivatives.noise[0]) > self._negligible():
            return Stop("noise", f"Any further gain is hidden by the noise of about {noise:.1e}.")
        is_forward = self._derivatives.step and not self._settings.central_differences
        if is_forward and not self._is_stationary():
            return Stop(
                "noise",
                "No step gains, though the slope is not zero; with method.central_differences on, "
                "the search may go further.",
            )
        return Stop("converged", "The optimiser finds no further gain.")
