"""The designs of a sweep: a grid over some variables, or a sample of them all."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import numpy as np

from amf import layout
from amf.arrays import Matrix, Vector
from amf.errors import InputError, blame, suggestion
from amf.methods.multistart.sampling import space_filling
from amf.problem.formulation import Formulation
from amf.problem.given import carried_over
from amf.problem.grids import nearest
from amf.problem.variables import DesignSpace, Variable
from amf.report.history import History, NoSearch
from amf.text import parse_number

MOST_DESIGNS = 100_000
MOST_SAMPLED_VARIABLES = 1000
_FORMS = "write NAME=FIRST:LAST:COUNT, as in alpha=0:4:9, or list values, as in alpha=0,1.5,2"


@dataclass(frozen=True)
class Span:
    """One `--over`. With a `count`, `values` are its two ends."""

    text: str
    name: str
    values: list[float]
    count: int | None


@dataclass(frozen=True, eq=False)
class Plan:
    entries: list[int]  # of a design, which are swept
    designs: Matrix
    is_grid: bool
    notes: list[str] = field(default_factory=list)
    is_table: bool = False  # the user's own


def parse_span(text: str) -> Span:
    name, equals, rest = (part.strip() for part in text.partition("="))
    with blame(f"--over {text}"):
        words = rest.split(":" if ":" in rest else ",")
        if not (name and equals and rest) or (":" in rest and len(words) != 3):
            raise InputError(_FORMS)
        try:
            values = list(map(parse_number, words))
        except ValueError as error:
            raise InputError(f"{error}; {_FORMS}") from None
        if ":" not in rest:
            return Span(text, name, values, None)
        *ends, count = values
        if not count.is_integer() or count < 1 or (count == 1 and ends[0] != ends[1]):
            raise InputError("the third number is how many values there are, 2 or more; not a step")
        return Span(text, name, ends, int(count))


def _spaced(span: Span, *, is_log: bool) -> list[float]:
    if span.count is None:
        return span.values
    if span.count > MOST_DESIGNS:
        raise InputError(f"--over {span.text}: a sweep has at most {MOST_DESIGNS:,} designs")
    first, last = span.values
    spaced = (np.geomspace if is_log else np.linspace)(first, last, span.count)[1:-1].tolist()
    # A solver is given 0.3 and 0, not 0.30000000000000004 and 1e-17.
    size = 0.0 if is_log else max(abs(first), abs(last))
    inner = [round(each, 13 - math.floor(math.log10(size or each or 1))) for each in spaced]
    return [first, *inner, last]


def entry_owners(formulation: Formulation) -> list[tuple[Variable, int]]:
    """Return each entry's variable, and its place there. An uncertain input may take any value."""
    anything = np.array([np.inf])
    variables = (
        replace(each, lower=-anything, upper=anything)
        if each.name in formulation.uncertainty.inputs
        else each
        for each in formulation.space.variables
    )
    return [(variable, k) for variable in variables for k in range(len(variable.start))]


def best_design(formulation: Formulation, root: Path) -> Vector:
    """Return the best design of the folder's search. A variable that it lacks is at its start."""
    best = None
    if (root / layout.LEDGER).is_file():
        with suppress(NoSearch):
            best = History(root).best
    if not best:
        raise InputError(f"--around best: no search has found a design in {root}; `amf run` first")
    for variable in formulation.space.variables:
        if np.size(best.variables.get(variable.name, variable.start)) != len(variable.start):
            raise InputError(f"--around best: {variable.name} has another length in that design")
    return carried_over(formulation.space, best.variables)


def check_unswept(formulation: Formulation, plan: Plan) -> None:
    """The bounds and the allowed values may have changed since a design was the best."""
    space = formulation.space
    owners = entry_owners(formulation)
    for k in sorted(set(space.free.tolist()) - set(plan.entries)):
        (variable, index), value = owners[k], plan.designs[0, k]
        is_within = variable.lower[index] <= value <= variable.upper[index]
        if not (is_within and math.isclose(value, *on_levels([value], variable, index))):
            raise InputError(
                f"--around best: that design has {variable.label(index)} = {value:g}, which the "
                "campaign no longer allows. Run it again first"
            )


def grid(formulation: Formulation, spans: Sequence[Span], centre: Vector | None = None) -> Plan:
    """The other variables stay at `centre`, or else at their start."""
    space, notes = formulation.space, []
    owners = entry_owners(formulation)
    axes: dict[int, list[float]] = {}
    for span in spans:
        with blame(f"--over {span.text}"):
            entry = _entry(space, span.name)
            if entry in axes:
                raise InputError(f"{span.name} is swept twice")
        wanted = _within_bounds(span, *owners[entry])
        axes[entry] = list(dict.fromkeys(on_levels(wanted, *owners[entry])))
        if len(axes[entry]) < len(set(wanted)) or not np.allclose(
            axes[entry], list(dict.fromkeys(wanted))
        ):
            taken = ", ".join(f"{value:g}" for value in axes[entry][:20])
            notes.append(f"{span.name} takes the nearest of its allowed values: {taken}.")
    if (count := math.prod(map(len, axes.values()))) > MOST_DESIGNS:
        raise InputError(f"the grid has {count:,} designs, and the limit is {MOST_DESIGNS:,}")
    designs = np.tile(space.start_design if centre is None else centre, (count, 1))
    designs[:, list(axes)] = list(product(*axes.values()))
    return Plan(list(axes), designs + 0.0, is_grid=True, notes=notes)


def _entry(space: DesignSpace, name: str) -> int:
    labels = space.labels()
    if name in labels:
        return labels.index(name)
    if name in space.slices:
        raise InputError(f"{name} is a vector; sweep one entry, such as '{name}[0]'")
    owned = [label for label in labels if re.fullmatch(rf"\w+\.{re.escape(name)}", label)]
    raise InputError(
        f"'{name}' is not a variable. {suggestion(owned[0] if owned else name, labels)} "
        "To sweep a parameter, move it to [variables]"
    )


def _within_bounds(span: Span, variable: Variable, index: int) -> list[float]:
    lower, upper = variable.lower[index], variable.upper[index]
    for value in span.values:
        if not lower <= value <= upper:
            raise InputError(
                f"--over {span.text}: {value:g} is outside the bounds [{lower:g}, {upper:g}] of "
                f"{span.name}. Widen them in the file, or for this command with --set"
            )
    return _spaced(span, is_log=variable.has_log(index))


def on_levels(values: list[float], variable: Variable, index: int) -> list[float]:
    levels: Vector = variable.grids[index] if variable.grids else np.empty(0)
    return [float(levels[nearest(levels, value)]) for value in values] if len(levels) else values


def sample(formulation: Formulation, count: int) -> Plan:
    space = formulation.space
    if not 1 <= count <= MOST_DESIGNS:
        raise InputError(f"--sample {count}: give from 1 to {MOST_DESIGNS:,} designs")
    if len(space.free) > MOST_SAMPLED_VARIABLES:
        raise InputError(f"--sample spans at most {MOST_SAMPLED_VARIABLES:,} variables")
    for k in space.free[~np.isfinite(space.upper - space.lower)]:
        raise InputError(
            f"--sample needs both bounds of every variable: {space.labels()[k]} lacks one"
        )
    points = space_filling(formulation.bind_known(), count)
    if not len(points):
        raise InputError("no design was found that meets the constraints on the variables alone")
    fewer = f"The grids and the constraints on the variables leave {len(points)} designs."
    designs = np.array([space.design(x) for x in points])
    return Plan(space.free.tolist(), designs, is_grid=False, notes=[fewer] * (len(points) < count))
