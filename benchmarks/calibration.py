"""A fit's errors, against NIST's certified regressions and SciPy's curve_fit.

Each problem is fitted without bounds or gradients: from NIST's near start, its far one, and then
from random ones. A fit is *found* if its chi-square is within 1% of the certified one. Wherever a
fit ends, its errors are compared with those that curve_fit gives at that design.
"""

import argparse
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import regressions
from regressions import Regression
from scipy.optimize import curve_fit

import amf

HEADS = ("Problem", "n", "Found", "Runs", "Extra", "Off NIST", "Off curve_fit", "Null", "Flagged")


def starts(problem: Regression, count: int) -> list[np.ndarray]:
    factors = np.exp(0.1 * np.random.default_rng(0).normal(size=(count, len(problem.values))))
    return [*problem.starts[::-1], *(problem.values * factors)][:count]


def scipys_errors(problem: Regression, design: np.ndarray) -> np.ndarray:
    """A tolerance that is met at once keeps it at the design."""
    with warnings.catch_warnings(action="ignore"):
        _, covariance = curve_fit(
            lambda x, *shares: problem.model(design * shares, x),
            problem.x,
            problem.y,
            np.ones(len(design)),
            method="trf",
            jac="3-point",
            gtol=1e300,
        )
    return np.asarray(np.sqrt(covariance.diagonal()) * np.abs(design))


def worst(misses: list[np.ndarray]) -> str:
    known = [miss for each in misses for miss in np.abs(each) if not np.isnan(miss)]
    return f"{max(known):.1%}" if known else "-"


def row(problem: Regression, count: int, method: str, runs: int) -> list[object]:
    fits = [
        amf.minimize(problem.residuals, start, fit=True, method=method, options={"runs": runs})
        for start in starts(problem, count)
    ]
    is_found = [fit.fun <= 1.01 * problem.chi2 for fit in fits]
    found = [fit for fit, is_so in zip(fits, is_found, strict=True) if is_so]

    def each(cells: Iterable[object]) -> str:
        return ", ".join(map(str, cells))

    return [
        problem.name,
        len(problem.values),
        each(
            "yes" if is_so else f"{fit.reason} at {fit.fun / problem.chi2:.3g}x"
            for fit, is_so in zip(fits, is_found, strict=True)
        ),
        each(fit.nfev - fit.fit.extra_runs for fit in fits),
        each(fit.fit.extra_runs for fit in fits),
        worst([fit.errors / problem.errors - 1 for fit in found]),
        worst([fit.errors / scipys_errors(problem, fit.x) - 1 for fit in fits]),
        each(np.isnan(fit.errors).sum() for fit in fits),
        each(sum(map(len, fit.unidentified)) for fit in fits),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the problems; by default all")
    parser.add_argument("--nist", type=Path, help="a folder of NIST's .dat files")
    parser.add_argument("--starts", type=int, default=2)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--runs", type=int, default=150)
    given = parser.parse_args()
    problems = regressions.SMALL
    if given.nist:
        problems = {path.stem: regressions.read(path) for path in sorted(given.nist.glob("*.dat"))}
    print("|", " | ".join(HEADS), "|")
    print("|" + "---|" * len(HEADS))
    for name in given.names or problems:
        cells = row(problems[name], given.starts, given.method, given.runs)
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
