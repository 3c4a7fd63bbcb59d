"""`amf-airfoil`: with no arguments, standard file in and standard file out."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from amf import wrap
from amf.errors import InputError, closest
from amf.solvers.airfoil.analysis import MESH_FILE, STATE_FILE, Analysis, analyse
from amf.solvers.airfoil.inputs import Inputs, checked
from amf.solvers.airfoil.shape import write_selig

REVISION = 1
OUTPUTS = ("cl", "cd", "cm", "thickness", "area", "cp", "cp_x", "shape_x", "shape_y")

SHAPE_FILE = "airfoil.dat"
_SCALARS = OUTPUTS[:5]
_DESIGN = ("alpha", "upper", "lower")
_FLOW = ("mach", "reynolds")


def main() -> None:
    if len(sys.argv) > 1:
        from amf.wrappers.airfoil_by_hand import by_hand

        sys.exit(by_hand(sys.argv[1:]))
    wrap.serve(_answer)


def _answer(request: wrap.Request) -> tuple[Any, ...]:
    for name in request.variables.keys() - {*_DESIGN, *_FLOW}:
        if meant := closest(name, _DESIGN):
            raise InputError(f"the variable '{name}' would do nothing. Did you mean '{meant}'?")
    wanted = list(request.gradients_of or _SCALARS) if request.wants_gradients else []
    if wanted and request.variables.keys() & _FLOW:
        raise InputError(
            "there are gradients by alpha, upper and lower, but not by mach or reynolds"
        )
    inputs = checked({**request.parameters, **request.variables})
    analysis = analyse(inputs, request.warm_start, wanted)
    np.save(STATE_FILE, analysis.state)
    if analysis.mesh:
        np.savez(MESH_FILE, sigma=analysis.mesh["sigma"], triangles=analysis.mesh["triangles"])
    write_selig(Path(SHAPE_FILE), inputs.shape)
    gradients = {
        name: _by_variable(analysis, name, inputs, request.variables)
        for name in wanted
        if name in OUTPUTS
    }
    return analysis.outputs, gradients or None, analysis.effort


def _by_variable(
    analysis: Analysis, name: str, inputs: Inputs, variables: dict[str, Any]
) -> dict[str, Any]:
    rows = analysis.gradients[name]
    alpha, upper, lower = np.split(rows, [1, 1 + len(inputs.shape.upper)], axis=1)
    known = {"alpha": alpha[:, 0], "upper": upper, "lower": lower}
    blocks = {
        by: known[by] if by in known else np.zeros((len(rows), *np.shape(value)))
        for by, value in variables.items()
    }
    return {by: block[0] if name in _SCALARS else block for by, block in blocks.items()}
