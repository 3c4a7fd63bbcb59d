"""Judge `auto` on many problems and starts at once, and print one table.

python benchmarks/ensemble.py [GROUP]... [--set CONSTANT=VALUE]... [--seeds FIRST COUNT]
    [--ratio COST]
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
from airfoil_cases import TOLERANCES, WINGS, Flow, reference
from hard_problems import HardProblem
from suite import suite

import amf
from amf.studies.analytic import runs_to_solve

STORE = Path("results/ensemble")
SHARE = 0.01  # of the gain: a design that leaves less is the answer
COUNT = 1e-4  # of drag
SEVEN = ("rae7", "naca7", "thick7")
formulas = cache(suite)


class Campaign(NamedTuple):
    """What came of one."""

    name: str
    answered_at: int | None  # the run
    budget: int
    runs: int
    cheap_runs: int
    reason: str
    is_false: bool  # a success that leaves too much, or breaks a limit
    left: float
    gap: float | None
    seconds: float = 0.0


def judged(
    name: str, result: Any, answered_at: int | None, budget: int, left: float, is_right: bool
) -> Campaign:
    runs = result.runs["high"], result.runs.get("low", 0)
    is_false = bool(result.success and not is_right)
    gap = result.get("gap") if result.feasible else None
    return Campaign(name, answered_at, budget, *runs, result.reason, is_false, left, gap)


def formula(name: str, ratio: float = 20) -> Campaign:
    problem, budget = formulas()[name], 200
    arguments = problem.arguments()
    result = amf.minimize(**arguments, options={"runs": budget, "cost": [1, ratio]})
    left, answered_at = result.fun - problem.minimum, runs_to_solve(problem, result.history)
    # The reference is good to about twelve digits.
    left *= left > 1e-12 * max(abs(problem.minimum), problem.starting_gap)
    return judged(name, result, answered_at, budget, left, left <= SHARE * problem.starting_gap)


def hard(seed: int, ratio: float = 20) -> Campaign:
    problem, budget = HardProblem(seed), 120
    arguments = problem.arguments()
    costs = {"cost": [1, ratio]} if arguments["low"] else {}
    result = amf.minimize(**arguments, options={"runs": budget, **costs})
    left, whole = problem.left(result.x)
    first = next(
        (
            count
            for count, run in enumerate(result.history, 1)
            if not run["error"] and problem.is_feasible(run["x"])
            if problem.left(run["x"])[0] <= SHARE * whole
        ),
        None,
    )
    is_right = problem.is_feasible(result.x) and left <= SHARE * whole
    left *= left > 1e-11 * whole
    return judged(f"{seed} {problem.trait}", result, first, budget, left, is_right)


def airfoil(
    name: str,
    cheap: str | None,
    seed: int,
    *,
    adjoint: bool = False,
    gain: float | None = None,
    ratio: float = 20,
    **how: Any,
) -> Campaign:
    """Without `gain`, it is cut off at the answer. `how` goes to `amf.minimize`."""
    wing, judge = WINGS[name], reference(name, STORE)
    began = time.process_time()  # the reference is no part of the campaign's cost
    truth, drags = Flow(wing, "truth", adjoint=adjoint), list[float]()
    answer, budget = judge.least + SHARE * (judge.first - judge.least), 60 if adjoint else 120

    def run(x: Any) -> Any:
        try:
            given = truth(x)
        except amf.RunError:
            drags.append(np.inf)
            raise
        outputs = given[0] if adjoint else given
        drags.append(outputs["cd"] if judge.holds(outputs) else np.inf)
        return given

    def stop_at_the_answer(_: Any) -> None:
        if not gain and min(drags) <= answer:
            raise StopIteration

    result = amf.minimize(
        run,
        np.random.default_rng(seed).uniform(-0.01, 0.01, len(truth.reach)),
        jac=adjoint or None,
        low=Flow(wing, cheap, adjoint=adjoint and cheap != "tsd") if cheap else None,
        low_jac=(adjoint and cheap not in (None, "tsd")) or None,
        bounds=[(-1, 1)] * len(truth.reach),
        objective="cd",
        subject_to=[f"{output} >= {low!r}" for output, low in judge.held.items()],
        tolerance=[TOLERANCES[output] for output in judge.held],
        options={"runs": budget, "gain": gain, **({"cost": [1, ratio]} if cheap else {})},
        callback=stop_at_the_answer,
        **how,
    )
    first = next((count for count, drag in enumerate(drags, 1) if drag <= answer), None)
    if first and "workers" in how:
        first = result.nit + 1  # in rounds
    left = result.fun - judge.least
    is_right = left <= max(3 * (gain or 0.0), answer - judge.least)
    campaign = judged(f"{name} {cheap} {seed}", result, first, budget, left, is_right)
    return campaign._replace(seconds=time.process_time() - began)


def groups(seeds: range, ratio: float) -> dict[str, list[Callable[[], Campaign]]]:
    def airfoils(names: Sequence[str], cheap: Sequence[str | None], **how: Any) -> list[Any]:
        pairs = [(name, solver) for name in names for solver in cheap]
        each = partial(airfoil, ratio=ratio, **how)
        return [partial(each, *pair, seeds[0] + k) for k, pair in enumerate(pairs)]

    return {
        "formulas": [partial(formula, name, ratio) for name in formulas()],
        "hard": [partial(hard, seed, ratio) for seed in seeds],
        "values": airfoils(SEVEN, ["tsd", "euler", "mesh"]),
        "values-alone": airfoils(SEVEN, [None]),
        "values-8-workers": airfoils(SEVEN, ["tsd"], workers=8),
        "one-count": airfoils(SEVEN, [None, "tsd"], gain=COUNT),
        "adjoint": airfoils(list(WINGS), [None], adjoint=True),
        "adjoint-slsqp": airfoils(list(WINGS), [None], adjoint=True, method="direct"),
        "adjoint-8-workers": airfoils(list(WINGS), [None], adjoint=True, workers=8),
        "adjoint-mesh": airfoils(list(WINGS), ["mesh"], adjoint=True),
        "adjoint-euler": airfoils(SEVEN, ["euler"], adjoint=True),
    }


def timed(job: Callable[[], Campaign], constants: dict[str, Any]) -> Campaign:
    if constants:
        from amf.methods import auto

        auto.TUNING = replace(auto.TUNING, **constants)
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        campaign = job()
    return campaign._replace(seconds=campaign.seconds or time.process_time() - began)


def row(group: str, campaigns: Sequence[Campaign], ratio: float) -> str:
    """A campaign that never has the answer is charged twice its budget."""
    charged = [each.answered_at or 2 * each.budget for each in campaigns]
    shares = [each.left / max(each.gap, 1e-300) for each in campaigns if each.gap is not None]
    ended = [each for each in campaigns if each.reason in ("converged", "noise")]
    cells = [
        group,
        f"{sum(bool(each.answered_at) for each in campaigns)} of {len(campaigns)}",
        f"{geometric_mean(charged):.1f}",
        f"{np.median(charged):g}",
        max(charged) if all(each.answered_at for each in campaigns) else "never",
        len(ended),
        f"{np.median([each.runs for each in ended]):g}" if ended else "",
        sum(each.is_false for each in campaigns),
        f"{sum(share <= 1 for share in shares)} of {len(shares)}" if shares else "",
        f"{max(shares):.2g}" if shares else "",
        f"{sum(each.cheap_runs for each in campaigns) / sum(each.runs for each in campaigns):.1f}",
        f"{geometric_mean(each.runs + each.cheap_runs / ratio for each in campaigns):.1f}",
        f"{sum(each.seconds for each in campaigns):.0f}",
    ]
    return f"| {' | '.join(map(str, cells))} |"


def table(options: argparse.Namespace) -> Iterator[str]:
    heads = (
        "Group | Answered | Runs: mean | median | worst | Successes | Their runs | False | "
        "Left below `gap` | Worst left / `gap` | Cheap runs each | Whole cost | Seconds"
    )
    yield f"| {heads} |\n|---|{'--:|' * heads.count('|')}"
    pairs = (setting.split("=") for setting in options.set)
    run = partial(timed, constants={name: json.loads(value) for name, value in pairs})
    jobs = groups(range(options.seeds[0], sum(options.seeds)), options.ratio)
    with ProcessPoolExecutor(options.workers) as pool:
        for group in options.groups or jobs:
            campaigns = list(pool.map(run, jobs[group]))
            yield from map(str, campaigns if options.each else [])
            yield row(group, campaigns, options.ratio)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*")
    parser.add_argument("--set", action="append", default=[], help="a constant of auto's Tuning")
    parser.add_argument("--seeds", nargs=2, type=int, default=[0, 60])
    parser.add_argument("--ratio", type=float, default=20, help="of the solvers' costs")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--each", action="store_true", help="also print every campaign")
    STORE.mkdir(parents=True, exist_ok=True)
    for line in table(parser.parse_args()):
        print(line, flush=True)


if __name__ == "__main__":
    main()
