import zlib

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, curve_fit

import amf
from amf.errors import InputError
from amf.report.history import History
from amf.report.html.fit_figures import fit_charts

T = np.linspace(0, 5, 30)


def decay(b):
    return b[0] * np.exp(-b[1] * T) + b[2]


def slopes(b):
    return np.column_stack([np.exp(-b[1] * T), -b[0] * T * np.exp(-b[1] * T), np.ones(len(T))])


Y = decay([2, 0.8, 0.4]) + 0.02 * np.random.default_rng(0).normal(size=len(T))
START = [1.5, 1.0, 0.3]


def residuals(b):
    return decay(b) - Y


def scipys(model=decay, start=START, kept=slice(None)):
    values, covariance = curve_fit(lambda _, *b: model(b)[kept], T[kept], Y[kept], start)
    return values, np.sqrt(covariance.diagonal()), covariance


VALUES, ERRORS, COVARIANCE = scipys()


def noise(b, size):
    return size * np.random.default_rng(zlib.crc32(b.tobytes())).normal(size=len(T))


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"bounds": [(0.01, 100)] * 3, "variables": {"scale": "log"}},
        {"low": lambda b: 1.1 * decay(b), "workers": 2},
        {"jac": slopes},
        {"method": "direct"},
    ],
    ids=lambda keywords: next(iter(keywords), "plain"),
)
def test_errors_and_correlations_are_those_of_curve_fit(keywords):
    result = amf.minimize(decay, START, fit="(f - y) / 0.05", data={"y": Y}, **keywords)
    assert result.x == pytest.approx(VALUES, rel=1e-2)
    assert result.errors == pytest.approx(ERRORS, rel=0.05)
    assert result.fit.correlations == pytest.approx(COVARIANCE / np.outer(ERRORS, ERRORS), abs=0.03)
    assert result.fit.reduced_chi2 == pytest.approx(result.fun / 27)
    assert (result.fit.points, result.fit.chi2, result.unidentified) == (30, result.fun, [])
    assert result.fit.extra_runs <= (1 if "jac" in keywords else 5)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["amf", "sqp", "lagrangian", "sequential", "multilevel"])
def test_every_strategy_gives_errors(method):
    cheap = {} if method == "multilevel" else {"low": lambda b: 1.1 * residuals(b)}
    jac = slopes if method == "multilevel" else None
    result = amf.minimize(residuals, START, fit=True, method=method, jac=jac, **cheap)
    assert result.errors == pytest.approx(ERRORS, rel=0.05)


def test_the_extra_runs_come_after_the_same_search_and_stay_within_bounds():
    keywords = {"bounds": [(0, 5), (0, 5), (0, 0.35)], "options": {"gain": 1e-4}}
    plain = amf.minimize(residuals, START, objective="sum(f**2)", **keywords)
    result = amf.minimize(residuals, START, fit=True, **keywords)
    assert result.nfev - plain.nfev == result.fit.extra_runs <= 5
    assert max(run["x"][2] for run in result.history) <= 0.35

    _, errors, _ = scipys(lambda b: decay([*b, 0.35]), START[:2])
    assert result.errors == pytest.approx([*errors, np.nan], rel=0.05, nan_ok=True)
    assert result.fit.held == ["x[2]"]
    assert "holds x[2]" in result.message


@pytest.mark.parametrize(
    "keywords",
    [
        {"bounds": [(0, 5), (0, 5), (0.4, 0.4)]},
        {"bounds": [(0, 5)] * 3, "variables": [None, None, {"values": [0, 0.4, 0.8]}]},
    ],
    ids=["fixed", "discrete"],
)
def test_a_variable_that_is_not_continuous_has_no_error(keywords):
    result = amf.minimize(residuals, [1.5, 1, 0.4], fit=True, **keywords)
    _, errors, _ = scipys(lambda b: decay([*b, 0.4]), START[:2])
    assert result.errors == pytest.approx([*errors, np.nan], rel=0.05, nan_ok=True)
    assert result.unidentified == []


