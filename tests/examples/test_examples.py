import json
import shutil
import subprocess

import numpy as np
import pytest

from amf.campaign.file.examples import catalogue

needs_xfoil = pytest.mark.skipif(not shutil.which("xfoil"), reason="XFOIL is not installed")
COARSE = ["--set", "solvers.rans.parameters.mesh=coarse"]
TINY = {
    "adodg": [
        "--set",
        "solvers.medium.parameters.mesh=coarse",
        *("--set", "problem.tolerance=[0.1, 0.1, 1e-6, 1e-6]"),  # two runs cannot reach the lift
    ],
    "airfoil": COARSE,
    "airfoil-adjoint": COARSE,
    "airfoil-front": [],
    "airfoil-lift-to-drag": [*COARSE, "--set", "solvers.euler.parameters.model=tsd"],
    "airfoil-multipoint": COARSE,
    "airfoil-robust": ["--set", "problem.subject_to=expected(cl) >= 0.5"],
    "airfoil-target-cp": [*COARSE, "--set", "solvers.euler.parameters.model=tsd"],
    "calculix": [],
    "calibration": [],
    "cylinder": [],
    "nozzle": [],
    "openfoam": ["--set", "solvers.fine.parameters.cells=12"],
    "poisson": ["--set", "method.strategy=multilevel"],
    "rosenbrock": [],
    "snapshots": [],
    "su2": [],
    "wing": ["--set", "solvers.fine.parameters.mesh=coarse"],
    "wing-boom": [
        "--set",
        "solvers.euler.parameters.mesh=coarse",
        "--set",
        "variables.skin.size=231",
        *("--set", "method.strategy=multilevel"),  # one-shot keeps the second run back
    ],
    "xfoil": [],
}
# Even for two runs:
LONG = {
    "adodg",
    "airfoil-multipoint",
    "airfoil-robust",
    "airfoil-target-cp",
    "cylinder",
    "openfoam",
    "snapshots",
}
PROGRAMS = {
    "calibration": "ngspice",
    "calculix": "ccx",
    "openfoam": "simpleFoam",
    "su2": "SU2_CFD",
    "xfoil": "xfoil",
}


def test_every_example_is_listed_and_tried(project):
    assert set(catalogue()) == set(TINY)
    assert all(name in project.amf("init") for name in ("airfoil", "rosenbrock"))


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in LONG)) for name in TINY]
)
def test_an_example_runs_without_the_environment_on_path(project, name):
    if name in PROGRAMS and not shutil.which(PROGRAMS[name], path="/usr/bin:/bin"):
        pytest.skip(f"{PROGRAMS[name]} is not installed")
    project.amf("init", name, ".")
    runs = 11 if name == "airfoil-robust" else 2  # statistics need more
    words = ["run", "campaign.toml", "--set", f"limits.runs={runs}", *TINY[name]]
    home = {"HOME": str(project.folder)} if name == "calibration" else {}  # or ngspice crashes
    printed = project.amf(*words, env={"PATH": "/usr/bin:/bin", **home})
    result = project.result()
    assert (result["status"], list(result["runs"].values())[-1]) == ("limit", runs)
    assert list(result["failed_runs"].values())[-1] == 0
    assert "report.html" in printed


def test_init_keeps_a_users_changes(project):
    project.amf("init", "rosenbrock", ".")
    project.write("campaign.toml", "mine")
    assert "differs" in project.amf("init", "rosenbrock", ".", code=2)
    assert project.campaign.read_text() == "mine"


def xfoil(folder, scripts, **parameters):
    (folder / "amf_in.json").write_text(json.dumps({"parameters": parameters}))
    subprocess.run([scripts / "amf-xfoil"], check=False)
    return json.loads((folder / "amf_out.json").read_text())


@needs_xfoil
def test_the_xfoil_wrapper_gives_what_xfoil_gives_for_its_own_naca_2412(tmp_path, scripts):
    # XFOIL lays the thickness off vertically, and leaves the tail open.
    t = np.sin(np.linspace(np.pi / 2, -np.pi / 2, 161))
    x = t**2
    half = (
        0.6 * np.sign(t) * (0.2969 * abs(t) + np.polyval([-0.1015, 0.2843, -0.3516, -0.126, 0], x))
    )
    camber = 0.02 * (1 - ((x - 0.4) / np.where(x < 0.4, 0.4, 0.6)) ** 2)
    np.savetxt("naca.dat", np.column_stack([x, camber + half]))
    outputs = xfoil(tmp_path, scripts, airfoil="naca.dat", alpha=4, reynolds=1e6)["outputs"]
    assert (outputs["cl"], outputs["cd"]) == pytest.approx((0.7146, 0.00693), rel=3e-3)


@needs_xfoil
def test_xfoils_silent_failure_is_an_error(tmp_path, scripts):
    assert (
        "XFOIL"
        in xfoil(tmp_path, scripts, airfoil="naca0006", alpha=40, reynolds=1e4, panels=60)["error"]
    )


@pytest.mark.slow
def test_the_airfoil_example_improves_on_coarse_meshes(project):
    project.amf("init", "airfoil", ".")
    project.amf("run", "campaign.toml", "--set", "limits.runs=16", *COARSE)
    result = project.result()
    assert result["objective"] < 0.87 * result["start"]["objective"]
    assert result["outputs"]["cl"] >= result["start"]["outputs"]["cl"] - 1e-4
