"""The optimiser is a replaceable box: any function from a `Program` to a `Solution`."""

from functools import partial
from importlib import import_module
from importlib.util import find_spec

from amf.methods.optimizers.program import Optimizer
from amf.methods.settings import MethodSettings


def chosen(settings: MethodSettings) -> Optimizer:
    if isinstance(settings.optimizer, list):
        from amf.evaluation.external_optimizer import solve

        return partial(solve, settings.optimizer)
    optimizer: Optimizer = import_module(f"amf.methods.optimizers.{settings.optimizer}").solve
    return optimizer


def refusal(settings: MethodSettings) -> str | None:
    if settings.optimizer == "nomad" and not find_spec("PyNomad"):
        return "its optimizer needs NOMAD: pip install 'amf-opt[nomad]'"
    if isinstance(settings.optimizer, list):
        from amf.evaluation.job import find_program

        if not find_program(settings.optimizer[0]):
            return f"its optimizer '{settings.optimizer[0]}' is not an executable"
    return None
