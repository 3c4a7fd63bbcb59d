"""The keyword `uncertain`, and the key `scatter` of `variables`."""

import keyword
from collections.abc import Mapping
from typing import Any

from amf.api.arguments.variables import plain, tables_of
from amf.api.callables.answers import VARIABLE
from amf.campaign.file.distributions import ScatterTable, UncertainTable
from amf.errors import InputError
from amf.problem.uncertainty import Distribution, Uncertainty
from amf.problem.variables import DesignSpace
from amf.strict import validate


def uncertainty_of(space: DesignSpace, uncertain: Any, variables: Any) -> Uncertainty:
    """`space` has only the vector `x`."""
    if not isinstance(uncertain or {}, Mapping):
        raise InputError(
            f"uncertain must be a dict of distributions, not {type(uncertain).__name__}"
        )
    inputs: dict[str, Distribution] = {}
    for name, given in (uncertain or {}).items():
        is_name = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
        if not is_name or name in (VARIABLE, "start"):
            raise InputError(f"uncertain: {name!r} cannot be the name of a function's argument")
        place = f"uncertain['{name}']"
        inputs[name] = validate(UncertainTable, _table(given, place), f"{place}: ").distribution()
    (x,), scatter = space.variables, {}
    for index, keys in enumerate(tables_of(variables, len(x.start)) if variables else ()):
        if (given := (keys or {}).get("scatter")) is not None:
            place = f"variables[{index}]: scatter"
            table = validate(ScatterTable, _table(given, place), f"{place}: ")
            scatter[x.label(index)] = table.distribution()
    if inputs:
        space = DesignSpace([x, *(each.fixed_at_mean(name) for name, each in inputs.items())])
    return Uncertainty(space, inputs, scatter)


def _table(given: Any, place: str) -> Any:
    """Write a frozen distribution of SciPy's as a campaign file would."""
    if isinstance(given, Mapping):
        return plain(given)
    if not all(hasattr(given, name) for name in ("dist", "args", "kwds")):
        raise InputError(
            f"{place} must be a distribution such as scipy.stats.norm(1000, 100), or a dict such "
            "as a campaign file has"
        )
    names = [*(given.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return plain(
        {"scipy": given.dist.name, **dict(zip(names, given.args, strict=False)), **given.kwds}
    )
