"""Searches on statistics, against problems whose answers are known exactly."""

import numpy as np
import pytest
from scipy import stats

import amf

LOAD = {"load": stats.norm(10, 1)}
CAMPAIGN = """
variables.area = { start = 4, bounds = [1, 8] }
parameters.load = 10
problem = { minimize = "area", subject_to = "stress <= 5" }
solvers = [{ name = "high", command = ["python3", "-S", "{{ here }}/high.py"] }]
"""


def bar(x, load):
    return load / x[0]


def sized(fun=bar, limit="probability(f > 5) <= 0.001", **keywords):
    keywords = {"bounds": [(1, 8)], "uncertain": LOAD, "objective": "x[0]"} | keywords
    return amf.minimize(fun, [4], subject_to=limit, **keywords)


@pytest.mark.parametrize(
    "limit",
    [
        "probability(f > 5) <= 0.001",
        "probability(f <= 5) >= 0.999",
        "quantile(5 - f, 0.001) >= 0",
        "expected(f) + 3.0902 * std(f) <= 5",
    ],
)
def test_a_reliable_bar_has_its_exact_area_and_errs_on_the_safe_side(limit):
    result, exact = sized(limit=limit), stats.norm(10, 1).isf(0.001) / 5
    assert (result.reason, result.feasible) == ("converged", True)
    assert exact <= result.fun <= 1.01 * exact
    assert result.outputs["f"] == bar(result.x, 10)
    assert result.nfev <= 35


def test_scatter_moves_a_robust_optimum_off_a_steep_wall():
    """The mean of exp(x) - x with a scatter s is least at -s**2 / 2."""
    result = amf.minimize(
        lambda x: np.exp(x[0]) - x[0],
        [1],
        bounds=[(-2, 2)],
        variables={"scatter": stats.norm(0, 0.6)},
        objective="expected(f)",
        options={"gain": 1e-3},
    )
    assert result.x == pytest.approx([-0.18], abs=0.05)
    estimate, truth = result.estimates["objective"], np.exp(result.x[0] + 0.18) - result.x[0]
    assert abs(estimate["value"] - truth) <= estimate["error"] < 0.01


def test_a_limit_leaves_a_design_that_was_run_and_the_search_goes_on_from_it(tmp_path):
    first = sized(options={"runs": 6}, out=tmp_path / "out")
    assert (first.reason, first.nfev) == ("limit", 6)
    assert first.outputs["f"] == bar(first.x, 10)
    second = sized(out=tmp_path / "out")
    assert second.reason == "converged"
    again = sized(out=tmp_path / "out")
    assert (again.nfev, again.fun, again.estimates) == (0, second.fun, second.estimates)


def test_an_interrupted_search_ends_as_an_unbroken_one(tmp_path):
    def interrupt(x):
        if len(seen) == 3:
            raise KeyboardInterrupt
        seen.append(x)

    seen, whole = [], sized()
    with pytest.raises(KeyboardInterrupt) as caught:
        sized(out=tmp_path / "out", callback=interrupt)
    resumed = sized(out=tmp_path / "out")
    assert (resumed.fun, resumed.estimates) == (whole.fun, whole.estimates)
    assert caught.value.result.nfev + resumed.nfev == whole.nfev


def test_too_few_runs_give_no_figure():
    result = sized(options={"runs": 2})
    assert (result.reason, result.feasible, "estimates" in result) == ("limit", False, False)


def test_a_limit_that_no_design_meets_is_infeasible():
    result = sized(limit="probability(f > 1.4) <= 0.001")
    assert (result.reason, result.x[0]) == ("infeasible", 8)


def test_inputs_at_which_the_solver_fails_count_as_failures():
    def brittle(x, load):
        if load / x[0] > 4:
            raise amf.RunError("it diverged")
        return load / x[0]

    result = sized(brittle, "probability(f > 5) <= 0.01", options={"runs": 40})
    assert result.feasible
    assert 0.001 < stats.norm(10, 1).sf(4 * result.fun) < 0.015
    assert "failed" in result.message


def test_a_catalogue_and_a_plain_constraint_hold_beside_a_chance():
    result = amf.minimize(
        lambda x, load: {"f": load / (x[0] * x[1]), "g": x[1] / x[0]},
        [3, 2],
        bounds=[(1, 4), (0.5, 4)],
        integrality=[True, False],
        uncertain=LOAD,
        objective="x[0] + x[1]",
        subject_to=["quantile(f, 0.99) <= 3", "g <= 0.9"],
        workers=2,
    )
    assert result.x == pytest.approx([3, stats.norm(10, 1).isf(0.01) / 9], rel=0.01)


