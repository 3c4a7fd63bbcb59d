import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, linprog, minimize

from amf.problem import kinks
from amf.problem.formulation import Formulation
from amf.problem.variables import DesignSpace, Variable
from amf.problem.written import Written

V = np.array([0.3, -0.9, 1.7, -2.2])


def bound(objective, *constraints, v=V, size=1, **options):
    x = Variable("x", np.full(size, 0.7), np.full(size, -5.0), np.full(size, 5.0), size == 1)
    written = [Written(text, "subject_to") for text in constraints]
    formulation = Formulation(DesignSpace([x]), Written(objective, "minimize"), written, **options)
    return formulation.bind({"v": v})


@pytest.mark.parametrize(
    ("texts", "auxiliaries", "inequalities"),
    [
        (["sum(v**2)"], 0, 0),
        (["max(v)"], 1, 4),
        (["max(abs(v))"], 1, 8),
        (["max(x, v[0], max([v[1], abs(v[2])]))"], 1, 5),
        (["sum(abs(v))"], 4, 8),
        (["sum(max(v, x, 0))"], 4, 12),
        (["sum(v * abs(v))"], 2, 4),
        (["max(abs(v) / 2)"], 5, 12),
        (["abs(max(v) - 1)"], 2, 6),
        (["-min(v)"], 1, 4),
        (["min(v)"], 0, 0),
        (["1 / max(v)"], 0, 0),
        (["sum(v) + abs(-3)"], 0, 0),
        (["x", "max(v) <= 1"], 1, 4),
        (["x", "min(v) >= 1"], 1, 4),
        (["x", "max(v) >= 1"], 0, 0),
        (["x", "max(v) == 1"], 0, 0),
        (["x", "v * abs(x) <= 1"], 0, 0),
    ],
)
def test_only_convex_kinks_are_lifted(texts, auxiliaries, inequalities):
    problem = bound(*texts)
    pieces = problem.pieces(problem.start, V)
    assert len(pieces.start) == auxiliaries
    assert len(pieces.is_equality) == len(problem.is_equality) + inequalities


def test_maximizing_turns_the_sense():
    assert len(bound("min(v)", maximize=True).pieces(np.zeros(1), V).start) == 1
    assert len(bound("max(v)", maximize=True).pieces(np.zeros(1), V).start) == 0


kinked = st.recursive(
    st.sampled_from(["x", "v", "v[1]", "v[::-1]", "0.4"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            ["abs({})", "max({})", "min({})", "max({}, {})", "min({}, {})", "({} - {})", "{} * {}"]
        ),
        inner,
        inner,
    ),
    max_leaves=10,
)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(kinked, kinked)
def test_pieces_agree_with_the_problem_and_with_differences(objective, constraint):
    problem = bound(f"sum({objective}) + v[0]", f"{constraint} <= 1")
    pieces, x = problem.pieces(problem.start, V), problem.start
    values, whole = pieces.values(x, V, pieces.start), problem.values(x, V)
    assert values[: len(whole)] == pytest.approx(whole)
    assert (values[len(whole) :] >= 0).all()

    def lifted(z):
        return pieces.values(z[:1], z[1:5], z[5:])

    z = np.r_[x, V, pieces.start]
    z += np.random.default_rng(0).normal(0, 1e-2, len(z))
    differences = approx_fprime(z, lifted, 1e-7)
    assume(np.allclose(differences, approx_fprime(z, lifted, -1e-7), atol=1e-3))
    jacobian = np.hstack(pieces.partials(z[:1], z[1:5], z[5:]))
    assert jacobian == pytest.approx(differences, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("norm", ["max(abs(v))", "sum(abs(v))"])
def test_a_smooth_optimiser_solves_chebyshev_and_l1_fits_as_linear_programming_does(norm):
    random = np.random.default_rng(1)
    a, b = random.normal(size=(30, 3)), random.normal(size=30)
    problem = bound(norm, v=b, size=3)
    tried = []
    for _ in range(8):
        pieces = problem.pieces(problem.start, a @ problem.start - b, tried)

        def values(z, pieces=pieces):
            return pieces.values(z[:3], a @ z[:3] - b, z[3:])

        x = minimize(
            lambda z: values(z)[0],
            np.r_[problem.start, pieces.start],
            method="SLSQP",
            constraints={"type": "ineq", "fun": lambda z: values(z)[1:]},
        ).x[:3]
        tried.append((x, a @ x - b))
        if len(problem.pieces(problem.start, a @ problem.start - b, tried).is_equality) == len(
            pieces.is_equality
        ):
            break
    t = np.ones((30, 1)) if norm.startswith("max") else np.eye(30)
    cost = np.r_[np.zeros(3), np.ones(t.shape[1])]
    exact = linprog(cost, np.block([[a, -t], [-a, -t]]), np.r_[b, -b], bounds=(None, None))
    assert problem.values(*tried[-1])[0] == pytest.approx(exact.fun, 1e-5)


def test_a_long_field_gives_few_pieces_and_loses_none():
    field = np.random.default_rng(2).normal(size=5000)
    problem = bound("max(abs(v))", "sum(abs(v)) <= 1", v=field)
    pieces = problem.pieces(problem.start, field)
    assert len(pieces.is_equality) == 2 + 3 * kinks.PIECES_PER_POINT
    values = pieces.values(problem.start, field, pieces.start)
    assert values[:2] == pytest.approx(problem.values(problem.start, field))
    field[np.abs(field).argsort()[2000]] = -9.0
    assert pieces.values(problem.start, field, pieces.start)[2:].min() == pieces.start[0] - 9


def test_known_constraints_need_no_outputs():
    problem = bound("max(v)", "v[0] >= x", "x**2 <= start.v[2]", "v == 0", "x == 1")
    assert problem.is_known.tolist() == [False, True, False, False, False, False, True]
    assert problem.known(problem.start) == pytest.approx([1.7 - 0.49, -0.3])
    assert problem.known_jacobian(problem.start).ravel() == pytest.approx([-14, 10])
    assert bound("max(v)").known_jacobian(problem.start).shape == (0, 1)
