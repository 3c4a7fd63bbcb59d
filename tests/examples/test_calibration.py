import shutil
import subprocess

import jinja2
import numpy as np
import pytest
from scipy.optimize import curve_fit

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
TRUE = {"L": 0.01, "R": 30, "C": 1e-7, "Rcore": 600}


def test_the_coil_is_found_with_the_errors_that_curve_fit_gives(project, tmp_path):
    project.amf("init", "calibration", ".")
    project.run()
    result = project.result()
    assert (result["status"], result["unidentified"]) == ("converged", [])
    assert result["fit"]["points"] == 97
    assert result["fit"]["extra_runs"] <= 6
    values, errors = (np.array([result[key][k] for k in TRUE]) for key in ("variables", "errors"))
    assert (abs(values - list(TRUE.values())) < 2 * errors).all()

    deck = jinja2.Template((project.folder / "coil.cir.j2").read_text())

    def trace(times, *shares):
        design = dict(zip(TRUE, values * shares, strict=True))
        (tmp_path / "coil.cir").write_text(deck.render(design, step=1e-7, reltol=1e-6))
        subprocess.run(["ngspice", "-b", "coil.cir"], cwd=tmp_path, capture_output=True, check=True)
        return np.interp(times, *np.loadtxt(tmp_path / "trace.txt", skiprows=1).T)

    data = np.genfromtxt(project.folder / "synthetic.csv", delimiter=",", skip_header=3).T
    _, covariance = curve_fit(trace, *data, np.ones(4), nan_policy="omit", epsfcn=1e-5, ftol=1e-3)
    assert errors == pytest.approx(values * np.sqrt(covariance.diagonal()), rel=0.05)


@pytest.mark.slow
def test_two_resistors_in_series_cannot_be_told_apart(project):
    project.amf("init", "calibration", ".")
    deck = (project.folder / "coil.cir.j2").read_text()
    project.write(
        "coil.cir.j2", deck.replace("core {{ R }}", "a {{ R }}\nRlead a core {{ Rlead }}")
    )
    project.run(variables__Rlead={"start": 1, "bounds": [0.01, 100], "scale": "log"})
    result = project.result()
    assert result["unidentified"] == [["R", "Rlead"]]
    assert result["errors"]["L"] == pytest.approx(5.4e-5, rel=0.1)  # as with one resistor
    assert "cannot tell these apart" in (project.out / "report.html").read_text()
