import numpy as np
import pytest
from scipy import optimize

import amf


def bowl(x, shift=1.0):
    return (x[0] - shift) ** 2 + (x[1] - 2.5) ** 2


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"args": (3.0,), "bounds": [(None, 2), (0, None)]},
        {"bounds": optimize.Bounds(0.5, 2)},
        {"constraints": {"type": "ineq", "fun": lambda x, top: top - x[0] - x[1], "args": (2,)}},
        {"constraints": [optimize.LinearConstraint([[1, 1], [1, -1]], [1, -1], [1, 5])]},
        {"constraints": optimize.NonlinearConstraint(lambda x: x @ x, 1, 4)},
        {"jac": lambda x: 2 * (x - [1, 2.5]), "bounds": [(0, 0), (0, 4)]},
    ],
)
def test_it_takes_scipys_forms_and_finds_scipys_answer(keywords):
    theirs = optimize.minimize(bowl, [2, 0], method="SLSQP", tol=1e-12, **keywords)
    ours = amf.minimize(bowl, [2, 0], low=lambda x, *args: 0.9 * bowl(x + 0.1, *args), **keywords)
    assert isinstance(ours, optimize.OptimizeResult)
    assert (ours.success, ours.status) == (True, 0)
    assert ours.x == pytest.approx(theirs.x, abs=2e-3)
    assert ours.nfev == len(ours.history)


def test_named_outputs_with_a_vector():
    def curve(x):
        return {"curve": x[0] * np.exp(x[1] * np.linspace(0, 1, 9)), "size": x[0]}

    objective = "sum((curve - 2 * start.curve**-1)**2)"
    result = amf.minimize(curve, [1, 1], objective=objective, subject_to="size <= 3")
    assert result.x == pytest.approx([2, -1], abs=1e-3)


def test_the_callback_can_stop_it():
    def stop(intermediate_result):
        seen.append(intermediate_result.fun)
        raise StopIteration

    seen = []
    result = amf.minimize(bowl, [2, 0], callback=stop)
    assert (result.success, result.nit, len(seen)) == (False, 1, 1)


def test_a_bug_at_the_start_is_raised_and_a_later_one_is_a_failed_run():
    with pytest.raises(ZeroDivisionError):
        amf.minimize(lambda x: 1 / 0, [0])
    result = amf.minimize(lambda x: bowl(x) + 0 / int(x[0] < 2.05), [2, 0])
    assert result.fun < 1e-8
    assert "ZeroDivisionError" in str([run["error"] for run in result.history])


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"method": "drect"}, "Did you mean 'direct'"),
        ({"options": {"oder": 2}}, "Did you mean 'order'"),
        ({"bounds": [(0, 1)] * 3}, "2 pairs"),
        ({"constraints": ["f >= 1"]}, "subject_to"),
        ({"low": 3}, "callable"),
    ],
)
def test_bad_arguments_are_named(keywords, said):
    with pytest.raises(amf.InputError, match=said):
        amf.minimize(bowl, [2, 0], **keywords)
