"""`amf-wing`: with no arguments, standard file in and standard file out."""

import sys
from typing import Any

import numpy as np

from amf import wrap
from amf.errors import InputError, closest
from amf.solvers.given import checked_number
from amf.solvers.stored import stored_arrays
from amf.solvers.wing.analysis import analyse, grid_of
from amf.solvers.wing.case import LOADS, Case
from amf.solvers.wing.inputs import VARIABLES, checked

REVISION = 1
OUTPUTS = (
    "cl",
    "cd",
    "boom",
    "cp",
    "cp_x",
    "shape_x",
    "shape_y",
    "signature",
    "signature_x",
    "skin_pairs",
    "skin_normals",
)

STATE_FILE = "flow.npz"


def main() -> None:
    if len(sys.argv) > 1:
        from amf.wrappers.wing_by_hand import by_hand

        sys.exit(by_hand(sys.argv[1:]))
    wrap.serve(_answer)


def _answer(request: wrap.Request) -> tuple[Any, ...]:
    foreign = request.variables.keys() - VARIABLES
    for name in foreign:
        if meant := closest(name, VARIABLES):
            raise InputError(f"the variable '{name}' would do nothing. Did you mean '{meant}'?")
    wanted = list(request.gradients_of or LOADS) if request.wants_gradients else []
    if lacking := set(wanted) & set(OUTPUTS) - set(LOADS):
        raise InputError(f"there are gradients of cl, cd and boom, but not of {min(lacking)}")
    if wanted and foreign & {"box", "order", "area", "skin_smoothing"}:
        raise InputError(f"there are gradients by {', '.join(VARIABLES)}, and by nothing else")
    inputs = checked({**request.parameters, **request.variables})
    grid, weights = grid_of(inputs), request.weights or {}
    analysis = analyse(
        Case(grid, inputs),
        stored_arrays(request.warm_start, STATE_FILE),
        [name for name in wanted if name in LOADS],
        request.variables.keys() - foreign,
        request.advance,
        request.stage,
        {name: checked_number(weights, name) for name in LOADS if name in weights},
    )
    np.savez(STATE_FILE, **analysis.arrays())
    outputs = analysis.outputs()
    if len(inputs.skin):
        outputs |= {f"skin_{name}": np.ravel(table) for name, table in grid.skin_graph().items()}
    zeros = {name: np.zeros(np.shape(request.variables[name])) for name in foreign}
    gradients = {name: by | zeros for name, by in analysis.gradients.items()}
    return outputs, gradients or None, analysis.progress
