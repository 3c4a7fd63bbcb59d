import numpy as np
import pytest

from amf.errors import InputError
from amf.problem.expression import Expression, length_of
from amf.problem.interpolation import fault, interpolate
from amf.problem.parsing import parse_value
from amf.problem.variables import end_to_end


@pytest.mark.parametrize("seed", range(20))
def test_it_agrees_with_numpy_on_a_rising_or_falling_grid_with_repeats(seed):
    rng = np.random.default_rng(seed)
    grid = np.sort(rng.integers(0, 12, rng.integers(1, 15))).astype(float)
    values, x = rng.normal(size=len(grid)), np.append(rng.uniform(grid[0], grid[-1], 9), grid)
    expected = np.interp(x, grid, values)
    assert interpolate(x, grid, values) == pytest.approx(expected)
    if grid[0] < grid[-1]:
        assert interpolate(x, grid[::-1], values[::-1]) == pytest.approx(expected)


@pytest.mark.parametrize("direction", [1, -1])
def test_derivatives_by_all_three_arguments_agree_with_differences(direction):
    rng = np.random.default_rng(0)
    grid = np.cumsum(rng.uniform(0.5, 1, 6))[::direction]
    inputs = np.hstack([rng.uniform(grid.min(), grid.max(), 8), grid, rng.normal(size=6)])
    places = end_to_end({"x": 8, "t": 6, "v": 6})
    expression = Expression.bound(parse_value("interp(x, t, v)**2"), places)
    steps = 1e-6 * np.eye(len(inputs))
    slopes = [(expression.value(inputs + h) - expression.value(inputs - h)) / 2e-6 for h in steps]
    assert expression.jacobian(inputs) == pytest.approx(np.array(slopes).T, abs=1e-7)
    sparse = expression.sparse_jacobian(inputs) @ np.eye(len(inputs))
    assert sparse == pytest.approx(expression.jacobian(inputs))


@pytest.mark.parametrize(
    ("x", "grid", "is_covered"),
    [
        (2 / 3, [0, 0.66666], True),
        (0.0, [1e-17, 1], True),
        (1.001, [0, 1], False),
        (0.9, [1, 1e9], False),  # a sweep of frequencies
        (1e9 + 101, [1e9, 1e9 + 100], False),  # times by the calendar
    ],
)
def test_rounding_at_an_end_is_allowed_and_nothing_more(x, grid, is_covered):
    x, grid = np.array([x]), np.array(grid, dtype=float)
    assert np.isfinite(interpolate(x, grid, np.ones(2))).all() == is_covered
    assert (fault(x, grid) is None) == is_covered


def test_a_grid_that_turns_back_or_does_not_fit_its_values_is_refused():
    grid = np.array([0, 1, 1, 2, 1.5, 3])
    assert "from 2 to 1.5 at index 4" in fault(np.ones(1), grid)
    assert np.isnan(interpolate(np.ones(1), grid, grid)).all()
    with pytest.raises(InputError, match="grid of 4 entries, and 5 values"):
        length_of(parse_value("interp(x, t, v)"), {"x": 2, "t": 4, "v": 5})


def test_a_batch_is_broadcast():
    x, grid = np.array([0.5, 1.5]), np.array([[0.0], [1.0], [2.0]])
    values = np.arange(12.0).reshape(3, 4)
    expected = np.array([np.interp(x, grid[:, 0], column) for column in values.T]).T
    assert interpolate(x, grid, values) == pytest.approx(expected)
