"""`amf-cylinder`: Navier-Stokes, or the reduced model where the campaign says `rebuilt_from`."""

from pathlib import Path
from typing import Any

from amf import wrap
from amf.errors import InputError, closest
from amf.solvers.cylinder.inputs import Inputs, checked
from amf.solvers.cylinder.reduced import Reduced

REVISION = 1
OUTPUTS = ("cd", "cl_rms", "lift_strouhal")

_CONTROLS = ("amplitude", "strouhal")


def main() -> None:
    wrap.serve(_answer)


def _answer(request: wrap.Request) -> tuple[Any, ...]:
    for name in request.variables.keys() - {*_CONTROLS}:
        if request.rebuild or closest(name, _CONTROLS):
            raise InputError(f"the variables are amplitude and strouhal, not '{name}'")
    inputs = checked({**request.parameters, **request.variables})
    if request.rebuild:
        return _run_reduced(request, request.rebuild, inputs)
    return _run_navier_stokes(request, inputs)


def _run_navier_stokes(request: wrap.Request, inputs: Inputs) -> tuple[Any, ...]:
    from amf.solvers.cylinder.simulation import simulate

    if request.wants_gradients:
        raise InputError("only the reduced model has gradients; remove gradients = true")
    simulation = simulate(inputs)
    simulation.snapshots.save(Path())
    return simulation.outputs, None, {"steps": simulation.steps}


def _run_reduced(request: wrap.Request, rebuild: wrap.Rebuild, inputs: Inputs) -> tuple[Any, ...]:
    if rebuild.model:
        model = Reduced.load(rebuild.model)
    else:
        from amf.solvers.cylinder.galerkin import build

        model = build(rebuild.centre, rebuild.earlier)
        model.save(Path())
    drag, *slopes = model.drag(*inputs[:2], with_gradient=request.wants_gradients)
    by_control = dict(zip(_CONTROLS, slopes, strict=True))
    gradient = {name: by_control[name] for name in request.variables}
    return {"cd": drag}, {"cd": gradient} if request.wants_gradients else None
