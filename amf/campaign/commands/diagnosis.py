"""A few runs that tell how noisy each solver is, and whether its gradients and trends are right."""

from collections.abc import Iterator

import numpy as np

from amf.arrays import Matrix, Vector
from amf.methods.checks.chord import blur, chords_from
from amf.methods.checks.line import LineTable, inward, output_changes
from amf.methods.interface import Problem, Sample, Solver, Task

_NOISE_SPACING = 1e-4  # shares of each variable's range
_NOISE_RUNS = 6
_TREND_STEP = 0.05
_TREND_RUNS = 6
_GRADIENT_STEP = 1e-4
_MOST_GRADIENT_CHECKS = 12


def diagnose_solvers(task: Task) -> Iterator[str]:
    problem = task.problem
    random = np.random.default_rng(0)
    directions = random.uniform(-1, 1, (_TREND_RUNS, len(problem.start)))
    around = np.clip(problem.start + _TREND_STEP * directions, problem.lower, problem.upper)
    changes = {solver.name: _changes(problem, solver, around) for solver in task.solvers}
    for solver in task.solvers:
        yield f"\nSolver '{solver.name}'"
        noise = _noise(problem, solver)
        for name, place in problem.output_slices.items():
            change = changes[solver.name][:, place]
            yield f"  {name}: {_judge_noise(noise[place], change)}"
            if solver is not task.truth:
                yield f"  {name}: {_judge_trend(change, changes[task.truth.name][:, place])}"
        if solver.has_gradients:
            yield from _judge_gradients(problem, solver, noise)


def _start(problem: Problem, solver: Solver) -> Sample:
    (sample,) = solver.evaluate([problem.start], gradients=True)
    assert sample is not None
    return sample


def _changes(problem: Problem, solver: Solver, points: Matrix) -> Matrix:
    return output_changes(solver, _start(problem, solver), points)


def _noise(problem: Problem, solver: Solver) -> Vector:
    """Return each output's deviation: NaN if a run fails, and -1 if the output stands still."""
    direction = inward(problem, problem.start) * np.linspace(1, 0.5, len(problem.start))
    places = np.arange(_NOISE_RUNS + 1.0)
    points = problem.start + _NOISE_SPACING * np.outer(places[1:], direction)
    line = LineTable(places, np.pad(_changes(problem, solver, points), ((1, 0), (0, 0))))
    has_failed = np.isnan(line.values).any()
    return np.where(line.is_stuck, -1.0, np.nan if has_failed else line.scatter(degree=3))


def _judge_noise(noise: Vector, changes: Matrix) -> str:
    if np.isnan(noise).any() or np.isnan(changes).all():
        return "runs close to the start fail, so its noise is unknown. Look at the failures first."
    signal = float(np.sqrt(np.nanmean(changes**2)))
    if signal == 0:
        return "it does not change near the start. Do the variables reach the solver?"
    if noise.max() < 0:
        return (
            "it stands still over small steps, so it is printed with few digits or loosely "
            "converged. Strategy auto copes; more digits would let it go further."
        )
    share = noise.max() / signal
    found = f"noise {noise.max():.1e}, or {share:.1e} of its change over a small step"
    if share < 1e-6:
        return f"{found}: smooth, fit for any strategy."
    if share < 1e-1:
        return f"{found}: noisy. Prefer strategy auto to those that take finite differences."
    return f"{found}: the noise hides the trend. Converge the solver further or widen the bounds."


def _judge_trend(low: Matrix, high: Matrix) -> str:
    both = np.isfinite(low + high)
    cheap, true = low[both], high[both]
    if not (cheap.any() and true.any()):
        return "there is no change to compare with the high-fidelity solver's."
    agreement = cheap @ true / np.linalg.norm(cheap) / np.linalg.norm(true)
    found = (
        f"its changes correlate with the high-fidelity solver's at {agreement:.3f}, "
        f"and are {np.linalg.norm(cheap) / np.linalg.norm(true):.2g} times as large"
    )
    if agreement > 0.9:
        return f"{found}: it tracks well, and should save many runs."
    if agreement > 0.5:
        return f"{found}: it tracks roughly, and should save some runs."
    return f"{found}: it tracks poorly. Strategy auto will learn to ignore it; others suffer."


def _judge_gradients(problem: Problem, solver: Solver, noise: Vector) -> Iterator[str]:
    count = len(problem.start)
    directions = np.eye(count)
    if count > _MOST_GRADIENT_CHECKS:
        directions = np.random.default_rng(1).uniform(0, 1, (3, count))
    step = solver.difference_step or _GRADIENT_STEP
    start = _start(problem, solver)
    chords = chords_from(solver, start, directions * inward(problem, start.x), step)
    differences, errors, jacobian = chords.measured, chords.error, start.output_jacobian
    assert jacobian is not None
    for name, place in problem.output_slices.items():
        size = max(np.abs(differences[:, place]).max(), np.abs(jacobian[place]).max(), 1e-300)
        error = errors[:, place].max() / size
        # A difference of second order has about twice the noise of a plain chord.
        from_noise = 2 * blur(max(noise[place].max(), 0), step) / size
        found = f"  {name}: its gradient differs from finite differences by {error:.1e} of its size"
        if np.isnan(error):
            yield f"  {name}: its gradient cannot be checked, because runs beside the start fail."
        elif error < 1e-3:
            yield f"{found}: it is right."
        elif error < from_noise:
            yield f"{found}: the noise leaves that open."
        else:
            worst = int(errors[:, place].max(axis=1).argmax())
            names = [n for n, at in problem.variable_slices.items() if at.start <= worst < at.stop]
            where = f", most of all by {names[0]}" if count <= _MOST_GRADIENT_CHECKS else ""
            yield f"{found}{where}: it is wrong. Mend it, or set gradients = false."
