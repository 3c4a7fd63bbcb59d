"""Gaps in data: the entries of an expression that stand on one, and so are left out of a fit.

No NaN gets further than this. A gap is filled with a neighbour's value, which does no harm to any
function, and a mask says where that was done.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from amf.arrays import Mask, Vector
from amf.errors import InputError
from amf.problem.operations import FUNCTIONS, JOIN, selection
from amf.problem.parsing import Call, Step
from amf.problem.written import Parsed


def gaps_in(data: Mapping[str, Vector]) -> dict[str, Mask]:
    """Return the masks of the arrays that have NaN."""
    return {name: mask for name, each in data.items() if (mask := np.isnan(each)).any()}


def filled(data: Mapping[str, Vector]) -> dict[str, Vector]:
    """Give each NaN the value before it, or else the first that there is."""
    arrays = dict(data)
    for name, is_gap in gaps_in(data).items():
        places = np.where(is_gap, is_gap.argmin(), np.arange(len(is_gap)))
        arrays[name] = data[name][np.maximum.accumulate(places)]
    return arrays


def gaps_of(steps: Sequence[Step], gaps: Mapping[str, Mask]) -> Mask | None:
    """Mark the entries that stand on a gap; None if no name has any."""
    found: list[Mask | None] = []
    for step in steps:
        if not isinstance(step, Call):
            found.append(gaps.get(step) if isinstance(step, str) else None)
            continue
        masks = {k: mask for k, at in enumerate(step.operands) if (mask := found[at]) is not None}
        found.append(_through(step, masks) if masks else None)
    return found[-1]


def _through(call: Call, masks: dict[int, Mask]) -> Mask | None:
    """`masks` has those of the operands that have gaps."""
    operation = call.operation
    if operation.needs_equal_lengths:
        if len(lengths := {len(mask) for mask in masks.values()} - {1}) > 1:
            raise InputError(f"it combines vectors of {min(lengths)} and {max(lengths)} entries")
        return np.asarray(np.any(np.broadcast_arrays(*masks.values()), axis=0))
    if operation is FUNCTIONS["interp"][3]:
        if masks.keys() == {0}:
            return masks[0]
        raise InputError(
            "interp cannot take a grid or values that have gaps. Put the solver's output on the "
            "measured points instead, as in interp(t_measured, t, v)"
        )
    if operation.mixes or operation is JOIN:
        raise InputError(
            "data with gaps can be used only entry by entry, and not in a list, a sum or the like. "
            "Give `fit` the residuals themselves"
        )
    selected = operation.apply(masks[0].astype(float)) > 0
    return selected if selected.any() else None


def without_gaps(residual: Parsed, gaps: Mapping[str, Mask]) -> Parsed:
    with residual.written.blamed():
        if (is_gap := gaps_of(residual.steps, gaps)) is None:
            return residual
        if is_gap.all():
            raise InputError("every entry falls in a gap of the data")
    kept = Call(selection(np.flatnonzero(~is_gap)), (len(residual.steps) - 1,))
    return Parsed(residual.written, [*residual.steps, kept])


def refuse_gaps(parsed: Parsed, gaps: Mapping[str, Mask]) -> None:
    with parsed.written.blamed():
        if names := [name for name in parsed.names if name in gaps]:
            try:
                if gaps_of(parsed.steps, gaps) is None:
                    return
            except InputError:
                pass
            raise InputError(f"'{names[0]}' has gaps, and only `fit` can leave them out")
