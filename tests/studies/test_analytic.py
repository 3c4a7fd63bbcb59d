import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from amf.studies.analytic import PROBLEMS, jacobian


def solve(problem, model):
    constraints = {"type": "ineq", "fun": lambda x: model(x)[1:]}
    return minimize(
        lambda x: model(x)[0],
        problem.start,
        jac=lambda x: jacobian(model, x)[0],
        bounds=problem.bounds,
        constraints=constraints if problem.inequalities else (),
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 500},
    )


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_scipy_finds_the_stated_optimum(problem):
    result = solve(problem, problem.high)
    assert result.fun == pytest.approx(problem.minimum, abs=1e-6)
    assert result.x == pytest.approx(problem.minimizer, abs=1e-2)


def test_the_low_optimum_of_rosenbrock_is_marduels():
    problem = PROBLEMS["rosenbrock"]
    assert solve(problem, problem.low).x == pytest.approx((1.5, 2.15), abs=1e-4)


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_the_complex_step_agrees_with_differences(problem):
    x = np.array(problem.start) + 0.3
    for model in (problem.high, problem.low):
        expected = np.atleast_2d(approx_fprime(x, model))
        assert jacobian(model, x) == pytest.approx(expected, rel=1e-4, abs=1e-4)


def test_noise_is_repeatable_bounded_and_different_for_each_model():
    clean = PROBLEMS["rosenbrock"]
    noisy = clean.with_noise("both", amplitude=1e-3)
    points = np.random.default_rng(0).uniform(-2, 2, (200, 2))
    high = np.array([noisy.high(x)[0] / clean.high(x)[0] - 1 for x in points])
    low = np.array([noisy.low(x)[0] / clean.low(x)[0] - 1 for x in points])
    assert 5e-4 < high.std() < 2e-3
    assert np.abs(high).max() <= 3e-3
    assert abs(np.corrcoef(high, low)[0, 1]) < 0.3
    assert noisy.high(points[0]) == noisy.high(points[0])
    assert clean.with_noise("high").low is clean.low
