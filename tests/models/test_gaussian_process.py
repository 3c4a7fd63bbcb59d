import numpy as np
import pytest

from amf.models.covariance import PARTS, Covariance, PosteriorMean, Sites
from amf.models.discrepancy import Kriging
from amf.models.gaussian_process import Effort, GaussianProcess, Hyperparameters, Observations
from amf.models.metric import Metric, blended, from_form
from amf.models.metric_learning import MetricEvidence, learned_metric
from amf.models.rounding import Rounding

POINTS = np.random.default_rng(0).uniform(0.3, 0.7, (30, 2))


def fitted(high, low=None, sites=None):
    sites = sites or Sites(POINTS, Metric())
    data = Observations(high[:, None], None if low is None else low[:, None], np.zeros(len(high)))
    process = GaussianProcess(sites, data, Hyperparameters(), Effort.SEEK_NOISE)
    return Kriging(high[:1], None if low is None else low[:1], sites, [process])


def differences(function, at):
    return np.array([(function(at + h) - function(at - h)) / 2e-6 for h in 1e-6 * np.eye(len(at))])


def random_metric(random, dimension):
    square = random.normal(size=(dimension, dimension))
    return from_form(square @ square.T + np.eye(dimension))


@pytest.mark.parametrize("seed", range(8))
def test_the_covariances_derivatives_agree_with_differences(seed):
    random = np.random.default_rng(seed)
    sites = Sites(random.normal(size=(7, 3)), random_metric(random, 3))
    covariance = Covariance(sites, random.uniform(1, 2, 7))
    logarithms, x = random.normal(size=PARTS + 3) - 1, random.normal(size=3)
    against = random.normal(size=(6, 6))
    against += against.T

    def parts(logarithms):
        return np.split(np.exp(logarithms), [PARTS])

    expected = differences(lambda at: np.vdot(against, covariance.matrix(*parts(at))), logarithms)
    found = covariance.sensitivities(against, *parts(logarithms))
    assert found == pytest.approx(expected, abs=1e-6 * abs(expected).max())

    variances, weights = parts(logarithms)
    mean = PosteriorMean(sites, variances[None], weights[None], np.eye(6), np.zeros(6, dtype=int))
    expected = differences(lambda at: covariance.across(at[None], variances, weights)[0], x).T
    assert mean(x)[0] == pytest.approx(covariance.across(x[None], variances, weights)[0])
    assert mean(x)[1] == pytest.approx(expected, abs=1e-6 * abs(expected).max())


@pytest.mark.parametrize("rho", [0, 0.8, -2, 500])
def test_rho_and_the_gradient_of_the_rest_are_found(rho):
    low = np.sin(40 * POINTS[:, 0]) * np.cos(31 * POINTS[:, 1])
    model = fitted(rho * low + np.exp(POINTS @ [1, 2]), low)
    assert model.rho == pytest.approx(rho, abs=1e-3)
    exact = np.exp(POINTS[0] @ [1, 2]) * np.array([1, 2])
    assert model.corrected(POINTS[0])[1][0] == pytest.approx(exact, rel=1e-2)


def test_noise_is_found_only_where_there_is_some():
    smooth = np.exp(POINTS @ [1, 2])
    assert fitted(smooth).noise < 1e-6
    noisy = smooth + np.random.default_rng(1).normal(0, 0.01, 30)
    assert fitted(noisy).noise == pytest.approx(0.01, rel=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_the_metrics_evidence_has_the_gradient_that_differences_give(seed):
    random = np.random.default_rng(seed)
    points = random.uniform(size=(12, 3))
    sites = Sites(points, random_metric(random, 3))
    model = fitted(np.abs(points @ [1, -2, 1]) ** 1.5, sites=sites)
    evidence = MetricEvidence(sites, model.processes, [1.0], random_metric(random, 3).root)
    at = 0.3 * random.normal(size=9)
    expected = differences(lambda entries: evidence(entries)[0], at)
    assert evidence(at)[1] == pytest.approx(expected, abs=1e-4 * abs(expected).max())


def test_the_metric_turns_to_an_oblique_ridge_and_gives_up_a_wrong_prior():
    points = np.random.default_rng(0).uniform(size=(40, 4))
    across, wrong = np.array([1, -1, 1, -1]) / 2, np.array([1, 1, 1, 1]) / 2
    metric = prior = from_form(np.eye(4) + 8 * np.outer(wrong, wrong))
    for _ in range(6):
        sites = Sites(points, metric)
        model = fitted(np.hypot(0.3, points @ across), sites=sites)
        metric = learned_metric(sites, model.processes, np.ones(1), prior)
    assert abs(np.linalg.eigh(metric.root)[1][:, -1] @ across) > 0.98
    assert metric.length(across) > 2 * metric.length(wrong)


def test_a_blend_of_metrics_is_geometric():
    halfway = blended(Metric(), from_form(np.diag([16.0, 1 / 16])), 0.5)
    assert halfway.root == pytest.approx(np.diag([2, 0.5]))


@pytest.mark.parametrize(("form", "step"), [(".4g", 1e-2), (".5f", 1e-5), (".17g", 0)])
def test_rounding_shows_in_the_digits(form, step):
    rounding = Rounding()
    for x in POINTS:
        rounding.observe(x, np.array([float(format(40 * x[0], form))]))
    assert np.sqrt(12 * rounding.variance(np.array([20.0]))) == pytest.approx(step, abs=1e-13)
