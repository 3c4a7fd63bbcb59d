"""The solvers' C extensions, which an installation without a C compiler lacks."""

from importlib import import_module
from types import ModuleType

from amf.errors import MissingExtra


def extension(name: str) -> ModuleType:
    """Import an extension by its name under `amf.solvers`, such as "flow._euler"."""
    try:
        return import_module(f"amf.solvers.{name}")
    except ModuleNotFoundError:
        raise MissingExtra(
            "this solver is written in C, and AMF was installed without a working C compiler. "
            "Install gcc or clang and Python's headers, and then install AMF again"
        ) from None
