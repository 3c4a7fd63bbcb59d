"""Every path through the C, on small meshes. `make sanitize` runs this under the sanitizers."""

import numpy as np
import pytest

from amf.solvers.airfoil.analysis import analyse
from amf.solvers.airfoil.field_solver import FieldSolver, converged
from amf.solvers.airfoil.inputs import checked
from amf.solvers.airfoil.shape import Shape, load
from amf.solvers.cylinder.equations import Equations
from amf.solvers.cylinder.reduced import Reduced
from amf.solvers.flow import core
from amf.solvers.flow.channel import channel_mesh
from amf.solvers.flow.core import Conditions, Flow
from amf.solvers.flow.mesh import Boundary
from amf.solvers.tsd import _tsd
from amf.solvers.wing import analysis as wing
from amf.solvers.wing.case import Case
from amf.solvers.wing.grids import SIZES, m6_grid
from amf.solvers.wing.inputs import Inputs


def channel():
    mesh = channel_mesh(7, 5, np.zeros(6, dtype=int), Boundary.SLIP_WALL)
    points = np.stack(np.meshgrid(np.arange(7.0), np.arange(5.0), indexing="ij"), axis=-1).reshape(
        -1, 2
    )
    inside = np.setdiff1d(np.arange(35), mesh.boundary)
    points[inside] += np.random.default_rng(0).uniform(-0.2, 0.2, (len(inside), 2))
    return mesh.geometry(points, np.ones(35), (0, 0))


def test_a_uniform_stream_is_kept_on_a_crooked_mesh():
    flow = Flow(channel(), Conditions(0.5))
    assert np.abs(flow.residual(flow.free_stream())).max() < 1e-14


@pytest.mark.parametrize("reynolds", [None, 1e6])
def test_the_transposed_product_is_that_of_the_residuals_derivative(reynolds):
    solver = FieldSolver(Shape(load("naca2412")), Conditions(0.6, 0.03, reynolds, True))
    case = solver.case(solver.grid(42, 19))
    flow, state = case.flow, converged(case, case.flow.first_guess(), 5, 4, 200).march.state
    assert np.isfinite(case.gradients(state, ["cd"])["cd"]).all()
    weights, change = np.random.default_rng(0).normal(size=(2, *flow.shape))
    change *= state
    difference = (
        flow.residual(state + 1e-8 * change) - flow.residual(state - 1e-8 * change)
    ) / 2e-8
    assert np.vdot(flow.pull_back(weights), change) == pytest.approx(
        np.vdot(weights, difference), rel=1e-5
    )


def test_tsd_has_no_lift_on_a_symmetric_airfoil():
    given = {"airfoil": "naca0012", "model": "tsd", "mesh": "coarse", "mach": 0.78, "reynolds": 6e6}
    assert analyse(checked(given)).outputs["cl"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("ends", lambda ends: ends + 1),
        ("ends", lambda ends: ends - 1),
        ("ends", lambda ends: 0 * ends),
        ("ends", lambda ends: ends.astype(np.int64)),
        ("face_kinds", lambda kinds: kinds + 9),
        ("normals", lambda normals: normals[:-1]),
        ("normals", np.asfortranarray),
        ("volumes", lambda volumes: volumes.astype(np.float32)),
    ],
)
def test_the_core_checks_its_geometry(name, spoil):
    geometry = channel()
    with pytest.raises((TypeError, ValueError), match=f"{name}|loop"):
        Flow(geometry._replace(**{name: spoil(getattr(geometry, name))}), Conditions(0.5))


def test_the_core_checks_its_states_and_survives_bad_numbers():
    flow = Flow(channel(), Conditions(0.5))
    with pytest.raises(ValueError, match="state has 136 entries"):
        flow.residual(flow.free_stream()[:-1])
    with pytest.raises(RuntimeError, match="differentiate first"):
        flow.pull_back(flow.free_stream())
    with pytest.raises(RuntimeError, match="precondition first"):
        flow.solve_step(flow.free_stream(), flow.free_stream(), 1.0, 0.1, 5)
    assert np.isnan(flow.residual(np.full(flow.shape, np.nan))).all()
    assert not flow.precondition(1.0)


@pytest.mark.parametrize(("nose", "tail", "size"), [(0, 5, 81), (3, 8, 81), (5, 3, 81), (3, 5, 80)])
def test_tsd_checks_its_grid(nose, tail, size):
    problem = (np.arange(9.0), np.arange(4.0), np.zeros(16), nose, tail, 0.5, 0.0, 1.0)
    with pytest.raises(ValueError, match=r"surround|entries"):
        _tsd.residual(problem, np.zeros(size), np.zeros(80))


def test_the_cylinders_kernels_give_potential_flow_no_rate_and_invert_the_laplacian():
    grid = Equations(48, 200.0)
    assert not grid.rate(grid.potential, np.zeros(grid.shape)).any()
    r, wave = grid.radii[:, None], np.sin(grid.angles)
    stream = grid.induced(wave / r**4)
    assert stream == pytest.approx(wave * (2 / r - 1 / r**2) / 3, abs=0.02)


def test_the_reduced_models_adjoint_agrees_with_differences_and_sizes_are_checked():
    random = np.random.default_rng(0)
    products = 0.01 * random.normal(size=(15, 3))
    products[[3, 7, 10], [0, 1, 2]] = -1  # each mode decays
    model = Reduced(0.3, random.normal(size=3), products, np.ones(3), np.r_[0.1, 0.1, 0.1, 1, 0])
    slope = (model.drag(1, 0.3 + 1e-6)[0] - model.drag(1, 0.3 - 1e-6)[0]) / 2e-6
    assert model.drag(1, 0.3, with_gradient=True)[2] == pytest.approx(slope, rel=1e-4, abs=1e-9)
    with pytest.raises(ValueError, match="products"):
        model._replace(products=products[1:]).drag(1, 0.3)


def test_threads_change_no_bit_of_a_step_or_of_an_adjoint():
    mesh = channel_mesh(260, 100, np.zeros(259, dtype=int), Boundary.SLIP_WALL)
    x, y = np.indices((260, 100)).reshape(2, -1) / 99
    geometry = mesh.geometry(np.c_[x, y + 0.05 * (1 - y) * np.sin(x) ** 2], 1 + 0 * x, (0, 0))

    def results(threads):
        flow = Flow(geometry, Conditions(0.5, threads=threads))
        state = flow.free_stream()
        residual = flow.residual(state)
        flow.differentiate()
        assert flow.precondition(10.0)
        step, left = flow.solve_step(state, residual, 10.0, 0.01, 10)
        assert left < 0.05
        assert flow.precondition(10.0, transposed=True)
        return step, flow.solve_transpose(residual, 0.01, 3)

    assert np.array_equal(results(1), results(3))


def test_the_wing_is_solved_and_differentiated_on_several_levels(monkeypatch):
    monkeypatch.setattr(core, "_MULTILEVEL_NODES", 0)
    case = Case(m6_grid(SIZES["coarse"]), Inputs("", 0.5, 2.0))
    found = wing.analyse(case, None, ["cl"], ["alpha"])
    assert found.gradients["cl"]["alpha"] == pytest.approx(found.loads["cl"] / 2, rel=0.02)
