"""How much sooner 4 workers reach the target than one, when run times vary tenfold.

python benchmarks/asynchronous.py [--shortest SECONDS] [--processes N] [PROBLEM]...

The truth sleeps for a seeded, log-uniform time. `PROBLEM:alone` leaves out the cheap solver.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from suite import suite

import amf
from amf.arrays import Vector
from amf.studies.analytic import runs_to_solve

PROBLEMS = ("rosenbrock", "hs43", "beam5", "trig6", "hs100", "hs43:alone", "trig6:alone")
MODES: dict[str, dict[str, Any]] = {
    "one": {},
    "batches": {"workers": 4},
    "asynchronous": {"workers": 4, "asynchronous": True},
}


class Measured(NamedTuple):
    seconds: float  # until a run that meets the target has ended
    busy: float  # the workers' share of the time from the first run's start to the last one's end
    runs: int


def measure(name: str, mode: str, shortest: float) -> Measured:
    problem = suite()[name.removesuffix(":alone")]
    arguments = problem.arguments(low=not name.endswith(":alone"))
    function, random = arguments["fun"], np.random.default_rng(sum(name.encode()))
    runs: list[dict[str, Any]] = []

    def slow(x: Vector) -> Any:
        began = time.monotonic()
        time.sleep(shortest * 10 ** random.uniform())
        runs.append({"x": x, "began": began, "ended": time.monotonic()})
        return function(x)

    amf.minimize(**arguments | {"fun": slow}, tolerance=1e-4, options={"runs": 400}, **MODES[mode])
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
    parser.add_argument("--shortest", type=float, default=1.0)
    parser.add_argument("--processes", type=int, default=3)
    options = parser.parse_args()
    print(
        "| Problem | One worker: runs | Batches: sooner | busy | runs "
        "| Asynchronous: sooner | busy | runs |\n|---" + "|--:" * 7 + "|"
    )
    rows = []
    with ProcessPoolExecutor(options.processes) as pool:
        futures = {
            name: [pool.submit(measure, name, mode, options.shortest) for mode in MODES]
            for name in options.problems
        }
        for name, each in futures.items():
            one, *others = (future.result() for future in each)
            rows.append([[one.seconds / m.seconds, m.busy, m.runs] for m in others])
            print(_row(name, one.runs, rows[-1]), flush=True)
    print(_row("geometric mean", "", np.exp(np.log(rows).mean(axis=0)).tolist(), has_runs=False))


def _row(name: str, runs: object, modes: list[list[float]], *, has_runs: bool = True) -> str:
    cells = (f"{a:.1f} | {busy:.0%} | {n if has_runs else ''}" for a, busy, n in modes)
    return f"| {name} | {runs} | {' | '.join(cells)} |"


if __name__ == "__main__":
    main()
