"""The seconds that `auto` itself takes per high-fidelity run, with solvers that cost nothing."""

import time
from typing import Any

import numpy as np
from quick import parser_with_quick

import amf
from amf.studies.analytic import AnalyticProblem, Numbers

# Variables, outputs, whether gradients are supplied, and the runs allowed.
CASES = [(10, 5, False, 60), (50, 5, False, 40), (200, 3, True, 30)]
QUICK_CASES = [(3, 2, False, 6), (6, 2, True, 4)]


def bowl_in_balls(variables: int, outputs: int) -> AnalyticProblem:
    random = np.random.default_rng(0)
    centres, weights = (
        random.normal(0, 0.2, (outputs - 1, variables)),
        np.geomspace(1, 10, variables),
    )

    def high(x: Numbers) -> Numbers:
        balls = variables / 5 - ((x - centres) ** 2).sum(axis=1)
        return np.asarray(np.r_[weights @ np.log(np.cosh(x - 0.7)), balls])

    def low(x: Numbers) -> Any:
        return 0.9 * high(1.03 * x + 0.05) + 0.1 * np.sin(x).sum()

    start, box = (0.0,) * variables, ((-2.0, 2.0),) * variables
    return AnalyticProblem("", high, low, start, box, np.nan, (), outputs - 1)


def main() -> None:
    cases = QUICK_CASES if parser_with_quick(__doc__).parse_args().quick else CASES
    print(
        "| Variables | Outputs | Gradients | High runs | Seconds per high run |\n"
        "|--:|--:|---|--:|--:|"
    )
    for variables, outputs, gradients, runs in cases:
        arguments = bowl_in_balls(variables, outputs).arguments(gradients=gradients)
        began = time.process_time()
        result = amf.minimize(**arguments, options={"runs": runs})
        each = (time.process_time() - began) / result.nfev
        print(
            f"| {variables} | {outputs} | {'yes' if gradients else 'no'} | "
            f"{result.nfev} | {each:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