@pytest.mark.parametrize(
    "keywords",
    [
        {"subject_to": "f[0] <= 2.3"},
        {"constraints": LinearConstraint([1, 0, 1], 2.3, 2.3)},
        {"subject_to": "x[0] + x[2] <= 2.3"},
    ],
    ids=["output", "equality", "variables"],
)
def test_an_active_constraint_is_as_good_as_a_substitution(keywords):
    result = amf.minimize(decay, [2, 1, 0.3], fit="f - y", data={"y": Y}, **keywords)
    _, errors, _ = scipys(lambda b: decay([*b, 2.3 - b[0]]), START[:2])
    assert result.errors == pytest.approx([*errors, errors[0]], rel=0.05)
    assert result.fit.degrees_of_freedom == 28


@pytest.mark.parametrize(
    ("size", "first"),
    [
        (0, 1.5),
        (2e-4, 1.7),
        pytest.param(
            2e-4,
            1.5,
            marks=pytest.mark.xfail(strict=True, reason="the other errors are left unsettled"),
        ),
    ],
)
def test_two_variables_that_count_only_by_their_sum_are_named_despite_noise(size, first):
    result = amf.minimize(
        lambda b: residuals([b[0], b[1] + b[3], b[2]]) + noise(b, size),
        [first, 0.6, 0.3, 0.4],
        fit=True,
        bounds=[(0.01, 10)] * 4,
        variables={"scale": "log"},
        options={"gain": 1e-5},
    )
    assert result.unidentified == [["x[1]", "x[3]"]]
    assert "cannot tell x[1] and x[3] apart" in result.message
    expected = [ERRORS[0], np.nan, ERRORS[2], np.nan]
    assert result.errors == pytest.approx(expected, rel=0.1, nan_ok=True)


def test_a_bound_does_not_hide_a_group():
    result = amf.minimize(
        lambda b: residuals([b[0], b[1] + b[3], b[2]]),
        [*VALUES, 0.0],
        fit=True,
        bounds=[(0, 5)] * 4,
    )
    assert (result.unidentified, result.fit.held) == ([["x[1]", "x[3]"]], [])


def test_a_variable_with_no_effect_is_a_group_of_one():
    result = amf.minimize(lambda b: residuals(b[:3]), [*START, 1.0], fit=True)
    assert result.unidentified == [["x[3]"]]
    assert result.errors == pytest.approx([*ERRORS, np.nan], rel=0.05, nan_ok=True)


def test_a_perfect_fit_has_tiny_errors_and_no_groups():
    exact = decay([2, 0.8, 0.4])
    result = amf.minimize(lambda b: decay(b) - exact, START, fit=True)
    assert result.unidentified == []
    assert result.errors.max() < 1e-4


@pytest.mark.parametrize(("points", "groups"), [(2, [["x[0]", "x[1]", "x[2]"]]), (3, [])])
def test_errors_need_more_points_than_variables(points, groups):
    result = amf.minimize(lambda b: residuals(b)[3::8][:points], START, fit=True)
    assert np.isnan(result.errors).all()
    assert (result.fit.reduced_chi2, result.unidentified) == (None, groups)
    assert "more points" in result.message


def test_masked_points_are_left_out_and_a_list_of_residuals_is_joined():
    y = np.ma.masked_invalid(np.where(np.isin(np.arange(30), [0, 17]), np.nan, Y))
    result = amf.minimize(decay, START, fit=["(f - y)[:9]", "f[9:] - y[9:]"], data={"y": y})
    assert result.fit.points == 28
    assert result.errors == pytest.approx(scipys(kept=~y.mask)[1], rel=0.05)


