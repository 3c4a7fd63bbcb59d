"""Run the trials by `amf.minimize`, and keep each finished one in a file."""

import json
import signal
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import partial
from importlib.metadata import version
from multiprocessing import get_all_start_methods, get_context
from pathlib import Path
from typing import Any

import numpy as np

from amf.api.minimize import minimize
from amf.arrays import Vector
from amf.errors import StorageError
from amf.studies.airfoil import noise, setting
from amf.studies.airfoil.cases import COSTS, DRAG, LOWEST, RANGES, START, TARGET_CP, target
from amf.studies.airfoil.setting import Trial
from amf.studies.findings import Job
from amf.studies.tally import Runs, Spending, Spent

TRUTH = "rans"
MATCHED = "matched"  # the status of a search that reached its goal


@dataclass
class Search(Spending):
    """`first` and `best` hold the truth's outputs, and the `design`."""

    subproblems: int
    first: dict[str, Any]
    best: dict[str, Any]


def searched(
    job: Job, trials: Sequence[Trial], goals: Mapping[Trial, float] | None = None
) -> dict[Trial, Search]:
    """Run what is not on file, `job.workers` at a time. One with a goal ends at that objective."""
    goals, folder = goals or {}, job.folder("marduel")
    wanted = [each for each in dict.fromkeys(trials) if not _serves(folder, each, goals.get(each))]
    with _mapping(min(job.workers, len(wanted))) as each_of:
        finished = each_of(partial(_run_to_file, folder, goals), wanted)
        for done, trial in enumerate(wanted):
            job.progress(f"{done} of {len(wanted)} searches done; {trial.name}")
            next(finished)
    return {trial: _load(folder, trial) for trial in trials}


@contextmanager
def _mapping(workers: int) -> Iterator[Callable[..., Iterator[None]]]:
    """Workers are forked: spawned ones would run the caller's script again."""
    if workers < 2 or "fork" not in get_all_start_methods():
        yield map
        return
    with get_context("fork").Pool(workers, _leave_interrupts_to_the_parent) as pool:
        yield pool.imap


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _stamp(trial: Trial) -> str:
    solvers = (setting.IRREGULARITY, setting.DISSIPATION, setting.NOISE)
    return json.dumps([version("amf-opt"), trial.options, solvers], sort_keys=True)


def _load(folder: Path, trial: Trial) -> Search:
    stored = json.loads((folder / f"{trial.name}.json").read_bytes())[_stamp(trial)]
    spent = {"steps": list(map(Spent._make, stored["steps"])), "total": Spent(*stored["total"])}
    return Search(**stored | spent)


def _serves(folder: Path, trial: Trial, goal: float | None) -> bool:
    """A search that ended at a goal is as good as a longer one, for any goal that it passed."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        search = _load(folder, trial)
        return search.status != MATCHED or (goal is not None and bool(search.until(goal)))
    return False


def _run_to_file(folder: Path, goals: Mapping[Trial, float], trial: Trial) -> None:
    search = run(trial, goals.get(trial))
    text = json.dumps({_stamp(trial): asdict(search)}, default=np.ndarray.tolist)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{trial.name}.json").write_text(text, "utf-8")
    except OSError as error:
        raise StorageError(f"{error.filename} cannot be written: {error.strerror}") from None


def run(trial: Trial, goal: float | None = None) -> Search:
    problem, models = trial.problem, [*trial.cheap, TRUTH]
    calls: list[tuple[Vector, str, float]] = []
    answers: dict[bytes, tuple[int, dict[str, Any]]] = {}  # the truth's, with their places in calls

    def logged(model: str) -> noise.Solver:
        solve = noise.solver(model, trial.draw)

        def call(design: Vector) -> dict[str, Any]:
            try:
                outputs = solve(design)
            finally:
                calls.append((design / RANGES, model, time.process_time() - began))
            if model == TRUTH:
                answers[design.tobytes()] = len(calls) - 1, outputs | {"design": design.copy()}
            return outputs

        return call

    def is_feasible(outputs: dict[str, Any]) -> bool:
        shortfall = next(iter(answers.values()))[1]["cl"] - outputs["cl"]
        return problem != DRAG or bool(shortfall <= setting.LIFT_TOLERANCE)

    def stop_at_goal(intermediate_result: Any) -> None:
        _, outputs = answers.get(intermediate_result.x.tobytes(), (0, None))
        is_reached = goal is not None and intermediate_result.fun <= problem.sign * goal
        if is_reached and outputs and is_feasible(outputs):
            raise StopIteration

    *cheap, truth = map(logged, models)
    data, options = target() if problem == TARGET_CP else None, trial.options
    strategy, began = options.pop("strategy"), time.process_time()
    result = minimize(
        truth,
        START,
        low=cheap or None,
        bounds=np.column_stack([LOWEST, LOWEST + RANGES]),
        objective=problem.minimized,
        data=data,
        subject_to="cl >= start.cl" if problem == DRAG else (),
        tolerance=setting.LIFT_TOLERANCE if problem == DRAG else None,
        method=strategy,
        options=options | {"cost": [COSTS[model] for model in models]},
        callback=stop_at_goal,
    )
    least, best, kept = np.inf, {}, []
    for each in result.history:
        if answer := answers.get(each["x"].tobytes()):
            if each["fun"] < least and is_feasible(answer[1]):
                least = each["fun"]
                kept.append(answer[1])
            best[answer[0]] = problem.sign * least
    points, solvers, seconds = zip(*calls, strict=True)
    steps, total = Runs(np.array(points), solvers, seconds, best).spent(TRUTH, strategy)
    status = MATCHED if goal is not None and least <= problem.sign * goal else result.reason
    return Search(problem.sign, steps, total, status, result.nit, kept[0], kept[-1])
