"""The model's draws, against the textbook's posterior and against functions that are known."""

import numpy as np
import pytest

from amf.analysis.estimate import about
from amf.analysis.fitting import is_symmetric
from amf.analysis.model import Model
from amf.analysis.runs import Run, telling
from amf.models.covariance import Places
from amf.models.draws import conditioned, errors_at
from amf.models.frame import Frame
from amf.models.gaussian_process import Spread

RANDOM = np.random.default_rng


def wavy(x):
    return np.sin(3 * x[0] + x[1]) + x[-1] ** 2 + x[0] * x[-1]


def slopes_of(function, x):
    return np.array([[function(x + 1e-30j * step).imag * 1e30 for step in np.eye(len(x))]])


def runs_of(function, points, *, gradients=False):
    return [
        Run(
            x, {"f": np.atleast_1d(function(x))}, {"f": slopes_of(function, x)} if gradients else {}
        )
        for x in points
    ]


def model_of(*tables):
    return Model(tables, tables[-1][0].x, Frame(np.ones(len(tables[-1][0].x))))


def estimate(model, points):
    return about(model.mean(points, "f")["f"][0], model.draws(points, "f")["f"][0])


@pytest.mark.parametrize(("count", "gradients"), [(9, False), (3, True), (7, True)])
def test_joint_draws_have_the_exact_posterior_covariance(count, gradients):
    """Gradients are the limits of differences, so the prior of values alone gives the answer."""
    runs, points = np.split(RANDOM(0).uniform(size=(count + 5, 4)), [count])
    output = model_of(runs_of(wavy, runs, gradients=gradients)).of("f")
    process, sites, step = output._rough, output._sites, 1e-4
    assert not process.form.is_noisy
    runs = np.array([run.x for run in output.runs])
    ends = [x + sign * step * np.eye(4) for sign in (1, -1) for x in runs if gradients]
    every = Places(sites, np.vstack([points, runs[1:], *ends]))
    prior = process.unit**2 * process._covariance.between(every, process.variances, process.weights)
    asked, values, ahead, behind = np.split(
        np.eye(len(prior)), np.cumsum([5, count - 1, 2 * len(ends)])
    )
    seen = np.vstack([values, (ahead - behind) / (2 * step)])
    across = asked @ prior @ seen.T
    exact = asked @ prior @ asked.T - across @ np.linalg.solve(seen @ prior @ seen.T, across.T)

    places = Places(sites, points)
    spread = process.spread(places, None)
    draws = errors_at(spread, places.pivots, process.regression.residuals[0], 20_000, RANDOM(1))
    scales = np.outer(*[np.sqrt(np.diag(exact))] * 2)
    assert spread.with_pivots / scales == pytest.approx(exact / scales, abs=5e-3)
    assert np.cov(draws[..., 0].T) / scales == pytest.approx(exact / scales, abs=0.05)


def test_conditioning_is_a_schur_complement():
    root, known = RANDOM(0).normal(size=(6, 6)), np.array([[1.0], [-2.0]])
    whole = root @ root.T
    spread = Spread(whole, np.diag(whole), np.zeros(6), np.zeros((6, 1)))
    left, shift = conditioned(spread, np.arange(6), known)
    gain = whole[2:, :2] @ np.linalg.inv(whole[:2, :2])
    assert left.with_pivots == pytest.approx(whole[2:, 2:] - gain @ whole[:2, 2:])
    assert left.variances == pytest.approx(np.diag(left.with_pivots))
    assert shift == pytest.approx(gain @ known)


def test_a_noisy_models_level_is_the_functions_and_not_its_centres():
    points, noises = RANDOM(2).uniform(size=(60, 2)), 0.01 * RANDOM(3).normal(size=60)
    points[0], noises[0] = 0.5, -0.03  # the best run of a search is a lucky one
    pairs = zip(points, noises, strict=True)
    model = model_of([Run(x, {"f": np.array([5 + x @ x + noise])}) for x, noise in pairs])
    value, error = estimate(model, points[:1])
    assert abs(value[0] - 5.5) < error[0] < 0.02
    assert model.draws(points[:1], "f", is_noisy=True)["f"].std() > 0.01


def test_the_truths_runs_take_up_a_coarse_cheap_models_error():
    near = 0.5 + 0.01 * RANDOM(0).normal(size=(8, 2))
    cheap = runs_of(lambda x: wavy(x) + 0.1 * x[0], RANDOM(1).uniform(size=(12, 2)))
    model, points = model_of(cheap, runs_of(wavy, near)), near[:4] + 0.002
    output = model._fitted("f", model.tables[-1], 0, None)
    value, error = about(output.mean(points)[0], output.draws(points, 240, RANDOM(2))[0])
    unaided = about(output.low.mean(points)[0], output.low.draws(points, 240, RANDOM(2))[0])
    assert np.all(np.abs(value - wavy(points.T)) < error)
    assert np.all(error < unaided.error / 30)


def test_a_power_law_may_go_on_beyond_the_runs():
    points, far = np.linspace(0.5, 0.7, 8)[:, None], np.array([[1.0]])
    value, error = estimate(model_of(runs_of(lambda x: np.exp(30 * x[0]), points)), far)
    assert abs(value[0] - np.exp(30)) <= error[0] < 2 * np.exp(30)


def test_a_search_along_a_line_of_symmetry_is_no_proof_of_a_bowl():
    def hills(x):
        return np.sum(np.cosh(3 * x) + x**3)

    line = np.array([0, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.4])[:, None] * np.ones(6)
    points = RANDOM(0).uniform(-0.3, 0.3, (20, 6))
    value, error = estimate(model_of(runs_of(hills, line, gradients=True)), points)
    assert np.mean(np.abs(value - list(map(hills, points))) < error) >= 0.9
    assert not is_symmetric(line, RANDOM(0).normal(size=line.shape))
    assert not is_symmetric(points, np.ones(points.shape))


def test_the_runs_that_are_chosen_have_the_nearest_to_each_place_and_no_twins():
    points = np.repeat(RANDOM(0).uniform(size=(50, 2)), 2, axis=0)
    picked = telling(points, Frame(np.ones(2)), points[[10, 70]] + 1e-4, 20)
    assert picked[:2] == [10, 70]
    assert len({k // 2 for k in picked}) == 20
