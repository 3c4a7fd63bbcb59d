"""The flow core in three dimensions, against exact solutions, published values and differences."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from amf import InputError, RunError
from amf.solvers.flow.cone import cone_pressure
from amf.solvers.flow.core import Conditions, Flow
from amf.solvers.flow.mesh import Boundary
from amf.solvers.flow.polyhedra import FACES, VolumeMesh, gradient_of, right_handed
from amf.solvers.flow.surface import Surface
from amf.solvers.wing import analysis, onera_m6
from amf.solvers.wing.case import LOADS, Case
from amf.solvers.wing.grids import SIZES, Size, m6_grid
from amf.solvers.wing.inputs import checked
from amf.wrap import WEIGHTED, Advance
from amf.wrappers.wing_by_hand import by_hand

TINY = m6_grid(Size(10, 2, 2, 5))
SKIN = len(TINY.skin.nodes)
CRUISE = {"mach": 0.84, "alpha": 3.06}


def solve(grid=TINY, warm=None, gradients=(), variables=(), advance=None, **given):
    inputs = checked(given)
    case = Case(grid or analysis.grid_of(inputs), inputs)
    return analysis.analyse(case, warm and warm.arrays(), gradients, variables, advance)


def tetrahedra(mesh):
    """Cut faces and cells at their lowest node, so that neighbours agree."""
    pieces = []
    for cell in (row for table in mesh.cells for row in table):
        for face in FACES[len(cell)]:
            ring = np.roll(cell[face], -cell[face].argmin())
            if ring[0] != cell.min():
                pieces += [[cell.min(), ring[0], *ring[k : k + 2]] for k in range(1, len(ring) - 1)]
    return np.array(pieces)


@pytest.mark.parametrize("corners", FACES)
def test_every_kind_of_cell_has_its_volume_a_closed_dual_and_exact_gradients(corners):
    square = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
    cube = np.array(square + [[x, y, 1] for x, y, _ in square], dtype=float)
    chosen, volume = {
        4: ([0, 1, 3, 4], 1 / 6),
        5: ([0, 1, 2, 3, 4], 1 / 3),
        6: ([0, 1, 3, 4, 5, 7], 1 / 2),
        8: (list(range(8)), 1),
    }[corners]
    mirror = np.diag([1, 2, -3]) + np.random.default_rng(0).uniform(-0.3, 0.3, (3, 3))
    points = cube[chosen] @ mirror
    cells = right_handed(np.arange(corners)[None], points)
    geometry = VolumeMesh([cells], lambda f: 0 * f[:, 0], [Boundary.FAR_FIELD]).geometry(points)
    flow = Flow(geometry, Conditions(1.5, 0.3))
    assert geometry.volumes.sum() == pytest.approx(-volume * np.linalg.det(mirror))
    assert np.abs(flow.residual(flow.free_stream())).max() < 1e-13
    assert np.allclose(gradient_of(geometry, points @ [1, 2, 3]), [1, 2, 3])


def test_the_cone_has_taylor_and_maccolls_pressure():
    assert cone_pressure(2.35, 10, 16) == pytest.approx(1.37394, rel=0.01)


def test_the_section_is_the_published_one(shared):
    x, y = np.loadtxt(shared / "data/onera_m6/section.dat", skiprows=4).T * 805.9 / 810.49
    assert onera_m6.section().points(np.sqrt(x))[:, 1] == pytest.approx(y, abs=4e-5)


def test_the_mesh_has_the_wings_planform_and_no_lift_at_no_incidence():
    grid = m6_grid(SIZES["coarse"])
    normals = grid.skin_graph()["normals"]
    assert np.abs(normals[:, 1]).sum() / 2 == pytest.approx(onera_m6.AREA * 1.02, rel=0.025)
    assert solve(mach=0.7).loads["cl"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("mesh", "most_drag"), [("medium", 0.017), pytest.param("fine", 0.0125, marks=pytest.mark.slow)]
)
def test_the_m6_has_the_published_loads_and_a_lambda_shock(mesh, most_drag):
    found = solve(None, mesh=mesh, **CRUISE)
    assert 0.281 <= found.loads["cl"] <= 0.295
    assert 0.0086 <= found.loads["cd"] <= most_drag

    def shocks(span):
        x, _, cp = found.case.section(found.state, span)
        ahead = np.linspace(0.13, 0.7, 58)
        slope = np.gradient(np.interp(ahead, x[x.argmin() :: -1], cp[x.argmin() :: -1]), ahead)
        return ahead[1:][np.diff(1 * (slope > 1.0)) == -1]

    assert len(shocks(0.44)) == len(shocks(0.65)) == 2
    assert np.ptp(shocks(0.65)) < np.ptp(shocks(0.44))
    assert len(shocks(0.9)) == 1


@pytest.mark.parametrize(("mach", "order"), [(0.84, 2), (1.8, 2), (1.8, 1)])
def test_the_adjoint_agrees_with_central_differences(mach, order, monkeypatch):
    monkeypatch.setattr(analysis, "ORDERS", 13.5)
    random = np.random.default_rng(0)
    design = {
        "mach": np.array(mach),
        "alpha": np.array(3.0),
        "twist": np.array([0.3, -1.0]),
        "root_camber": np.array([0.01, 0.0]),
        "tip_camber": np.array([0.01]),
        "skin": random.uniform(-0.05, 0.05, SKIN),
    }
    fixed = {name: value.tolist() for name, value in design.items()}
    fixed |= {"order": order, "relative": True}
    middle = solve(gradients=LOADS, variables=design, **fixed)
    for variable, value in design.items():
        length = {"alpha": 1e-3, "twist": 1e-3, "skin": 1e-4, "mach": 2e-5}.get(variable, 1e-6)
        step = length * random.choice([-1, 1], size=value.shape)
        ahead, behind = (
            solve(warm=middle, **fixed | {variable: (value + h).tolist()}) for h in (step, -step)
        )
        for name in LOADS:
            terms = middle.gradients[name][variable] * step
            difference = (ahead.loads[name] - behind.loads[name]) / 2
            assert terms.sum() == pytest.approx(difference, abs=1e-5 * np.linalg.norm(terms))


def test_transpiration_stands_for_a_real_move():
    grid = m6_grid(SIZES["coarse"])
    flap = -0.005 * grid.chord_shares**2 * grid.half_thickness / 0.05 * grid.directions[:, 1]
    given = {"mach": 0.5, "skin": flap.tolist()}
    still, moved = (solve(grid, **given, moved=flag).loads["cl"] for flag in (False, True))
    assert abs(moved) > 1e-3
    assert still == pytest.approx(moved, rel=0.2)


def test_advancing_reaches_the_converged_answer_for_less_work():
    asked = {"gradients": LOADS, "variables": ["skin"], "mach": 1.8, "alpha": 3, "relative": True}
    start, skin = solve(**asked, skin=[0] * SKIN), [-0.03] * SKIN
    whole = solve(**asked, skin=skin)
    loose = solve(warm=start, advance=Advance(1), **asked, skin=skin)
    tight = solve(warm=loose, advance=Advance(1, 1e-8, 1e-8), **asked, skin=skin)
    assert loose.progress["work"] < 0.3 * whole.progress["work"]
    for name in LOADS:
        change = abs(whole.loads[name] - start.loads[name])
        assert loose.loads[name] == pytest.approx(whole.loads[name], abs=0.02 * change)
        slope = whole.gradients[name]["skin"]
        assert tight.gradients[name]["skin"] == pytest.approx(slope, abs=1e-5 * np.ptp(slope))


def test_the_two_stages_give_the_weighted_sum_and_its_gradient_by_one_adjoint():
    flight = {"mach": 1.8, "alpha": 3, "relative": True}
    asked, weights = (LOADS, ["skin", "alpha"]), {"cl": -3.0, "cd": 20.0, "boom": 0.5}
    start = solve(TINY, None, *asked, **flight, skin=[0] * SKIN)
    whole = solve(TINY, None, *asked, **flight, skin=[-0.1] * SKIN)

    def staged(warm, by, *stage):
        return analysis.analyse(Case(TINY, whole.case.inputs), warm.arrays(), *asked, by, *stage)

    def miss(found):
        total = sum(w * (found.loads[name] - whole.loads[name]) for name, w in weights.items())
        return total, total + found.progress["weighted_correction"]

    trial = staged(start, Advance(1), "state")
    assert not trial.gradients
    assert trial.progress["work"] < 0.4 * staged(start, Advance(1)).progress["work"]
    loose = staged(trial, Advance(1, None, 1e-6), "adjoint", weights)
    assert np.array_equal(loose.state, trial.state)
    assert abs(miss(loose)[1]) < 0.2 * abs(miss(loose)[0])
    effort = Advance(1, 1e-9, 1e-8)
    tight = staged(staged(loose, effort, "state"), effort, "adjoint", weights)
    assert list(tight.gradients) == [WEIGHTED]
    for by, found in tight.gradients[WEIGHTED].items():
        slope = sum(w * whole.gradients[name][by] for name, w in weights.items())
        assert found == pytest.approx(slope, abs=1e-5 * np.abs(slope).max())


def test_smoothing_keeps_a_moves_bounds_and_mean_and_has_the_gradient_of_differences():
    spread, areas = TINY.skin.smoother(TINY.points[TINY.skin.nodes], 0.1)
    rough = np.random.default_rng(0).uniform(-0.5, 0.2, SKIN)
    smooth = spread(areas * rough)
    assert rough.min() < smooth.min() < smooth.max() < rough.max()
    assert areas @ smooth == pytest.approx(areas @ rough)
    given = {"mach": 1.8, "alpha": 3, "relative": True, "skin_smoothing": 0.1}
    here = solve(gradients=["boom"], variables=["skin"], **given, skin=list(rough))
    ahead, behind = (solve(warm=here, **given, skin=list(rough * k)) for k in (1.0001, 0.9999))
    slope = (ahead.loads["boom"] - behind.loads["boom"]) / 2e-4
    assert here.gradients["boom"]["skin"] @ rough == pytest.approx(slope, rel=1e-4)


def test_smoothing_damps_a_wave_on_a_plane_as_helmholtzs_equation_does():
    x, z = np.meshgrid(np.linspace(0, 1, 81), np.linspace(0, 1, 11), indexing="ij")
    at = np.arange(x.size).reshape(x.shape)
    quads = np.stack([at[:-1, :-1], at[1:, :-1], at[1:, 1:], at[:-1, 1:]], -1).reshape(-1, 4)
    spread, areas = Surface([quads]).smoother(np.c_[x.ravel(), 0 * x.ravel(), z.ravel()], 0.05)
    wave = np.cos(6 * np.pi * x.ravel())
    assert spread(areas * wave)[at[40, 5]] == pytest.approx(-((1 + (0.3 * np.pi) ** 2) ** -2), 0.03)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"mach": 5}, "mach = 5 is outside"),
        ({"mesh": "fien"}, "Did you mean 'fine'"),
        ({"threads": 0}, "threads = 0"),
        ({"order": 1.5}, "whole number"),
        ({"skin": [0, 0]}, f"size = {SKIN}"),
        ({"twist": [45]}, "between -10"),
        ({"box": [1, 0, 0, 1, 0, 1]}, "the least and then the most"),
        ({"box": [0, 1, -900, -800, 0, 1]}, "outside the mesh"),
        ({"mesh": "mine.msh", "twist": [1]}, "shaped by skin"),
        ({"mesh": "mine.msh", "twist": [0]}, "shaped by skin"),
        ({"skin_smoothing": -1}, "skin_smoothing = -1 is outside"),
        ({"skin": 0}, "one for each node"),
        ({"skin": [5] * SKIN}, "by 5 root chords"),
        ({"skin": [-0.02] * SKIN}, "crossed"),
    ],
)
def test_what_cannot_be_solved_is_refused(given, said):
    with pytest.raises((InputError, RunError), match=said):
        solve(**CRUISE | given)


def test_transpiration_may_be_let_to_cross_the_wing_and_a_moved_mesh_may_not():
    given = {"mach": 1.8, "order": 1, "relative": True, "skin": [-1.02] * SKIN, "may_cross": True}
    assert abs(solve(**given).loads["cd"]) < solve(mach=1.8, order=1).loads["cd"]
    with pytest.raises(RunError, match="crossed"):
        solve(**given, moved=True)


def test_a_flow_that_has_not_converged_gives_no_numbers(monkeypatch):
    monkeypatch.setattr(analysis, "COLD_STEPS", 3)
    with pytest.raises(RunError, match="did not converge"):
        solve(**CRUISE)


def saved(path, points, cells):
    meshio = pytest.importorskip("meshio")
    meshio.write(path, meshio.Mesh(points, cells))
    return str(path)


def test_a_mesh_file_gives_one_answer_however_it_is_turned_scaled_and_numbered(tmp_path):
    cells, order = tetrahedra(TINY.mesh), np.random.default_rng(0).permutation(TINY.mesh.nodes)
    other = (810 * TINY.points[order][:, [0, 2, 1]] * [1, -1, 1]) + np.array([50, 7, -20])
    files = (
        saved(tmp_path / "a.vtu", TINY.points, [("tetra", cells)]),
        saved(
            tmp_path / "b.mesh", np.r_[other, [[0, 0, 0]]], [("tetra", np.argsort(order)[cells])]
        ),
    )
    first, second = (solve(None, mesh=name, mach=0.6, alpha=3) for name in files)
    assert first.loads == pytest.approx(second.loads, abs=1e-8)
    assert first.loads["cl"] == pytest.approx(solve(mach=0.6, alpha=3).loads["cl"], rel=0.15)
    thicker = solve(None, mesh=files[0], mach=0.6, alpha=3, skin=[2e-4] * SKIN, moved=True)
    assert 0 < np.abs(thicker.case.points - first.case.points).max() <= 2e-4


def test_a_whole_wing_has_the_loads_of_its_half(tmp_path):
    is_shared, count = TINY.points[:, 2] < 1e-9, TINY.mesh.nodes
    mirrored = np.where(is_shared, 0, count) + np.arange(count)
    kinds = zip(("hexahedron", "wedge"), TINY.mesh.cells, strict=True)
    cells = [(kind, np.r_[table, mirrored[table]]) for kind, table in kinds]
    name = saved(tmp_path / "w.vtu", np.r_[TINY.points, TINY.points * [1, 1, -1]], cells)
    given = {"mach": 0.6, "alpha": 3, "order": 1}
    with pytest.raises(InputError, match="which way is up"):
        solve(None, mesh=name, **given)
    whole = solve(None, mesh=name, up="y", area=2 * onera_m6.AREA, **given)
    assert whole.loads["cl"] == pytest.approx(solve(**given).loads["cl"], rel=0.03)


def test_a_file_that_holds_no_wing_is_refused_by_name(tmp_path):
    corners = np.r_[np.zeros((1, 3)), np.eye(3)]
    (tmp_path / "words.msh").write_text("no mesh")
    for name, said in (
        (saved(tmp_path / "flat.vtu", corners, [("triangle", [[0, 1, 2]])]), "no tetrahedra"),
        (saved(tmp_path / "full.vtu", corners, [("tetra", [[0, 1, 2, 3]])]), "no wing"),
        (tmp_path / "words.msh", "cannot read"),
        (tmp_path / "lost.msh", "no such file"),
    ):
        with pytest.raises(InputError, match=f"{Path(name).name}.*{said}"):
            solve(None, mesh=name, **CRUISE)


def test_the_command_line_and_the_standard_files_agree(tmp_path, scripts):
    flight = {"mesh": "coarse", "mach": 1.8, "alpha": 3}
    words = [f"--{name}={value}" for name, value in flight.items()]
    printed = subprocess.check_output([scripts / "amf-wing", *words, "--json", "--graph", "g.json"])
    count = len(json.loads(Path("g.json").read_text())["normals"])
    asked = {"parameters": flight, "variables": {"skin": [0] * count}, "want": ["gradients"]}
    Path("amf_in.json").write_text(json.dumps(asked))
    subprocess.run([scripts / "amf-wing"], check=True)
    answer = json.loads(Path("amf_out.json").read_text())
    for name in LOADS:
        assert answer["outputs"][name] == pytest.approx(json.loads(printed)["outputs"][name])
        assert len(answer["gradients"][name]["skin"]) == count


def test_a_runs_design_is_compared_at_its_lift_and_on_a_moved_mesh(tmp_path, capsys):
    design = {"alpha": 3, "twist": [-2], "skin": [-0.2] * len(m6_grid(SIZES["coarse"]).skin.nodes)}
    flight = {"mesh": "coarse", "mach": 1.8, "order": 1, "relative": True}
    Path("amf_in.json").write_text(json.dumps({"parameters": flight, "variables": design}))
    assert by_hand(["--run", ".", "--json"]) == 0
    built, shaped, moved = json.loads(capsys.readouterr().out)["compared"].values()
    assert built["cl"] == pytest.approx(shaped["cl"], abs=1e-5)
    assert built["boom"] - moved["boom"] == pytest.approx(built["boom"] - shaped["boom"], rel=0.3)
    assert by_hand(["--run", "elsewhere"]) == 2
