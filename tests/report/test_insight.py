"""What the report estimates, against problems whose answers are known exactly."""

import numpy as np
import pytest

import amf
from amf.report.history import History
from amf.report.insight import Figure, insight


def solved(tmp_path, fun, size, **keywords):
    keywords.setdefault("bounds", [(-2, 2)] * size)
    amf.minimize(fun, np.full(size, 0.5), out=tmp_path / "out", **keywords)
    return insight(History(tmp_path / "out"))


def prices(found):
    return {price.constraint: price.change.value for price in found.prices if price.change.is_known}


def ball(x):
    return {"f": x[0] + 2 * x[1] - 3 * x[2], "g": x[0] ** 2 + x[1] ** 2}


def ball_gradients(x):
    return {"f": [1, 2, -3], "g": [2 * x[0], 2 * x[1], 0]}


@pytest.mark.parametrize("jac", [None, ball_gradients])
def test_a_constraint_and_a_bound_cost_their_multipliers(tmp_path, jac):
    """The least of f is -sqrt(5 r) - 3 u, where g <= r and x[2] <= u."""
    found = solved(tmp_path, ball, 3, subject_to="g <= 1", jac=jac)
    exact = {"g <= 1": -np.sqrt(5) / 2, "the upper bound of x[2]": -3}
    assert prices(found) == pytest.approx(exact, rel=0.03)
    assert [effect.variable for effect in found.effects] == ["x[2]", "x[1]", "x[0]"]
    assert [e.figures[0].value for e in found.effects] == pytest.approx([1.2, 0.8, 0.4], rel=0.03)


def test_an_equality_is_priced_by_its_right_side(tmp_path):
    """The least of f is r**2 / 2, where g == r."""
    found = solved(tmp_path, lambda x: {"f": x @ x, "g": x.sum()}, 2, subject_to="g == 2")
    assert prices(found) == pytest.approx({"g == 2": -2}, rel=0.03)


@pytest.mark.slow
def test_at_a_free_optimum_the_sharpest_variable_matters_most(tmp_path):
    found = solved(tmp_path, lambda x: x[0] ** 2 + 20 * (x[1] + 0.3) ** 2 + 0 * x[2], 3)
    assert found.effects[0].variable == "x[1]"
    assert found.effects[0].figures[1].value == pytest.approx(20 * 0.4**2, rel=0.1)
    assert not found.prices


def test_a_logarithmic_bound_is_priced_in_the_users_units(tmp_path):
    scales = [{"scale": "log"}, {}]
    bounds = [(0.01, 100), (-2, 2)]
    found = solved(tmp_path, lambda x: np.log(x[0]) + x[1] ** 2, 2, bounds=bounds, variables=scales)
    assert prices(found) == pytest.approx({"the lower bound of x[0]": -100}, rel=0.03)


def test_a_chi_square_is_worked_out_from_its_residuals(tmp_path):
    times = np.linspace(0, 1, 20)

    def misses(x):
        return {"r": 50 * (x[0] * np.exp(x[1] * times) - np.exp(-times))}

    found = solved(tmp_path, misses, 2, objective="sum(r**2)")
    best = amf.load(tmp_path / "out").predict()["design"]["x"]
    for effect, each in zip(found.effects, found.slices, strict=True):
        along = np.equal(["x[0]", "x[1]"], effect.variable)
        slope, whole = effect.figures
        assert abs(whole.value - np.sum(misses(best + 0.4 * along)["r"] ** 2)) <= whole.error
        assert whole.is_known
        assert abs(slope.value) < 0.01 * whole.value
        exact = [np.sum(misses(np.where(along, x, best))["r"] ** 2) for x in each.places]
        # A slice errs as a whole, so one cannot show the coverage: the benchmark does.
        assert np.all(np.abs(each.values - exact) <= 2 * each.errors + 1e-9)
        assert each.errors[15] < 0.3 * exact[15]
    assert "Slices through the best design" in (tmp_path / "out/report.html").read_text()


def test_a_slice_shows_where_a_constraint_breaks(tmp_path):
    found = solved(tmp_path, ball, 3, subject_to="g <= 1")
    (each,) = (each for each in found.slices if each.variable == "x[1]")
    assert each.holds.tolist() == (np.arange(21) >= 10).tolist()


def test_a_field_is_modelled_by_its_worst_margin(tmp_path):
    def plate(x):
        return {"f": x.sum(), "stress": np.linspace(0, 1, 5000) * (x @ x)}

    found = solved(tmp_path, plate, 2, subject_to="stress <= 2")
    assert list(prices(found).values()) == pytest.approx([-0.5], rel=0.03)


def test_what_is_not_settled_is_left_out():
    assert Figure(1.0, 0.9).text(largest=2.0) == ""
    assert Figure(1.0, 0.31).text(largest=2.0) == "+1 ± 0.31"
    assert Figure(1e-4, 0.11).text(largest=2.0) == "0 ± 0.11"


def test_too_few_runs_give_no_figure(tmp_path):
    found = solved(tmp_path, ball, 3, subject_to="g <= 1", options={"runs": 2})
    assert (found.effects, found.prices) == ([], [])
    assert "too few runs" in found.no_effects


@pytest.mark.filterwarnings("ignore::RuntimeWarning:(amf.models|amf.methods|numpy|scipy)")
def test_huge_values_do_not_spoil_the_ending(tmp_path):
    solved(tmp_path, lambda x: 1e200 * (1 + x @ x), 2, options={"runs": 8})
    assert "Which variables matter" in (tmp_path / "out/report.html").read_text()