def test_a_nominal_campaigns_runs_count_and_the_report_shows_estimates(project):
    project.solver("high", "answer(stress=load / area)")
    project.write("campaign.toml", CAMPAIGN)
    nominal = project.run()
    text = CAMPAIGN.replace("parameters.load = 10", "uncertain.load.normal = [10, 1]")
    project.write("campaign.toml", text.replace("stress <= 5", "quantile(stress, 0.99) <= 5"))
    assert "amf propagate" in project.amf("check", "campaign.toml")
    printed, result = project.amf("run", "campaign.toml"), project.result()
    assert result["inherited_runs"] == nominal.runs
    assert result["variables"] == pytest.approx({"area": stats.norm(10, 1).isf(0.01) / 5}, rel=0.01)
    assert "quantile(stress, 0.99)" in result["estimates"]["statistics"]
    assert "\N{PLUS-MINUS SIGN}" in printed
    assert "Statistic" in (project.out / "report.html").read_text()
    failure = amf.propagate(project.campaign, runs=0).constraints[0]["failure"]
    assert failure["value"] == pytest.approx(0.01, rel=0.2)


def shifted(x, a):
    return x[0] + a


def test_a_yield_is_raised_from_a_start_where_every_trial_fails():
    result = amf.minimize(
        shifted,
        [4.5],
        bounds=[(-5, 5)],
        uncertain={"a": stats.norm(0, 0.1)},
        objective="-probability(abs(f - 1) < 0.2)",
    )
    assert result.x == pytest.approx([1], abs=0.01)


def test_it_does_not_end_on_a_margin_that_its_errors_no_longer_need():
    result = amf.minimize(
        shifted,
        [1],
        bounds=[(0, 12)],
        uncertain={"a": stats.norm(0, 0.1)},
        objective="x[0]",
        subject_to="probability(f < 4) <= 0.005",
    )
    assert result.x == pytest.approx([stats.norm(4, 0.1).isf(0.005)], rel=0.005)


def test_a_lopsided_minimum_is_not_taken_for_noise():
    result = amf.minimize(
        lambda x, a: np.exp(x[0] + a) - 3 * x[0] + 1,
        [-1],
        bounds=[(-4, 6)],
        uncertain={"a": stats.norm(0, 0.2)},
        objective="expected(f)",
    )
    assert result.reason == "converged"
    assert result.x == pytest.approx([np.log(3) - 0.02], abs=0.02)


def test_a_discrete_variable_with_few_values_is_tried():
    result = amf.minimize(
        lambda x, load: {"mass": x[0] * x[1] ** 2, "stress": load / (x[0] * x[1])},
        [3, 2],
        bounds=[(0.5, 4), (1, 3)],
        integrality=[False, True],
        uncertain=LOAD,
        objective="mass",
        subject_to="quantile(stress, 0.99) <= 6",
    )
    assert result.x == pytest.approx([stats.norm(10, 1).isf(0.01) / 6, 1], rel=0.01)


@pytest.mark.parametrize("scale", ["log", "linear"])
def test_scatter_that_passes_zero_at_a_far_bound_costs_nothing(scale):
    result = amf.minimize(
        lambda x: 1 / x[0],
        [0.5],
        bounds=[(1e-3, 10)],
        variables={"scale": scale, "scatter": {"normal": 0.002}},
        objective="x[0]",
        subject_to="quantile(f, 0.99) <= 20",
        options={"runs": 20},
    )
    assert result.x == pytest.approx([stats.norm(0.05, 0.002).isf(0.01)], rel=0.005)


def test_the_last_iteration_that_is_allowed_runs_its_design():
    result = sized(options={"maxiter": 1})
    assert result.feasible
    assert result.fun == result.history[-1]["x"][0] < 3.5


@pytest.mark.parametrize("iterations", [2, 4])
def test_a_search_that_is_cut_short_keeps_a_feasible_design(iterations):
    result = sized(options={"maxiter": iterations})
    assert result.feasible
    assert result.fun >= stats.norm(10, 1).isf(0.001) / 5


def test_the_gap_of_an_interrupted_search_is_that_of_its_result():
    def stop(x):
        raise StopIteration

    result = sized(callback=stop)
    assert result.gap >= result.fun - 4 + 0.15 * 7


def test_trials_that_a_mean_leaves_out_are_told_of():
    result = sized(objective="x[0] + expected(sqrt(load - 10))", options={"runs": 6})
    assert "50% leave it undefined" in result.message
