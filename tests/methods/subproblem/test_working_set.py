"""A constraint on a whole field is posed by a working set of its entries."""

import gc
import tracemalloc
import weakref

import numpy as np
import pytest

import amf
from amf.methods.subproblem.admissible import nearest_admissible
from amf.methods.subproblem.scaled_program import ScaledProgram, Subproblem
from amf.methods.subproblem.solve import solve
from amf.problem.formulation import Formulation
from amf.problem.variables import DesignSpace, Variable
from amf.problem.written import Written

ENTRIES = 20_000
ANGLES = np.linspace(0, 2 * np.pi, ENTRIES, endpoint=False)
DISC = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])  # DISC @ x <= 1 is the unit disc


def problem_of(constraints, outputs, **constants):
    space = DesignSpace([Variable("x", np.zeros(2), np.full(2, -2.0), np.full(2, 2.0), False)])
    written = [Written(text, "") for text in constraints]
    objective = Written("-3 * x[0] - 4 * x[1]", "")
    return Formulation(space, objective, written, constants=constants).bind(outputs)


def linear(normals, start, *more):
    """Pose `normals @ x <= 1`, where x is 4 times the scaled design, less 2."""
    problem = problem_of(["v <= 1", *more], {"v": np.zeros(len(normals))})

    def outputs(x):
        return normals @ (4 * x - 2), 4 * normals

    centre = (np.array(start) + 2) / 4
    return problem, Subproblem(outputs, centre, np.ones(2), problem.lower, problem.upper)


@pytest.mark.parametrize("start", [(0.0, 0.0), (-0.9, 0.0), (1.5, -1.5)])
def test_the_answer_holds_every_entry_and_each_has_a_multiplier(start):
    problem, posed = linear(DISC, start)
    answer = solve(problem, posed)
    assert (DISC @ (4 * answer.x - 2)).max() < 1 + 1e-7
    assert 4 * answer.x - 2 == pytest.approx([0.6, 0.8], abs=1e-3)
    assert answer.multipliers @ DISC == pytest.approx([3, 4], rel=1e-3)


def test_margins_and_equalities_keep_their_rows():
    problem, posed = linear(DISC, (0.0, 0.0), "x[0] == 0.3")
    margins = np.r_[np.full(ENTRIES, 0.5), 0.0]
    answer = solve(problem, Subproblem(**vars(posed) | {"margins": margins}))
    assert 4 * answer.x - 2 == pytest.approx([0.3, 0.4], abs=1e-6)
    assert abs(answer.multipliers[-1]) > 0


def test_thousands_of_like_entries_hide_no_other_and_count_as_one():
    normals = np.r_[np.tile([1.0, 0.0], (ENTRIES, 1)), [[0.0, 1.0]]]
    problem, posed = linear(normals, (1.0, 0.999))
    pieces = problem.pieces(posed.centre, posed.outputs(posed.centre)[0])
    program = ScaledProgram(posed, pieces, len(normals))
    assert program.constraints[program.is_active(np.zeros(2), 0.01)].tolist() == [0, ENTRIES]


def test_a_move_past_an_entry_that_was_left_out_has_no_values():
    problem, posed = linear(DISC, (0.0, 0.0))
    pieces = problem.pieces(posed.centre, posed.outputs(posed.centre)[0])
    program = ScaledProgram(posed, pieces, ENTRIES)
    for length, is_within in ((0.24, True), (0.26, False)):
        y = length * np.array([0.6, 0.8])
        values = program.values_with(y, posed.outputs(program.design(y))[0])
        assert np.isfinite(values).all() == is_within


def test_a_few_hundred_rows_are_all_posed():
    problem, posed = linear(DISC[::40], (0.0, 0.0))
    pieces = problem.pieces(posed.centre, posed.outputs(posed.centre)[0])
    assert len(ScaledProgram(posed, pieces, 500).constraints) == 500


def test_entries_that_cannot_be_met_have_no_multiplier_whether_posed_or_not():
    problem, posed = linear(np.tile([1.0, 0.0], (ENTRIES, 1)), (1.8, 0.0), "x[1] <= 3")
    multipliers = solve(
        problem, Subproblem(**vars(posed) | {"widths": np.full(2, 0.01)})
    ).multipliers
    assert np.isnan(multipliers[:-1]).all() and multipliers[-1] == 0


def test_a_solved_subproblem_lets_go_of_its_model_at_once():
    problem, posed = linear(DISC, (0.0, 0.0))
    model = weakref.ref(posed.outputs)
    gc.disable()
    try:
        solve(problem, posed)
        del posed
        assert model() is None
    finally:
        gc.enable()


def test_a_design_is_projected_onto_a_long_known_constraint():
    problem = problem_of(["c * x[0] + s * x[1] <= 1"], {}, c=DISC[:, 0], s=DISC[:, 1])
    x = nearest_admissible(problem, (np.array([1.2, 1.6]) + 2) / 4, np.ones(2))
    assert 4 * x - 2 == pytest.approx([0.6, 0.8], abs=1e-3)


@pytest.mark.parametrize("constraint", ["v <= 1", "max(abs(v)) <= 1", "sum(v**2) <= size"])
def test_a_search_takes_memory_in_step_with_the_entries(constraint):
    shape = np.arange(1, ENTRIES + 1) / ENTRIES
    tracemalloc.start()
    try:
        result = amf.minimize(
            lambda x: {"f": -x[0], "v": x[0] ** 2 * shape},
            [0.5],
            bounds=[(0, 2)],
            objective="f",
            subject_to=constraint.replace("size", str(shape @ shape)),
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.success and result.x == pytest.approx([1], abs=1e-4)
    assert peak < 500 * shape.nbytes
