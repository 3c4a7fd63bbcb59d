"""The errors of NIST's certified regressions, and of a fit as ill-conditioned as its worst."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import amf

SMALL = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "regressions.py"))["SMALL"]


@pytest.mark.parametrize("problem", SMALL.values(), ids=SMALL)
def test_errors_are_the_certified_ones(problem):
    result = amf.minimize(problem.residuals, problem.starts[1], fit=True)
    assert result.fun == pytest.approx(problem.chi2, rel=1e-3)
    assert result.errors == pytest.approx(problem.errors, rel=0.05)
    assert result.unidentified == []
    assert result.fit.extra_runs <= len(problem.values) + 2


def test_a_narrow_valley_is_not_taken_for_a_flat_one():
    """Three exponentials, after Lanczos: the columns are dependent but for 2 parts in 10,000."""
    t, values = np.linspace(0, 1.15, 24), np.array([0.0951, 1, 0.8607, 3, 1.5576, 5])

    def model(b):
        return b[::2] @ np.exp(-np.outer(b[1::2], t))

    slopes = np.array([model(values + 1e-30j * unit).imag / 1e-30 for unit in np.eye(6)]).T
    misfit = 3e-5 * np.random.default_rng(0).normal(size=24)
    misfit -= slopes @ np.linalg.lstsq(slopes, misfit)[0]  # so that the best fit is at `values`
    result = amf.minimize(lambda b: model(b) - model(values) + misfit, values, fit=True)
    exact = np.linalg.norm(np.linalg.pinv(slopes), axis=1) * np.linalg.norm(misfit) / 18**0.5
    assert result.unidentified == []
    assert result.errors == pytest.approx(exact, rel=0.05)
