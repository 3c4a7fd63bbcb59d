import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def least_mass():
    """The continuous beam: for each taper, scale the depth to the starting deflection of 1/3."""

    def mass(taper):
        sag = quad(lambda x: (1 - x) ** 2 / (1 + (taper - 1) * x) ** 3, 0, 1)[0]
        return np.cbrt(3 * sag) * (1 + taper) / 2

    return minimize_scalar(mass, bounds=(0.1, 1)).fun


def test_its_steps_lead_to_the_exact_optimum(project):
    for language, block in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL.read_text(), re.DOTALL):
        if language == "sh":
            for line in block.splitlines():
                project.amf(*shlex.split(line)[1:])
        else:
            project.write(block.split()[1], block)
    assert project.result()["objective"] == pytest.approx(least_mass() / np.cbrt(1.1), rel=1e-4)
    assert round(100 * (1 - least_mass())) == 15
    assert (project.folder / "runs.csv").read_text().count("\n") > 10
