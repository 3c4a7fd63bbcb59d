"""`auto` on Rosenbrock with Marduel's noise: how many of 10 seeds reach f <= 1e-4."""

import statistics
from typing import Literal

import amf
from amf.studies.analytic import PROBLEMS

SEEDS = 10
SIDES: tuple[Literal["high", "low", "both"], ...] = ("high", "low", "both")


def main() -> None:
    clean = PROBLEMS["rosenbrock"]
    print("| Amplitude | Noise on | Seeds solved | Median high runs |\n|--:|---|--:|--:|")
    for amplitude in (1e-3, 1e-2):
        for side in SIDES:
            noisy = (clean.with_noise(side, amplitude, seed) for seed in range(SEEDS))
            results = [amf.minimize(**problem.arguments()) for problem in noisy]
            solved = sum(clean.high(result.x)[0] <= 1e-4 for result in results)
            runs = statistics.median(result.nfev for result in results)
            print(f"| {amplitude:g} | {side} | {solved} of {SEEDS} | {runs:g} |", flush=True)


if __name__ == "__main__":
    main()
