"""The optimiser on the truth alone."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from amf.arrays import Vector
from amf.methods import optimizers
from amf.methods.functions import Linear, Scaled, SolverFunctions
from amf.methods.interface import Abilities, Iteration, Sample, Solver, Stop, Task
from amf.methods.settings import MethodSettings
from amf.methods.walls import PROBE_DISTANCE, walled_bounds

FIRST_STEP = 0.1
PRECISION = 1e-10  # as a share of the objective's change over the first step
RESOLUTION = 1e-8
ITERATIONS = 1000
RESTARTS = 4


def refusal(_: Sequence[Abilities], __: bool, settings: MethodSettings) -> str | None:
    return optimizers.refusal(settings)


def optimize(task: Task, settings: MethodSettings) -> Stop:
    return descend(task, task.truth, task.standings.samples[0], settings)[0]


def descend(
    task: Task, solver: Solver, start: Sample, settings: MethodSettings
) -> tuple[Stop, Sample]:
    """Optimise one solver. A stall earns a restart, with central differences if there is noise."""
    problem, standings = task.problem, task.standings
    needs_slopes = settings.optimizer not in ("cobyqa", "nomad")
    functions = SolverFunctions(problem, solver, with_gradients=needs_slopes)
    derivatives, radius = functions.derivatives, settings.radius or FIRST_STEP
    slope = np.zeros((len(start.values), len(start.x)))
    if needs_slopes or (len(problem.is_equality) and not standings.tolerance_is_given):
        if (found := derivatives.of_values(start)) is None:
            return Stop("failed", f"'{solver.name}' fails all round the start."), start
        slope = found
        standings.estimate_tolerance(slope[1:], derivatives.noise[1:])

    best, note = start, "" if solver is task.truth else solver.name
    bounds = problem.lower, problem.upper
    is_capped = solver is not task.truth and settings.subproblem_iterations is not None
    iterations = settings.subproblem_iterations if is_capped else settings.iterations
    for _ in range(1 if is_capped else 1 + RESTARTS):
        taylor = Linear(best.x, best.values, slope)
        scaled = Scaled(functions, taylor, radius, *bounds)
        noise = derivatives.noise[0] / scaled.units[0]
        program = scaled.program(
            problem.is_equality,
            standings.tolerance,
            precision=max(PRECISION, noise / 10),
            resolution=(settings.final_radius or RESOLUTION) / radius,
            iterations=iterations or ITERATIONS,
        )
        program = replace(program, on_iterate=_reporter(task, functions, scaled, note))
        solution = optimizers.chosen(settings)(program)
        former, best = best, functions.sample(scaled.to_x(solution.x)) or best
        has_moved = np.abs(best.x - former.x).max() > radius * program.resolution
        is_done = solution.converged and standings.is_feasible(best.values)
        if functions.has_failed:
            walls, bounds = bounds, walled_bounds(problem, [solver], best.x)
            if not np.allclose(walls, bounds, rtol=0, atol=PROBE_DISTANCE):
                continue
        if not derivatives.sharpen(best) and (is_done or not has_moved):
            break
    if noise > 100 * PRECISION:
        why = f"No more gain can be told from the noise of about {derivatives.noise[0]:.1e}."
        return Stop("noise", why), best
    if is_done or not has_moved:
        return Stop("converged", "The optimiser finds no further gain."), best
    return Stop("limit", "The optimiser was still moving after its last restart."), best


def _reporter(
    task: Task, functions: SolverFunctions, scaled: Scaled, note: str
) -> Callable[[Vector], None]:
    def report(y: Vector) -> None:
        if sample := functions.sample(scaled.to_x(y)):
            infeasibility = task.standings.infeasibility(sample.values)
            task.report(Iteration(sample.x, float(sample.values[0]), infeasibility, note=note))

    return report
