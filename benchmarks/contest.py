"""Count each method's runs on problems that have a known or a best found value, and compare."""

import argparse
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

SHARE = 1e-5  # of the starting gap
Histories = Mapping[str, Sequence[float]]  # each method's objective, run by run


def runs_to_solve(history: Sequence[float], first: float, least: float) -> int | None:
    solved = np.flatnonzero(np.array(history) <= least + SHARE * (first - least))
    return int(solved[0]) + 1 if len(solved) else None


def table(problems: Mapping[str, Histories], budget: Callable[[str], int]) -> str:
    """A method that never solves a problem is charged twice the budget for it."""
    methods = list(dict.fromkeys(method for row in problems.values() for method in row))
    lines = [f"| Problem | {' | '.join(methods)} |", f"|---|{'--:|' * len(methods)}"]
    savings, shared, solved = [], [], np.zeros(2, dtype=int)
    for name, row in problems.items():
        first, least = row["auto"][0], min(np.nanmin(history) for history in row.values())
        counts = {method: runs_to_solve(history, first, least) for method, history in row.items()}
        cells = (str(counts[method] or "-") if method in counts else "" for method in methods)
        lines.append(f"| {name} | {' | '.join(cells)} |")
        ours = counts.pop("auto")
        theirs = min(filter(None, counts.values()), default=None)
        solved += bool(ours), bool(theirs)
        savings.append((theirs or 2 * budget(name)) / (ours or 2 * budget(name)))
        shared += savings[-1:] if ours and theirs else []
    means = [np.exp(np.mean(np.log(ratios))) for ratios in (savings, shared)]
    lines.append(
        f"\nOf {len(problems)} problems auto solves {solved[0]}, and the best of the others "
        f"{solved[1]}. In the geometric mean auto needs {means[0]:.2f} "
        f"times fewer runs; on the {len(shared)} that both solve, {means[1]:.2f}."
    )
    return "\n".join(lines)


def main(
    description: str,
    names: Sequence[str],
    methods: Callable[[str], Sequence[str]],
    history: Callable[[str, str], list[float]],
    budget: Callable[[str], int],
) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--again", default="", help="a method whose stored runs are made again")
    parser.add_argument("--out", type=Path, default=Path("results/benchmark"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    problems: dict[str, dict[str, list[float]]] = {}
    for name in options.problems or names:
        for method in methods(name):
            stored = options.out / f"{name} {method}.json"
            if method == options.again or not stored.exists():
                stored.write_text(json.dumps(history(name, method)))
            problems.setdefault(name, {})[method] = json.loads(stored.read_text())
    print(table(problems, budget))