def test_a_limit_leaves_null_and_a_higher_one_goes_on_to_the_same_errors(tmp_path):
    def run(out=None, **options):
        return amf.minimize(residuals, START, fit=True, out=out, options={"gain": 1e-3, **options})

    early, whole = run(runs=2), run()
    assert (early.reason, early.fit.points, early.unidentified) == ("limit", 30, [])
    assert np.isnan(early.errors).all()
    assert whole.fit.extra_runs > 0
    cut = run(tmp_path, runs=whole.nfev - whole.fit.extra_runs)
    assert cut.success
    assert "Raise limits.runs" in cut.message
    resumed, again = run(tmp_path), run(tmp_path)
    assert (cut.nfev + resumed.nfev, again.nfev) == (whole.nfev, 0)
    assert resumed.errors.tolist() == again.errors.tolist() == whole.errors.tolist()


def test_an_interruption_among_the_extra_runs_is_resumed(tmp_path):
    keywords = {"fit": True, "options": {"gain": 1e-3}, "stale": "keep"}
    whole, calls = amf.minimize(residuals, START, **keywords), []

    def interrupted(b):
        calls.append(b)
        if len(calls) == whole.nfev:
            raise KeyboardInterrupt
        return residuals(b)

    with pytest.raises(KeyboardInterrupt) as caught:
        amf.minimize(interrupted, START, out=tmp_path, **keywords)
    assert caught.value.result.fit.points == 30
    resumed = amf.minimize(interrupted, START, out=tmp_path, **keywords)
    assert (resumed.nfev, resumed.errors.tolist()) == (1, whole.errors.tolist())


def test_a_failed_extra_run_is_made_up_for():
    keywords = {"fit": True, "options": {"gain": 1e-3}}
    last = amf.minimize(residuals, START, **keywords).history[-1]["x"]
    result = amf.minimize(lambda b: None if (b == last).all() else residuals(b), START, **keywords)
    assert sum(bool(run["error"]) for run in result.history) == 1
    assert result.errors == pytest.approx(ERRORS, rel=0.1)
    assert result.fit.extra_runs <= 5


def test_ask_and_tell_fits_too():
    search = amf.Optimizer(START, fit="f - y", data={"y": Y})
    assert np.isnan(search.result().errors).all()
    while not search.done:
        for run in search.ask():
            search.tell(run, decay(run.x))
    assert search.result().errors == pytest.approx(ERRORS, rel=0.05)


@pytest.mark.parametrize(
    ("keywords", "why"),
    [
        ({"fit": True, "objective": "sum(f)"}, "either objective or fit"),
        ({"fit": Y}, "fit must be True"),
        ({"fit": "f - y", "data": Y}, "data must be a dict"),
        ({"fit": "f - x", "data": {"x": Y}}, "rename it"),
        ({"fit": "f - y", "data": {"y": [1, np.nan]}}, "index 1.*masked_invalid"),
        ({"fit": "f - y", "data": {"y": Y.reshape(5, 6)}}, "flatten"),
        ({"fit": "f - y", "data": {"y": Y[1:]}}, "30 and 29"),
        ({"objective": "norm(f - y)", "data": {"y": np.ma.masked_less(Y, 1)}}, "only `fit`"),
    ],
)
def test_a_mistake_is_named(keywords, why):
    with pytest.raises(InputError, match=why):
        amf.minimize(decay, START, **keywords)


@pytest.mark.parametrize(
    ("fit", "data", "outputs", "label"),
    [
        ("f - y", {"sigma": np.abs(Y - 1), "t": T}, {}, "t"),
        ("f * (1 + 0 * dose) - y", {"t": T, "dose": np.sin(T)}, {}, "dose"),
        ("f - y", {}, {"time": T}, "time"),
        ("f - y", {"other": T[:5]}, {}, "point"),
    ],
)
def test_a_fit_is_drawn_against_its_natural_abscissa(tmp_path, fit, data, outputs, label):
    amf.minimize(
        lambda b: {"f": decay(b), "twice": 2 * b[1] * T, **outputs},
        START,
        fit=fit,
        data={"y": Y, **data},
        options={"runs": 6},
        out=tmp_path,
    )
    assert [chart.x_label for chart in fit_charts(History(tmp_path))] == [label, label]
