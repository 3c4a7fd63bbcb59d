import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from amf import InputError
from amf.problem.formulation import Formulation
from amf.problem.variables import DesignSpace, Variable
from amf.problem.written import Written

V = np.array([0.3, 0.9, 1.7, 2.2])


def bound(objective, *constraints):
    space = DesignSpace([Variable("x", np.array([0.7]), np.array([-1.0]), np.array([3.0]), True)])
    written = [Written(text, "subject_to") for text in constraints]
    formulation = Formulation(space, Written(objective, "minimize"), written)
    formulation.check_names("s", ["v", "lambda"], is_truth=True)
    outputs = {"v": V, "lambda": np.array([2.0])}
    problem = formulation.bind(outputs)
    return problem, np.hstack([[], *(outputs[name] for name in formulation.outputs)])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2 + 2**-1", -0.49 + 0.5),
        ("v[-1] * v[0] / lambda", 0.33),
        ("sum(v[1:3]) + mean(v[::2])", 3.6),
        ("norm(v - start.v) + max(v) - min(x, 5, v[1])", 1.5),
        ("trapezoid(v**2, v)", np.trapezoid(V**2, V)),
        ("abs(sin(x) * cos(x)) + log(exp(sqrt(4)))", np.sin(1.4) / 2 + 2),
    ],
)
def test_values_agree_with_numpy(text, expected):
    problem, outputs = bound(text)
    assert problem.values(problem.start, outputs)[0] == pytest.approx(expected)


expressions = st.recursive(
    st.sampled_from(["x", "v", "v[1]", "v[::-1]", "lambda", "1.5"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("{}({})".format, st.sampled_from(["sin", "cos", "sum", "mean"]), inner)
        | st.builds("{} / sqrt(1 + ({})**2)".format, inner, inner)
    ),
    max_leaves=6,
)


@given(expressions)
def test_partials_agree_with_differences(text):
    problem, outputs = bound(f"sum({text})")
    point = np.r_[problem.start, outputs]
    differences = [
        (problem.values(*np.split(point + h, [1])) - problem.values(*np.split(point - h, [1])))
        / 2e-6
        for h in 1e-6 * np.eye(len(point))
    ]
    exact = np.hstack(problem.partials(problem.start, outputs))
    assert exact == pytest.approx(np.transpose(differences), rel=1e-4, abs=1e-5)


def test_a_constraint_has_a_row_per_entry_and_per_comparison():
    problem, outputs = bound("x", "0 <= v[:2] <= 1", "x == 1")
    assert problem.values(problem.start, outputs)[1:] == pytest.approx([0.3, 0.9, 0.7, 0.1, -0.3])
    assert problem.is_equality.tolist() == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x^2", r"Did you mean '\*\*'"),
        ("lamda", "Did you mean 'lambda'"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("v", "must be one number"),
        ("v[9]", "selects nothing"),
        ("sum(v + v[:2])", "4 and 2 entries"),
        ("__import__('os')", "no meaning"),
        ("x.real", "has a dot"),
        ("(" * 500 + "x" + ")" * 500, "limit"),
        ("-" * 5000 + "x", "limit"),
    ],
)
def test_mistakes_are_named(text, said):
    with pytest.raises(InputError, match=said):
        bound(text)


@example("x + 1")
@given(st.text("xv019.+-*/()[]:,<>= eE_j", max_size=14))
def test_any_text_gives_one_value_or_a_clear_error(text):
    try:
        problem, outputs = bound(text)
    except InputError as error:
        assert str(error).startswith("minimize:")
        assert text != "x + 1"
    else:
        assert problem.values(problem.start, outputs).shape == (1,)


@given(st.floats(-1e9, 1e9), st.floats(1e-6, 1e9), st.floats(0, 1))
def test_scaling_gives_back_the_start_and_the_bounds_exactly(lower, width, share):
    upper = lower + width
    start = min(lower + share * width, upper)
    space = DesignSpace([Variable("x", *np.array([[start], [lower], [upper]]), True)])
    assert space.design(space.lower) == lower
    assert space.design(space.upper) == upper
    assert space.design(space.start) == start or space.start in (0, 1)
