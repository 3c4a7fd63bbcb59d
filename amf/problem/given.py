"""Designs that a user gives by naming some of their inputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from amf.arrays import Vector
from amf.errors import InputError, suggestion
from amf.problem.batch import Batch
from amf.problem.variables import DesignSpace


def designs_with(space: DesignSpace, base: Vector, given: Mapping[str, Any]) -> Batch:
    """Return `base` with these variables or entries changed. It may be outside the bounds.

    Arrays give many designs, and are broadcast as in NumPy. The entries of a vector, and those of
    the designs, are along the last axis.
    """
    columns: dict[int, Batch] = {}
    labels = space.labels()
    for name, value in given.items():
        for entry, column in _columns(space, labels, name, _numbers(name, value)):
            if entry in columns:
                raise InputError(f"{labels[entry]} is given twice")
            columns[entry] = column
    try:
        shape = np.broadcast_shapes(*(column.shape for column in columns.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(value)}" for name, value in given.items())
        raise InputError(f"the shapes of the arrays do not fit together: {shapes}") from None
    designs = np.tile(base, (*shape, 1))
    logs = [each.has_log(k) for each in space.variables for k in range(len(each.start))]
    for entry, column in columns.items():
        if logs[entry] and (column <= 0).any():
            raise InputError(f"{labels[entry]} is on a log scale, so it must be positive")
        designs[..., entry] = column
    return designs + 0.0


def _numbers(name: str, value: Any) -> Batch:
    try:
        numbers = np.asarray(value)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None
    if numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
        raise InputError(f"{name} must be given as finite numbers")
    return numbers.astype(float)


def _columns(
    space: DesignSpace, labels: list[str], name: str, numbers: Batch
) -> list[tuple[int, Batch]]:
    if name in labels:
        return [(labels.index(name), numbers)]
    if name not in space.slices:
        owned = [each for each in (*space.slices, *labels) if each.endswith(f".{name}")]
        hint = suggestion(name, dict.fromkeys([*space.slices, *labels]))
        if owned:
            hint = f"Each case has its own, as in '{owned[0]}'."
        elif place := space.slices.get(name.partition("[")[0]):
            ends = dict.fromkeys([labels[place][0], labels[place][-1]])
            hint = f"Write {' to '.join(ends)}."
        raise InputError(f"'{name}' is not a variable or an uncertain input. {hint}")
    entries = range(len(labels))[space.slices[name]]
    if len(entries) == 1 and numbers.shape[-1:] != (1,):
        return [(entries[0], numbers)]
    if numbers.shape[-1:] != (len(entries),):
        raise InputError(
            f"{name} has {len(entries)} entries, not {numbers.shape[-1] if numbers.ndim else 1}; "
            f"give them all, or name one, such as '{name}[0]'"
        )
    return list(zip(entries, np.moveaxis(numbers, -1, 0), strict=True))


def carried_over(space: DesignSpace, variables: Mapping[str, Any]) -> Vector:
    """Return a stored run's design. What it lacks, and what is now fixed, is as at the start."""
    design = space.start_design.copy()
    for name, place in space.slices.items():
        if np.size(value := variables.get(name, [])) == place.stop - place.start:
            design[place] = value
    return np.where(np.isin(np.arange(len(design)), space.free), design, space.start_design)
