"""Runs of the truth that `amf.propagate` needs, beside Monte Carlo and polynomial chaos.

The targets: the mean to 0.3%, the spread to 3%, and a chance of 1 in 100 to 30%.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
from collections.abc import Callable, Mapping
from functools import cache, partial
from itertools import pairwise
from statistics import geometric_mean, median
from typing import Any

import numpy as np
import openturns as ot
from scipy import stats
from uncertain_problems import RESPONSES, exact

import amf

TARGETS = np.array([0.003, 0.03, 0.3])
LADDER = (4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 25, 30, 40, 50, 65, 80, 100, 130, 160, 200)
SEEDS = 3
EVEN_ODDS = 0.675  # standard errors


@cache
def ours(name: str, has_low: bool, runs: int) -> tuple[Any, Any]:
    """Return the three misses and their errors, as shares of the exact values."""
    (model, uncertain), (mean, spread, limit) = RESPONSES[name], exact(name)
    found = amf.propagate(
        lambda x, **inputs: model(0.0, **inputs),
        [0.0],
        low=(lambda x, **inputs: model(1.0, **inputs)) if has_low else None,
        uncertain=uncertain,
        subject_to=f"f <= {limit}",
        runs=runs,
    )
    output, truths = found.outputs["f"], np.array([mean, spread, 0.01])
    each = [output["mean"], output["std"], found.constraints[0]["failure"]]
    values, errors = np.array([list(estimate.values()) for estimate in each]).T
    return np.abs(values / truths - 1), errors / truths


def _inputs(uncertain: Mapping[str, Any], count: int, seed: int) -> tuple[Any, dict[str, Any]]:
    """Return a Sobol sample of the polynomials' variables, and the inputs that they stand for."""
    shares = stats.qmc.Sobol(len(uncertain), rng=seed).random_base2(int(np.log2(count)) + 1)[:count]
    pairs = list(zip(uncertain.values(), shares.T, strict=True))
    germs = [2 * u - 1 if each.dist.name == "uniform" else stats.norm.ppf(u) for each, u in pairs]
    return np.transpose(germs), dict(
        zip(uncertain, (each.ppf(u) for each, u in pairs), strict=True)
    )


def chaos(name: str, has_low: bool, seed: int, runs: int) -> Any:
    """OpenTURNS's sparse expansion by least angles, of the degree with the least left-out error.

    With a low fidelity it expands the difference, and has the low fidelity itself for nothing.
    """
    (model, uncertain), limit = RESPONSES[name], exact(name)[2]
    germs, inputs = _inputs(uncertain, runs, seed)
    laws = [
        ot.Uniform() if each.dist.name == "uniform" else ot.Normal() for each in uncertain.values()
    ]
    basis = ot.OrthogonalProductPolynomialFactory(laws)
    values = model(0.0, **inputs) - has_low * model(1.0, **inputs)
    fits = []
    for degree in range(1, 6):
        selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        terms = ot.FixedStrategy(
            basis, basis.getEnumerateFunction().getBasisSizeFromTotalDegree(degree)
        )
        algorithm = ot.FunctionalChaosAlgorithm(
            germs,
            values[:, None],
            ot.JointDistribution(laws),
            terms,
            ot.LeastSquaresStrategy(selection),
        )
        algorithm.run()
        fits.append(
            (min(algorithm.getResult().getErrorHistory(), default=np.inf), degree, algorithm)
        )
    germs, inputs = _inputs(uncertain, 2**15 - 1, SEEDS)
    truth = model(0.0, **inputs)
    found = np.ravel(min(fits)[2].getResult().getMetaModel()(germs)) + has_low * model(
        1.0, **inputs
    )
    figures = np.array([[y.mean(), y.std(), np.mean(y > limit)] for y in (found, truth)])
    return np.abs(figures[0] / figures[1] - 1)


def needed(misses: Callable[[int], Any]) -> int:
    """Return the fewest runs that meet all the targets, and still do with the next count."""
    met = cache(lambda runs: bool((misses(runs) <= TARGETS).all()))
    pairs = pairwise(LADDER)
    return next((runs for runs, more in pairs if met(runs) and met(more)), LADDER[-1])


def monte_carlo(name: str) -> int:
    """Return the trials with which each target is met as often as not, by the usual formulas."""
    mean, spread, _ = exact(name)
    variances = np.array([(spread / mean) ** 2, 1 / 2, 99])
    return int((variances * (EVEN_ODDS / TARGETS) ** 2).max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*")
    names = parser.parse_args().problems or list(RESPONSES)
    ot.Log.Show(ot.Log.NONE)
    print("| Problem | Monte Carlo | Chaos | AMF | Chaos with low | AMF with low |")
    print(f"|---|{'--:|' * 5}")
    rows = []
    for name in names:
        rows.append([monte_carlo(name)])
        for has_low in (False, True):
            peers = median(needed(partial(chaos, name, has_low, seed)) for seed in range(SEEDS))
            rows[-1] += [int(peers), needed(lambda runs: ours(name, has_low, runs)[0])]  # noqa: B023
        print(f"| {name} | {' | '.join(map(str, rows[-1]))} |", flush=True)
    means = [f"{geometric_mean(column):.1f}" for column in zip(*rows, strict=True)]
    print(f"| Geometric mean | {' | '.join(means)} |\n")
    for runs in (8, 20):
        misses, errors = np.array(
            [ours(n, low, runs) for n in names for low in (False, True)]
        ).swapaxes(0, 1)
        print(
            f"With {runs} runs the worst misses are {(100 * misses.max(axis=0)).round(2)}%, and "
            f"{(misses <= errors).sum()} of {misses.size} figures lie within their errors."
        )


if __name__ == "__main__":
    main()
