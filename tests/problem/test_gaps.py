import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amf.errors import InputError
from amf.problem.batch import evaluate
from amf.problem.gaps import filled, gaps_in, gaps_of
from amf.problem.parsing import parse_value

COLUMN = st.lists(st.floats(1, 2) | st.just(np.nan), min_size=6, max_size=6).filter(
    lambda entries: not np.isnan(entries).all()
)
GRID = np.linspace(0, 3, 6)


@pytest.mark.parametrize(
    "text",
    ["(v - a) / b", "log(a[1:]) - v[:-1] * b[0]", "max(a, v)[::2]", "interp(a, v, v**2) - b"],
)
@given(a=COLUMN, b=COLUMN)
def test_a_gap_spreads_as_nan_would_and_filling_changes_nothing_else(text, a, b):
    steps, data = parse_value(text), {"a": np.array(a), "b": np.array(b)}
    with_nan, values = (evaluate(steps, {"v": GRID, **each}) for each in (data, filled(data)))
    is_gap = gaps_of(steps, gaps_in(data))
    is_gap = np.broadcast_to(False if is_gap is None else is_gap, len(values))
    assert np.isfinite(values).all()
    np.testing.assert_array_equal(np.where(is_gap, np.nan, values), with_nan)


@pytest.mark.parametrize("text", ["v - mean(a)", "[a, v]", "interp(v, v, a)", "interp(v, a, v)"])
def test_no_filled_value_gets_into_another_entry(text):
    with pytest.raises(InputError, match="gaps"):
        gaps_of(parse_value(text), {"a": np.array([True, False])})
