"""`amf-nozzle`: how far the pressure on a nozzle's wall is from that on a target wall."""

from typing import Any

import numpy as np

from amf import wrap
from amf.errors import InputError
from amf.solvers.given import checked_range, checked_vector
from amf.solvers.nozzle import Nozzle, cosine_wall
from amf.solvers.stored import stored_arrays

REVISION = 1
OUTPUTS = ("mismatch", "cp", "cp_x", "shape_x", "shape_y")

STATE_FILE = "flow.npz"


def main() -> None:
    wrap.serve(_answer)


def _answer(request: wrap.Request) -> tuple[Any, ...]:
    if request.wants_gradients and (
        request.variables.keys() != {"wall"} or request.gradients_of not in (None, ["mismatch"])
    ):
        raise InputError("the only gradient is that of mismatch by wall")
    given = {**request.parameters, **request.variables}
    wall = np.array(checked_vector(given, "wall", sizes=(3, 255), limits=(0.05, 1.0)))
    mach = checked_range(given, "mach", (0.05, 0.9), 0.2)
    depth = checked_range(given, "target_depth", (0.0, 0.2), 0.125)

    # The target's pressure is handed from run to run, so that only the first computes it.
    case = np.array([len(wall), mach, depth])
    warm = stored_arrays(request.warm_start, STATE_FILE)
    if not np.array_equal(warm.get("case", []), case):
        goal = Nozzle(cosine_wall(len(wall), depth), mach)
        warm = {"target": goal.wall_cp(goal.converged().state)}
    nozzle, target = Nozzle(wall, mach), warm["target"]
    if request.advance and "state" in warm:
        found = nozzle.advance(target, warm["state"], warm["multipliers"], request.advance)
    else:
        found = nozzle.solve(target, warm.get("state"), with_gradient=request.wants_gradients)
    np.savez(STATE_FILE, case=case, target=target, state=found.state, multipliers=found.multipliers)
    outputs = {
        "mismatch": found.mismatch,
        "cp": nozzle.wall_cp(found.state),
        "cp_x": nozzle.x,
        "shape_x": nozzle.x,
        "shape_y": nozzle.heights,
    }
    gradients = {"mismatch": {"wall": found.gradient}} if request.wants_gradients else None
    return outputs, gradients, found.progress
