"""Distributions, named expressions and statistics, as a campaign file poses them."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from amf.campaign.file.loading import load
from amf.errors import InputError
from amf.problem.batch import evaluate
from amf.problem.description import describe, restore
from amf.problem.expression import Expression
from amf.problem.parsing import parse_value

CAMPAIGN = """
variables.x = { start = 1, bounds = [0, 2] }
uncertain.u = { normal = [1, 0.1] }
problem.minimize = "f"
solvers = [{ name = "high", command = "true" }]
"""


@pytest.fixture
def posed(tmp_path):
    (tmp_path / "campaign.toml").write_text(CAMPAIGN)
    return lambda **keys: (
        load(tmp_path, {name.replace("__", "."): value for name, value in keys.items()}).formulation
    )


@pytest.mark.parametrize(
    ("table", "mean", "spread"),
    [
        ({"normal": [1000, 100]}, 1000, 100),
        ({"lognormal": [2.9e7, 1e7]}, 2.9e7, 1e7),
        ({"uniform": [0.72, 0.74]}, 0.73, 0.02 / 12**0.5),
        ({"scipy": "weibull_min", "c": 2, "scale": 8}, 4 * np.pi**0.5, 8 * (1 - np.pi / 4) ** 0.5),
    ],
)
def test_an_input_has_its_mean_and_spread(posed, table, mean, spread):
    uncertainty = posed(uncertain__u=table).uncertainty
    normals, weights = np.polynomial.hermite_e.hermegauss(60)
    deviations, weights = uncertainty.deviations(normals[:, None])[:, 1], weights / weights.sum()
    assert uncertainty.space.start_design[1] == pytest.approx(mean)
    assert abs(weights @ deviations) < 1e-5 * spread
    assert (weights @ deviations**2) ** 0.5 == pytest.approx(spread, rel=1e-4)


def test_a_tail_is_followed_far_out(posed):
    (source,) = posed(uncertain__u={"scipy": "gumbel_r"}).uncertainty.sources
    values = source.distribution.at(np.array([3.003, 5.507]))
    assert stats.gumbel_r.sf(values) == pytest.approx(stats.norm.sf([3.003, 5.507]), rel=1e-4)


def test_scatter_may_leave_the_bounds_and_the_grid(posed):
    variable = {"start": 1, "bounds": [0, 2], "step": 1, "scatter": {"uniform": 0.1}}
    joint = posed(variables__x=variable).uncertainty.joint_space
    assert joint.admits(np.array([2.09, 1.3]))
    assert not joint.admits(np.array([2.11, 1.0]))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"normal": [1, 0]}, "greater than 0"),
        ({"normal": [1, -1]}, "greater than 0"),
        ({"normal": 1}, "list"),
        ({"normal": [1e9, 1e-9]}, "rounding"),
        ({"normal": [1, 1], "uniform": [0, 1]}, "exactly one"),
        ({}, "exactly one"),
        ({"gauss": [0, 1]}, "no such key"),
        ({"lognormal": [-1, 1]}, "own mean"),
        ({"uniform": [2, 1]}, "lowest"),
        ({"scipy": "weibul_min"}, "Did you mean 'weibull_min'"),
        ({"scipy": "weibull_min"}, "needs c"),
        ({"scipy": "weibull_min", "c": -1}, "outside the range"),
        ({"scipy": "norm", "mean": 1}, "no parameter 'mean'"),
        ({"scipy": "norm", "loc": "1"}, "must be a number"),
        ({"scipy": "cauchy"}, "no finite mean"),
        ({"scipy": "poisson", "mu": 2}, "discrete"),
        ({"scipy": "describe"}, "no distribution"),
    ],
)
def test_a_senseless_distribution_is_refused(posed, table, cause):
    with pytest.raises(InputError, match=f"uncertain.u.*{cause}"):
        posed(uncertain__u=table)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"problem__minimize": "expected(std(f))"}, "cannot stand within expected"),
        ({"problem__minimize": "probability(f)"}, "no event"),
        ({"problem__minimize": "probability(f == 1)"}, "no event"),
        ({"problem__minimize": "quantile(f, 99)"}, "such as 0.99"),
        ({"problem__minimize": "quantile(f, x)"}, "a number or a parameter"),
        ({"problem__minimize": "quantile(f)"}, "takes 2"),
        ({"problem__minimize": "quantile([x, u], 0.5)"}, "one number"),
        ({"problem__minimize": "expectd(f)"}, "Did you mean 'expected'"),
        ({"problem__minimize": "std(f)", "uncertain": {}}, "there are none"),
        ({"problem__minimize": ["std(f)", "f"]}, "list of objectives"),
        ({"problem__minimize": "std(f)", "method__strategy": "direct"}, "cannot serve.*std"),
        ({"problem__minimize": "std(f)", "method__starts": 4}, "method.starts"),
        ({"problem__subject_to": "probability(f < 0) <= 0"}, "cannot settle"),
        ({"problem__subject_to": "probability(f < 0) <= 5"}, "always holds"),
        ({"problem__subject_to": "probability(f > 0) >= 99"}, "from 0 to 1"),
        ({"expressions__a": "b", "expressions__b": "a + 1"}, "from itself"),
        ({"expressions__x": "f"}, "two meanings"),
        ({"parameters__u": 1}, "two meanings"),
        ({"variables__x__scatter": {"normal": 0}}, "greater than 0"),
        ({"variables__x": {"start": 0, "size": 50, "scatter": {"normal": 1}}}, "limit is 50"),
    ],
)
def test_a_senseless_problem_is_refused(posed, keys, cause):
    with pytest.raises(InputError, match=cause):
        posed(**keys)


def test_names_that_double_each_other_are_refused_before_they_fill_the_memory(posed):
    names = {f"a{k}": f"a{k - 1} + a{k - 1}" for k in range(60, 0, -1)} | {"a0": "f"}
    with pytest.raises(InputError, match="written out"):
        posed(expressions=names)


def test_a_named_expression_means_its_text_also_at_the_start(posed):
    formulation = posed(
        expressions__gain="f - 2 * x * pi", problem__minimize="3 * gain / start.gain"
    )
    problem = formulation.bind({"f": np.array([5.0])})
    value = problem.values_at(np.array([2.0, 1.0]), np.array([7.0]))
    assert value == pytest.approx(3 * (7 - 4 * np.pi) / (5 - 2 * np.pi))


def test_a_folder_keeps_the_whole_problem(posed):
    formulation = posed(
        parameters__level=0.9,
        variables__x__scatter={"uniform": 0.1},
        expressions__margin="1 - f",
        problem__subject_to="quantile(margin, level) >= 0",
    )
    described = json.loads(json.dumps(describe(formulation)))
    assert describe(restore(described)) == described
    assert list(restore(described).statistics) == ["quantile(margin, level)"]


TEXTS = st.recursive(
    st.sampled_from(["a", "b", "v", "2.5"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{}({})".format, st.sampled_from(["sum", "mean", "norm", "max", "sin"]), inner),
        st.builds("min({}, {})".format, inner, inner),
        st.builds("sum([{}, {}][1:])".format, inner, inner),
        st.builds("trapezoid(v * {}, v)".format, inner),
    ),
    max_leaves=8,
)


@given(TEXTS)
def test_many_cases_at_once_equal_each_alone(text):
    random, steps = np.random.default_rng(0), parse_value(text)
    a, b, v = random.normal(size=(1, 2, 4)), random.normal(size=1), random.normal(size=(3, 1, 4))
    together = evaluate(steps, {"a": a, "b": b, "v": v})
    alone = Expression.bound(steps, {"a": a[:, 1, 2], "b": b, "v": v[:, 0, 2]}).value(np.empty(0))
    assert np.broadcast_to(together, (len(alone), 2, 4))[:, 1, 2] == pytest.approx(alone)
