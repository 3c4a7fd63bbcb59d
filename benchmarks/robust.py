"""Designs on statistics, from several starts, judged by half a million plain trials each."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
from typing import Any

import numpy as np
from scipy.optimize import minimize
from uncertain_problems import DESIGNS, trials

import amf


def compare(name: str, starts: int, runs: int) -> list[str]:
    problem = DESIGNS[name]
    inputs, bounds = trials(problem.uncertain, 2**19), np.array(problem.bounds, dtype=float)

    def judged(x: Any) -> Any:
        return np.array(problem.judge(x, problem.model(x, 0.0, **inputs)))

    middle = bounds.mean(axis=1)
    size, margins = abs(judged(middle)[0]), {"type": "ineq", "fun": lambda x: judged(x)[1:]}
    best = minimize(
        lambda x: judged(x)[0] / size,
        middle,
        bounds=bounds,
        constraints=[margins] * bool(problem.subject_to),
        method="SLSQP",
        options={"eps": 1e-3},
    )
    rows = []
    for has_low in (False, True):
        results = [
            amf.minimize(
                lambda x, **inputs: problem.model(x, 0.0, **inputs),
                np.random.default_rng(seed).uniform(*(middle + 0.8 * (bounds.T - middle))),
                low=(lambda x, **inputs: problem.model(x, 1.0, **inputs)) if has_low else None,
                bounds=problem.bounds,
                uncertain=problem.uncertain,
                objective=problem.objective,
                subject_to=problem.subject_to,
                options={"runs": runs},
            )
            for seed in range(starts)
        ]
        found = np.array([judged(result.x) for result in results])
        counts = sorted(result.nfev for result in results)
        cells = [
            name,
            "yes" if has_low else "no",
            f"{counts[0]} to {counts[-1]}",
            f"{sum(result.reason == 'converged' for result in results)} of {starts}",
            f"{found[:, 0].max() / judged(best.x)[0] - 1:.2%}",
            f"{found[:, 1:].min():+.2%}" if problem.subject_to else "",
            f"{results[0].x.round(3)}, {results[0].fun:.4g}",
        ]
        rows.append(f"| {' | '.join(cells)} |")
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--starts", type=int, default=4)
    parser.add_argument("--runs", type=int, default=100)
    options = parser.parse_args()
    heads = "Problem | Low fidelity | Runs | Converged | Worst excess | Least margin | First answer"
    print(f"| {heads} |\n|---|---|{'--:|' * 5}")
    for name in options.problems or DESIGNS:
        print("\n".join(compare(name, options.starts, options.runs)), flush=True)


if __name__ == "__main__":
    main()
