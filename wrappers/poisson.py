"""`amf-poisson`: Courty's control problem, and the smallest solver that can advance."""

from typing import Any

import numpy as np

from amf import wrap
from amf.errors import InputError
from amf.solvers.given import checked_flag, checked_vector
from amf.solvers.poisson import PoissonControl
from amf.solvers.stored import stored_arrays

REVISION = 1
OUTPUTS = ("cost", "state")

STATE_FILE = "state.npz"


def main() -> None:
    wrap.serve(_answer)


def _answer(request: wrap.Request) -> tuple[Any, ...]:
    if request.wants_gradients and (
        request.variables.keys() != {"control"} or request.gradients_of not in (None, ["cost"])
    ):
        raise InputError("the only gradient is that of cost by control")
    given = {**request.parameters, **request.variables}
    control = np.array(checked_vector(given, "control", sizes=(1, 100_000)))
    model = PoissonControl(len(control), is_preconditioned=checked_flag(given, "preconditioned"))
    warm = stored_arrays(request.warm_start, STATE_FILE)
    guesses = (warm.get(name, 0 * control) for name in ("state", "multipliers"))
    found = model.solve(control, *guesses, by=request.advance)
    np.savez(STATE_FILE, state=found.state, multipliers=found.multipliers)
    outputs = {"cost": found.cost, "state": found.state}
    return outputs, {"cost": {"control": found.gradient}}, found.progress
