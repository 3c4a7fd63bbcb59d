import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amf.models.covariance import PARTS, Covariance, Mean
from amf.models.process import Memory, Observations, Process
from amf.models.rounding import Rounding

POINTS = np.random.default_rng(0).uniform(0.3, 0.7, (30, 2))


def fitted(high, low=None):
    data = Observations(POINTS, high[:, None], None if low is None else low[:, None], np.zeros(30))
    return Process(data, Memory(), tunes=True, seeks_noise=True)


@settings(max_examples=20)
@given(st.integers(0, 999))
def test_the_covariances_derivatives_agree_with_differences(seed):
    random = np.random.default_rng(seed)
    covariance = Covariance(random.normal(size=(6, 3)), random.uniform(1, 2, 7))
    logarithms, against, z = (
        random.normal(size=PARTS + 3) - 1,
        random.normal(size=(6, 6)),
        random.normal(size=3),
    )
    against += against.T

    def parts(logarithms):
        return np.split(np.exp(logarithms), [PARTS])

    def differences(function, at):
        return np.array(
            [(function(at + h) - function(at - h)) / 2e-6 for h in 1e-6 * np.eye(len(at))]
        )

    expected = differences(lambda at: np.vdot(against, covariance.matrix(*parts(at))), logarithms)
    assert covariance.sensitivities(against, *parts(logarithms)) == pytest.approx(
        expected, abs=1e-6 * abs(expected).max()
    )
    expected = differences(lambda at: covariance.across(at[None], *parts(logarithms))[0], z).T
    mean = Mean(covariance, *parts(logarithms), np.eye(6))
    assert mean.value(z) == pytest.approx(covariance.across(z[None], *parts(logarithms))[0])
    assert mean.slope(z) == pytest.approx(expected, abs=1e-6 * abs(expected).max())


@pytest.mark.parametrize("rho", [0, 0.8, -2, 500])
def test_rho_and_the_slope_of_the_rest_are_found(rho):
    low = np.sin(40 * POINTS[:, 0]) * np.cos(31 * POINTS[:, 1])
    process = fitted(rho * low + np.exp(POINTS @ [1, 2]), low)
    assert process.rho == pytest.approx(rho, abs=1e-3)
    assert process.slope(POINTS[0])[0] == pytest.approx(
        np.exp(POINTS[0] @ [1, 2]) * np.array([1, 2]), rel=1e-2
    )


def test_noise_is_found_only_where_there_is_some():
    smooth = np.exp(POINTS @ [1, 2])
    assert fitted(smooth).noise < 1e-6
    assert fitted(smooth + np.random.default_rng(1).normal(0, 0.01, 30)).noise == pytest.approx(
        0.01, rel=0.5
    )


@pytest.mark.parametrize(("form", "step"), [(".4g", 1e-2), (".5f", 1e-5), (".17g", 0)])
def test_rounding_shows_in_the_digits(form, step):
    rounding = Rounding()
    for x in POINTS:
        rounding.observe(x, np.array([float(format(40 * x[0], form))]))
    assert np.sqrt(12 * rounding.variance(np.array([20.0]))) == pytest.approx(step, abs=1e-13)
