"""What a solver's outputs by `expression` take from `[data]`: its gaps, and its abscissae."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from amf.arrays import Mask, Vector
from amf.campaign.file.schema import CampaignFile
from amf.errors import InputError, blame
from amf.problem.gaps import gaps_in, gaps_of
from amf.problem.operations import FUNCTIONS
from amf.problem.parsing import Call, Step, parse_value


def gaps_with_outputs(
    tables: CampaignFile, data: Mapping[str, Vector], prefix: str
) -> dict[str, Mask]:
    """Return the gaps of the data, and of the high-fidelity outputs that depend on them."""
    gaps, derived = gaps_in(data), dict(_derived(tables))
    for _ in derived if gaps else ():  # one may stand on another
        for name, steps in derived.items():
            with blame(f"{prefix}solvers[{len(tables.solvers) - 1}].outputs.{name}.expression"):
                if (mask := gaps_of(steps, gaps)) is not None:
                    gaps[name] = mask
    in_cases = gaps.keys() & derived.keys()
    return gaps | {f"{case}.{name}": gaps[name] for case in tables.cases for name in in_cases}


def abscissae(tables: CampaignFile) -> dict[str, str]:
    """Name the array of `[data]` onto which each output is interpolated, if there is one."""
    found: dict[str, str] = {}
    for name, steps in _derived(tables):
        for step in steps:
            if isinstance(step, Call) and step.operation is FUNCTIONS["interp"][3]:
                at = steps[step.operands[0]]
                found |= {name: at} if isinstance(at, str) and at in tables.data else {}
    return found


def _derived(tables: CampaignFile) -> Iterator[tuple[str, list[Step]]]:
    for name, text in tables.solvers[-1].expressions.items():
        with suppress(InputError):  # the solver's interface tells of that
            yield name, parse_value(text)
