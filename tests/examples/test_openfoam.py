"""The example that drives OpenFOAM, against the real program."""

import json
import shutil

import numpy as np
import pytest

from amf.campaign.file.examples import copy_example

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("simpleFoam"), reason="OpenFOAM is not installed"),
]
SMALL = {"limits__runs": 1, "solvers__fine__parameters__cells": 16}
WRITERS = """
    forces { type forces; libs ("libforces.so"); patches (walls); rho rhoInf; rhoInf 1;
             CofR (0 0 0); }
    mean { $inlet; operation areaAverage; weightField none; fields (U p); }
    probes { type probes; libs ("libsampling.so"); fields (U p);
             probeLocations ((-1 0.2 0.5) (5 0.49 0.5)); }
    line { type sets; libs ("libsampling.so"); writeControl writeTime; fields (U); setFormat raw;
           interpolationScheme cell;
           sets (cut { type midPoint; axis y; start (5.01 -1 0.5); end (5.01 2 0.5); }); }
}
"""
OUTPUTS = """
outputs.drag = { file = "postProcessing/forces/0/force.dat", column = "viscous_x" }
outputs.mean = { file = "postProcessing/mean/*/*.dat", column = "areaAverage(U)_x" }
outputs.middle = { file = "postProcessing/probes/0/U", column = "Probe 1_x" }
outputs.y = { file = "postProcessing/line/*/cut_U.xy", column = 1, vector = true }
outputs.u = { file = "postProcessing/line/*/cut_U.xy", column = 2, vector = true }
outputs.cells = { file = "*/U", column = 1, vector = true }
outputs.entering = { file = "*/U", after = "inlet", column = 1, vector = true }
[limits]"""


@pytest.fixture
def duct(project):
    copy_example("openfoam", project.folder)
    return project


def edit(project, name, old, new):
    head, found, tail = (project.folder / name).read_text().rpartition(old)
    assert found
    project.write(name, head + new + tail)


def test_a_straight_duct_has_poiseuilles_flow_in_each_file_that_is_read(duct):
    edit(duct, "case/system/controlDict", "}", WRITERS)
    edit(duct, "campaign.toml", "[limits]", OUTPUTS)
    duct.run(parameters__offset=0, **SMALL)
    query = "SELECT outputs FROM runs WHERE folder LIKE '%fine%' ORDER BY id"
    outputs = json.loads(duct.ledger(query)[0][0])
    fall, y = 12 * 0.01 * 10, np.array(outputs["y"])  # of the pressure, over the length of 10
    assert (outputs["loss"], outputs["drag"]) == pytest.approx((2 * fall, fall), rel=0.02)
    assert (outputs["mean"], outputs["middle"]) == pytest.approx((1, 1.5), rel=0.02)
    assert outputs["u"] == pytest.approx(6 * y * (1 - y), abs=0.02)
    assert (len(outputs["cells"]), len(outputs["entering"])) == (6 * 16 * 16, 16)


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("system/controlDict", "endTime 2000", "endTime 20", "require found no"),
        ("system/fvSchemes", "linearUpwind", "slip", "Unknown discretisation type slip"),
        ("0/p", "0 2 -2", "1 2 -2", "FOAM FATAL ERROR"),
    ],
)
def test_a_failure_says_why(duct, name, old, new, said):
    edit(duct, f"case/{name}", old, new)
    result = duct.run(**SMALL)
    assert (result.status, said in result.message) == ("failed", True)


def test_it_ends_by_itself_with_less_loss(duct):
    result = duct.run()
    assert (result.status, result.feasible) == ("converged", True)
    assert result.objective < 0.95 * duct.result()["start"]["objective"]
