"""Derivatives of expressions over long vectors: sparse, right, and linear in memory."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, approx_fprime
from scipy.sparse import csr_array, issparse

from amf.api.arguments.constraints import exact_constraints
from amf.arrays import finite
from amf.problem import expression, influence
from amf.problem.fields import Condensed
from amf.problem.formulation import Formulation
from amf.problem.variables import DesignSpace, Variable
from amf.problem.written import Written

V = np.array([0.3, -0.9, 1.7, -2.2, 0.55, 1.25, -0.15])


def bound(objective, *constraints, v=V, exact=()):
    space = DesignSpace(
        [Variable("x", np.array([0.7, 0.2]), np.full(2, -5.0), np.full(2, 5), False)]
    )
    written = [Written(text, "subject_to") for text in constraints]
    exact = exact_constraints(exact, space, None)
    formulation = Formulation(
        space, Written(objective, "minimize"), written, exact_constraints=exact
    )
    return formulation.bind({"v": v})


def lifted_partials(objective, *constraints, **limits):
    with pytest.MonkeyPatch.context() as patch:
        for name, most in limits.items():
            patch.setattr(influence if name == "MOST_DENSE" else expression, name, most)
        problem = bound(objective, *constraints, exact=LinearConstraint([[1, 2], [3, 4]], 0))
        pieces = problem.pieces(problem.start, V)
        z = np.r_[problem.start, V, pieces.start]
        z += np.random.default_rng(0).normal(0, 1e-2, len(z))
        return pieces, z, pieces.partials(*np.split(z, [2, 9]))


FORMS = ["({} + {})", "({} - {})", "{} * {}", "{} / (2 + sin({}))", "max({}, {})", "({})[::-1]"]
FORMS += [f"{name}({{}})" for name in ("abs", "cos", "sum", "mean", "max", "min", "norm")]
expressions = st.recursive(
    st.sampled_from(["x[0]", "v", "v", "v[1]", "[v[3:], x, sum(v)]", "0.4"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=7,
)


@settings(max_examples=80)
@given(expressions, expressions)
def test_sparse_partials_are_the_dense_ones(objective, constraint):
    texts = f"max({objective})", f"{constraint} <= v**2"
    pieces, z, dense = lifted_partials(*texts)
    by_x, sparse, by_t = lifted_partials(*texts, MOST_DENSE=0)[2]
    assert isinstance(dense[1], np.ndarray) and not isinstance(sparse, np.ndarray)
    whole = pytest.approx(np.hstack(dense), abs=1e-9)
    assert np.hstack([by_x, sparse.toarray(), by_t]) == whole
    assert np.hstack(lifted_partials(*texts, _MOST_WHOLE=0)[2]) == whole

    ahead, behind = (
        approx_fprime(z, lambda z: pieces.values(*np.split(z, [2, 9])), h) for h in (1e-7, -1e-7)
    )
    is_smooth = np.isclose(ahead, behind, atol=1e-3)  # and not at a kink
    assert is_smooth.any()
    assert np.hstack(dense)[is_smooth] == pytest.approx(ahead[is_smooth], rel=1e-4, abs=1e-3)

    random, dense = np.random.default_rng(1), dense[1]
    right, left = random.normal(size=(len(V), 3)), random.normal(size=len(dense))
    for use in (
        lambda m: finite(m) @ right,
        lambda m: left @ m,
        lambda m: (m * m) @ right[:, 0],
        lambda m: m[np.array([4, 0, 2])] @ right,
        lambda m: m[left > 0] @ right,
        lambda m: m[1:] @ right,
        lambda m: m[2] @ right,
    ):
        assert use(sparse) == pytest.approx(use(dense), abs=1e-8)
    assert (abs(sparse).toarray() >= abs(dense) - 1e-9).all()


@pytest.mark.parametrize("text", ["v <= 1", "v <= 2 * mean(v)", "v / norm(v) <= 1"])
def test_sizes_are_exact_with_one_shared_number(text):
    dense, sparse = (lifted_partials("v[0]", text, MOST_DENSE=most)[2][1] for most in (1e6, 0))
    assert abs(sparse).toarray() == pytest.approx(abs(dense))


@pytest.mark.parametrize("kind", [np.array, csr_array])
def test_finite_mends_a_copy(kind):
    matrix = kind(np.array([[np.nan, 2.0], [0.0, -np.inf]]))
    assert (finite(matrix) @ np.eye(2)).tolist() == [[0, 2], [0, np.finfo(float).min]]
    assert np.isnan(matrix[0, 0])


@pytest.mark.parametrize("text", ["2 * v[:3] / 4 - mean(v) <= x[0]", "v * x[0] <= 1 / v"])
def test_partials_are_those_of_the_point_whatever_was_asked_before(text):
    problem, x = bound("v[0]", text), np.array([0.1, 0.9])
    for matrix in problem.partials(problem.start, V):
        matrix[:] = 0.0
    problem.space.relaxed(x)[:] = 0.0
    fresh = bound("v[0]", text).partials(x, 2 * V)
    assert np.array_equal(np.hstack(problem.partials(x, 2 * V)), np.hstack(fresh))


@pytest.mark.parametrize(
    "texts",
    [
        ["x[0]", "v <= 1"],
        ["max(abs(v))"],
        ["sum(v**2)", "abs(v) <= x[1]"],
        ["sum(abs(v))", "v[1:] - v[:-1] <= 1"],
        ["x[0]", "abs(v - mean(v)) <= 0.1 * max(v)"],
    ],
)
def test_memory_grows_with_the_entries_and_no_faster(texts):
    v = np.random.default_rng(2).normal(size=50_000)
    tracemalloc.start()
    try:
        problem = bound(*texts, v=v)
        pieces = problem.pieces(problem.start, v)
        by_outputs = finite(pieces.partials(problem.start, v, pieces.start)[1])
        assert np.isfinite(abs(by_outputs) @ v + (by_outputs * by_outputs) @ v).all()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 120 * v.nbytes


def test_a_plain_field_has_one_derivative_for_each_entry():
    v = np.ones(2000)
    by_x, by_outputs = bound("x[0]", "v <= 1", v=v).partials(np.zeros(2), v)
    assert isinstance(by_x, np.ndarray) and issparse(by_outputs) and by_outputs.nnz == 2000


def test_a_field_is_condensed_to_its_worst_entry():
    v = np.linspace(-3, 2, 2001)
    problem = bound("x[0]", "v <= 1", "x >= 0", "v == 0", v=v)
    condensed, values = Condensed(problem), problem.values(problem.start, v)
    assert condensed.labels[1:3] == ["v <= 1 (worst of 2,001)", "x >= 0 (entry 0)"]
    assert condensed.values(values) == pytest.approx([0.7, -1, 0.7, 0.2, -3])
    assert [problem.label(row) for row in (1, 2001, 2002, 2004, len(values) - 1)] == [
        "v <= 1 (entry 0)",
        "v <= 1 (entry 2000)",
        "x >= 0 (entry 0)",
        "v == 0 (entry 0)",
        "v == 0 (entry 2000)",
    ]

    tolerance = np.full(len(values) - 1, 9.0)
    tolerance[1900] = 0.5  # so this entry alone is violated, though others miss by more
    assert condensed.listed(values, tolerance)[:8] == [
        1901,
        2001,
        2000,
        1999,
        1998,
        2002,
        2003,
        2004,
    ]
    assert condensed.tolerance(tolerance, values).tolist() == [0.5, 9, 9, 9]
