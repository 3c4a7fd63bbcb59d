"""The best mesh for a number of nodes, by Courty's continuous metrics (part 3)."""

from importlib.util import find_spec

from amf.errors import MissingExtra

if not (find_spec("mmgpy") and find_spec("skfem")):
    raise MissingExtra(
        "adapted meshes need mmgpy and scikit-fem. "
        "In AMF's source folder, run: pip install '.[adapt]'"
    )

from amf.solvers.adapt.density import optimal_density
from amf.solvers.adapt.interpolation import adapt, adapt_to_values, interpolation_error
from amf.solvers.adapt.line import adapt_1d
from amf.solvers.adapt.stretching import optimal_stretching

__all__ = [
    "adapt",
    "adapt_1d",
    "adapt_to_values",
    "interpolation_error",
    "optimal_density",
    "optimal_stretching",
]
