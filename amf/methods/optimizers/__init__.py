"""The optimiser is a replaceable box: any function from a `Program` to a `Solution`."""

from importlib import import_module

from amf.methods.optimizers.program import Optimizer
from amf.methods.settings import MethodSettings


def built_in(settings: MethodSettings) -> Optimizer:
    optimizer: Optimizer = import_module(f"amf.methods.optimizers.{settings.optimizer}").solve
    return optimizer


def needs_derivatives(settings: MethodSettings) -> bool:
    return settings.optimizer not in ("cobyqa", "nomad")
