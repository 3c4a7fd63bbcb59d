"""Chances and quantiles from weighted samples, against the exact ones."""

import numpy as np
import pytest
from scipy import stats

from amf.analysis.uncertainty.clouds import tail_sampler
from amf.analysis.uncertainty.measures import Measure, quantile
from amf.analysis.uncertainty.unsolved import Unsolved
from amf.models.frame import Frame

TAIL = stats.norm.sf
MARGINS = {
    "plane": (4, lambda u: 3 - u.sum(axis=1) / 2, TAIL(3)),
    "far plane": (2, lambda u: 5 - u[:, 1], TAIL(5)),
    "many inputs": (36, lambda u: 3 - u.sum(axis=1) / 6, TAIL(3)),
    "both sides": (4, lambda u: 3 - np.abs(u[:, 0]), 2 * TAIL(3)),
    "two modes": (6, lambda u: np.minimum(3 - u[:, 0], 10 * (3.2 + u[:, 1])), TAIL(3) + TAIL(3.2)),
    "sphere": (3, lambda u: 14 - (u**2).sum(axis=1), stats.chi2(3).sf(14)),
    "common": (2, lambda u: -3 - u[:, 0], 1 - TAIL(3)),
}


@pytest.mark.parametrize("name", MARGINS)
def test_a_chance_is_found_wherever_its_tail_lies(name):
    size, margins_at, exact = MARGINS[name]
    normals, weights = tail_sampler(margins_at, size, None).cloud(8192)
    chance = Measure("probability", []).of(margins_at(normals), weights, 0.0, 0.02)
    assert min(chance, 1 - chance) == pytest.approx(min(exact, 1 - exact), rel=0.15)


@pytest.mark.parametrize("level", [0.5, 0.01, 1e-6])
def test_a_quantile_is_the_exact_one(level):
    def values_at(u):
        return u.sum(axis=1) / 2

    normals, weights = tail_sampler(values_at, 4, level).cloud(8192)
    found = quantile(values_at(normals), weights, 0.0, level, 0.02)
    assert found == pytest.approx(stats.norm.ppf(level), abs=0.03)


def test_a_quantile_does_not_jump_where_two_values_change_places():
    weights, values = np.array([0.1, 0.3, 0.2, 0.4]), np.array([0, 1, 1, 2.0])
    nudge = np.array([0, 1e-9, 0, 0])
    sides = [quantile(values + sign * nudge, weights, 0.0, 0.35, 0.5) for sign in (1, -1)]
    assert sides[0] == pytest.approx(sides[1], abs=1e-8)


def test_what_has_no_value_is_a_failure():
    chance = Measure("probability", []).of(np.array([1, np.nan, 2, 3]), np.full(4, 0.25), 0.0, 1)
    assert chance == 0.25


def test_a_failure_at_the_edge_stands_for_all_beyond_and_a_stray_for_little():
    good = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    bad = np.array([[1.5, 0], [1.7, 0.1], [0.01, 0]])
    unsolved = Unsolved(good, bad, Frame(np.ones(2)), np.zeros(2))
    chances = unsolved.chance(np.array([[4, 0.5], [0.01, 0], [-3, 0], *good]))
    assert chances[:2].min() > 0.95
    assert chances[2:].max() < 0.1


@pytest.mark.parametrize(("strays", "chance"), [([], 1), ([[0.01, 0]], 0.5)])
def test_one_failure_at_the_edge_is_doubted_only_if_runs_fail_at_random(strays, chance):
    good = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    unsolved = Unsolved(good, np.array([[1.5, 0], *strays]), Frame(np.ones(2)), np.zeros(2))
    assert unsolved.chance(np.array([[4.0, 0]])) == pytest.approx([chance], abs=0.05)
