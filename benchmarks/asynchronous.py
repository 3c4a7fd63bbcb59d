"""How much sooner 4 workers reach the target than one, when run times vary tenfold.

python benchmarks/asynchronous.py [--shortest SECONDS] [PROBLEM]...

The truth sleeps for a seeded, log-uniform time. `PROBLEM:alone` leaves out the cheap solver.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from suite import suite

import amf
from amf.arrays import Vector
from amf.studies.analytic import runs_to_solve

PROBLEMS = ("rosenbrock", "hs43", "beam5", "trig6", "hs43:alone", "trig6:alone")
MODES: dict[str, dict[str, Any]] = {
    "one": {},
    "asynchronous": {"workers": 4, "asynchronous": True},
}
problems = cache(suite)


class Measured(NamedTuple):
    seconds: float  # until a run that meets the target has ended
    busy: float  # the workers' share of the time from the first run's start to the last one's end
    runs: int


def measure(name: str, mode: str, shortest: float) -> Measured:
    problem = problems()[name.removesuffix(":alone")]
    arguments = problem.arguments(low=not name.endswith(":alone"))
    function, random = arguments["fun"], np.random.default_rng(sum(name.encode()))
    runs: list[dict[str, Any]] = []

    def slow(x: Vector) -> Any:
        began = time.monotonic()
        time.sleep(shortest * 10 ** random.uniform())
        runs.append({"x": x, "began": began, "ended": time.monotonic()})
        return function(x)

    arguments["fun"] = slow
    amf.minimize(**arguments, tolerance=1e-4, options={"runs": 400}, **MODES[mode])
    first, count = runs[0]["began"], runs_to_solve(problem, runs)
    available = MODES[mode].get("workers", 1) * (runs[-1]["ended"] - first)
    return Measured(
        runs[count - 1]["ended"] - first if count else np.inf,
        sum(run["ended"] - run["began"] for run in runs) / available,
        len(runs),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--shortest", type=float, default=4.0)
    options = parser.parse_args()
    print("| Problem | Variables | Runs, one worker | Runs, four | Target sooner by | Busy |")
    print("|---" + "|--:" * 5 + "|")
    sizes = {name: len(problems()[name.removesuffix(":alone")].start) for name in options.problems}
    amf.minimize(**problems()["hs5"].arguments(), options={"runs": 3})  # imports are not timed
    rows = []
    with ProcessPoolExecutor(len(MODES) * len(sizes)) as pool:  # they mostly sleep
        futures = {
            name: [pool.submit(measure, name, mode, options.shortest) for mode in MODES]
            for name in sizes
        }
        for name, each in futures.items():
            one, four = (future.result() for future in each)
            rows.append((sooner := one.seconds / four.seconds, four.busy))
            counts = f"{name} | {sizes[name]} | {one.runs} | {four.runs}"
            print(f"| {counts} | {sooner:.1f} | {four.busy:.0%} |", flush=True)
    sooner, busy = np.exp(np.log(rows).mean(axis=0))
    print(f"| geometric mean | | | | {sooner:.1f} | {busy:.0%} |")


if __name__ == "__main__":
    main()
