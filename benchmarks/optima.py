"""Several optima: the multimodal pairs of AVT-331 (Mainini et al. 2022) and of mf2.

python benchmarks/optima.py [--only METHOD]... [PROBLEM]...

A case is solved by the first expensive run within 0.1% of the way from the least value to the
box's median. The AVT-331 functions are smt-optim's, each with its lowest fidelity as the cheap one.
"""

import argparse
import contextlib
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from peers import Finished
from scipy.stats import qmc

import amf
from amf.arrays import Matrix, Vector

STARTS = 20
ORIGIN = 0.15  # of each variable's range
PEER_COSTS = [0.1, 1.0]
PEER_SECONDS = 60  # of processor time, for each problem


@dataclass(frozen=True)
class Pair:
    high: Callable[[Vector], Any]
    low: Callable[[Vector], Any]
    bounds: Matrix
    minimizer: Vector

    @property
    def budget(self) -> int:
        return 15 * (len(self.bounds) + 1)

    @cached_property
    def target(self) -> float:
        box = qmc.scale(qmc.Sobol(len(self.bounds), rng=1).random(32), *self.bounds.T)
        least = _number(self.high, self.minimizer)
        return float(least + 1e-3 * (np.median([_number(self.high, x) for x in box]) - least))


def _number(function: Callable[[Vector], Any], x: Vector) -> float:
    return float(np.ravel(function(np.asarray(x, dtype=float)))[0])


def pairs() -> dict[str, Pair]:
    import mf2
    from smt_optim.benchmarks.avt311 import avt311 as avt

    found = {}
    for name, problem, minimizer in (
        ("forrester", avt.Forrester(), [0.75724876]),
        ("forrester-jump", avt.DiscForrester(), [0.14258919]),
        ("heterogeneous1", avt.Alos1(), [0.27550]),
        ("heterogeneous2", avt.Alos(), [0, 0]),
        ("heterogeneous3", avt.Alos(), [0, 0, 0]),
        ("rastrigin2", avt.MFRastrigin(), [0.1] * 2),
        ("rastrigin5", avt.MFRastrigin(), [0.1] * 5),
        ("rastrigin10", avt.MFRastrigin(), [0.1] * 10),
        ("springs", avt.MFSpring(), [2.467401, 2.193245]),
        ("masses", avt.MFMass(), [4, 1]),
        ("springs-masses", avt.MFSpringMass(), [1, 3.990179, 3.799285, 3.494262]),
    ):
        if len(minimizer) != problem.num_dim:
            problem.set_dim(len(minimizer))
        low, *_, high = problem.objective
        found[name] = Pair(high, low, problem.bounds.astype(float), np.array(minimizer))
    for name in ("bohachevsky", "branin", "hartmann6", "himmelblau", "six_hump_camelback"):
        each = getattr(mf2, name)
        found[name] = Pair(each.high, each.low, each.bounds.T.astype(float), each.x_opt)
    return found


class Counter:
    """The expensive function, which ends the search once it is solved or out of runs."""

    def __init__(self, pair: Pair) -> None:
        self._pair, self.runs = pair, 0
        self.solved_at: int | None = None

    @property
    def is_done(self) -> bool:
        return self.solved_at is not None or self.runs >= self._pair.budget

    def __call__(self, x: Vector) -> float:
        value = _number(self._pair.high, x)
        if not self.is_done:
            self.runs += 1
            self.solved_at = self.runs if value <= self._pair.target else None
        return value


def ours(pair: Pair, starts: int) -> str:
    high = Counter(pair)

    def stop_when_done(_x: Vector) -> None:
        if high.is_done:
            raise StopIteration

    amf.minimize(
        high,
        pair.bounds @ [1 - ORIGIN, ORIGIN],
        low=partial(_number, pair.low),
        bounds=pair.bounds,
        options={"starts": starts, "runs": pair.budget},
        callback=stop_when_done,
    )
    return str(high.solved_at or "-")


def smt_optim(pair: Pair) -> str:
    """Its multifidelity EGO, which takes no start. A star marks a search that ran out of time."""
    from smt_optim import minimize

    high, deadline = Counter(pair), time.process_time() + PEER_SECONDS

    def guarded(function: Callable[[Vector], float], x: Vector) -> float:
        if high.is_done or time.process_time() > deadline:
            raise Finished
        return function(x)

    functions = [partial(guarded, partial(_number, pair.low)), partial(guarded, high)]
    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        options = {"max_iter": 10_000, "verbose": False, "driver_kwargs": {"seed": 0}}
        minimize(functions, pair.bounds, "mfsego", PEER_COSTS, **options)
    return str(high.solved_at or "-") if high.is_done else f"{high.runs}*"


METHODS: dict[str, Callable[[Pair], str]] = {
    "starts": partial(ours, starts=STARTS),
    "local": partial(ours, starts=1),
    "smt-optim": smt_optim,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--only", action="append", choices=METHODS)
    arguments, problems = parser.parse_args(), pairs()
    cells: dict[str, list[str]] = {method: [] for method in arguments.only or METHODS}
    print(f"| Problem | n | {' | '.join(cells)} |\n|---|{'--:|' * (1 + len(cells))}")
    for name in arguments.problems or problems:
        row = [name, str(len(problems[name].bounds))]
        for method, column in cells.items():
            column.append(METHODS[method](problems[name]))
            row.append(column[-1])
        print(f"| {' | '.join(row)} |", flush=True)
    solved = [f"{sum(map(str.isdigit, column))} of {len(column)}" for column in cells.values()]
    print(f"| Solved | | {' | '.join(solved)} |")


if __name__ == "__main__":
    main()
