"""Optimise an expensive simulation with few runs of it, by correcting a cheap one.

The public names are those in `__all__`, the module `amf.wrap`, and what the manual documents.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from amf.errors import InputError, RunError

if TYPE_CHECKING:
    from amf.api.ask_tell.generator import Generator as Generator
    from amf.api.ask_tell.optimizer import Optimizer
    from amf.api.ask_tell.state import Run
    from amf.api.load import load
    from amf.api.minimize import minimize
    from amf.api.propagate import propagate
    from amf.api.run import run

__all__ = ["InputError", "Optimizer", "Run", "RunError", "load", "minimize", "propagate", "run"]

_MODULES = {
    "Generator": "ask_tell.generator",  # not in __all__, since it needs an extra
    "Optimizer": "ask_tell.optimizer",
    "Run": "ask_tell.state",
    "load": "load",
    "minimize": "minimize",
    "propagate": "propagate",
    "run": "run",
}


def __getattr__(name: str) -> Any:
    # Wrappers import this package at every launch, and must not pay for SciPy or pydantic.
    if name in _MODULES:
        return getattr(import_module(f"amf.api.{_MODULES[name]}"), name)
    raise AttributeError(f"module 'amf' has no attribute {name!r}")
