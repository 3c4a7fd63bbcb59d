"""Optimise an expensive simulation with few runs of it, by correcting a cheap one.

The public names are those in `__all__`, the module `amf.wrap`, and what the manual documents.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from amf.errors import InputError, RunError

if TYPE_CHECKING:
    from amf.api.dialogue import Run
    from amf.api.generator import Generator as Generator
    from amf.api.minimize import minimize
    from amf.api.optimizer import Optimizer
    from amf.api.run import run

__all__ = ["InputError", "Optimizer", "Run", "RunError", "minimize", "run"]

_MODULES = {
    "Generator": "generator",  # not in __all__, since it needs an extra
    "Optimizer": "optimizer",
    "Run": "dialogue",
    "minimize": "minimize",
    "run": "run",
}


def __getattr__(name: str) -> Any:
    # Wrappers import this package at every launch, and must not pay for SciPy or pydantic.
    if name in _MODULES:
        return getattr(import_module(f"amf.api.{_MODULES[name]}"), name)
    raise AttributeError(f"module 'amf' has no attribute {name!r}")
