"""Every strategy and peer on the suite, values only: a table of high runs, and data profiles.

python benchmarks/strategies.py [--out DIR] [--only METHOD]... [PROBLEM]...
"""

import argparse
import json
import os
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import peers
from suite import suite

import amf
from amf.arrays import Vector
from amf.studies.analytic import AnalyticProblem, runs_to_solve
from amf.studies.drawing import new_figure

OURS: dict[str, tuple[str, dict[str, int]]] = {
    "auto": ("auto", {}),
    "delta 1": ("amf", {}),
    "delta 2": ("amf", {"order": 2}),
    "sqp": ("sqp", {}),
    "lagrangian": ("lagrangian", {}),
    "sequential": ("sequential", {}),
}
FINAL_ERROR = 1e-5  # of the least value, or of 1 if that is more
PEERS = ("SLSQP", "COBYQA", "NOMAD", "Dakota")
METHODS = (*OURS, *PEERS)
problems = cache(suite)

Counts = dict[str, dict[str, int | None]]


def _ours(problem: AnalyticProblem, method: str) -> list[Vector]:
    """`auto` runs to its own end, and its runs count only if its final answer is right too."""

    def stop_when_solved(x: Vector) -> None:
        if runs_to_solve(problem, [{"x": x}]):
            raise StopIteration

    strategy, options = OURS[method]
    result = amf.minimize(
        **problem.arguments(),
        tolerance=1e-4,
        method=strategy,
        options={**options, "runs": 400},
        callback=None if method in ("auto", "sequential") else stop_when_solved,
    )
    if method == "auto":
        error = (result.fun - problem.minimum) / max(abs(problem.minimum), 1.0)
        print(f"{problem.name} ends as {result.reason} at run {result.nfev}, {error:.0e} above")
        if not result.success or error > FINAL_ERROR:
            return []
    return [run["x"] for run in result.history]


def count_runs(name: str, method: str) -> int | None:
    problem = problems()[name]
    if method in OURS:
        attempts = [_ours(problem, method)]
    elif method == "Dakota":
        attempts = [peers.dakota(problem, setup) for setup in peers.DAKOTA_SETUPS]
    else:
        attempts = [
            peers.nomad(problem) if method == "NOMAD" else peers.scipy_method(problem, method)
        ]
    counts = (runs_to_solve(problem, [{"x": x} for x in designs]) for designs in attempts)
    return min(filter(None, counts), default=None)


def table(counts: Counts) -> str:
    methods = list(next(iter(counts.values())))
    lines = [f"| Problem | n | {' | '.join(methods)} |", f"|---|{'--:|' * (1 + len(methods))}"]
    for name, row in counts.items():
        best = min(filter(None, row.values()), default=0)
        cells = (f"**{n}**" if n == best else str(n or "-") for n in row.values())
        lines.append(f"| {name} | {len(problems()[name].start)} | {' | '.join(cells)} |")
    solved = (str(sum(bool(row[method]) for row in counts.values())) for method in methods)
    lines.append(f"| solved, of {len(counts)} | | {' | '.join(solved)} |")
    savings = [
        min(theirs) / auto
        for row in counts.values()
        if (auto := row.get("auto")) and (theirs := list(filter(None, map(row.get, PEERS))))
    ]
    if savings:
        lines.append(
            f"\nauto needs {np.exp(np.mean(np.log(savings))):.1f} times fewer runs than the best "
            f"peer, in the geometric mean of the {len(savings)} problems that both solve."
        )
    return "\n".join(lines)


def draw_profiles(counts: Counts, path: Path) -> None:
    """Moré and Wild's data profiles: the share solved within a budget of simplex gradients."""
    figure, (axes,) = new_figure(width=7.5)
    budgets = np.geomspace(0.5, 200, 400)
    for method in next(iter(counts.values())):
        costs = [
            (row[method] or np.inf) / (len(problems()[name].start) + 1)
            for name, row in counts.items()
        ]
        shares = np.mean(np.array(costs) <= budgets[:, None], axis=1)
        axes.step(
            budgets,
            shares,
            "-" if method in OURS else "--",
            label=method,
            lw=1 + 1.5 * (method == "auto"),
        )
    axes.set(xscale="log", xlabel="high runs / (n + 1)", ylabel="share of problems solved")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*")
    parser.add_argument(
        "--only", action="append", choices=METHODS, help="keep the others' stored counts"
    )
    parser.add_argument("--out", type=Path, default=Path("results/benchmark"))
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    stored = options.out / "counts.json"
    counts: Counts = json.loads(stored.read_text()) if options.only and stored.exists() else {}
    cases = [
        (name, method)
        for name in options.problems or problems()
        for method in options.only or METHODS
    ]
    with ProcessPoolExecutor(options.workers) as pool:
        for (name, method), count in zip(
            cases, pool.map(count_runs, *zip(*cases, strict=True)), strict=True
        ):
            counts.setdefault(name, dict.fromkeys(METHODS))[method] = count
            stored.write_text(json.dumps(counts, indent=1))
            print(name, method, count, flush=True)
    (options.out / "table.md").write_text(table(counts) + "\n")
    draw_profiles(counts, options.out / "profiles.png")
    print(table(counts))


if __name__ == "__main__":
    main()
