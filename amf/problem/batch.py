"""An expression's value for many designs and outputs at once."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from amf.problem.parsing import Call, Step

# The first axis is the entries of a name. The others, if any, are the cases, and they broadcast.
Batch: TypeAlias = NDArray[np.float64]


def evaluate(steps: Sequence[Step], meanings: Mapping[str, Batch]) -> Batch:
    """The answer has as many axes as any meaning, and is NaN where it is undefined."""
    axes = max((each.ndim for each in meanings.values()), default=1)
    results: dict[int, Batch] = {}
    with np.errstate(all="ignore"):
        for position, step in enumerate(steps):
            if isinstance(step, Call):
                operands = [results.pop(k) for k in step.operands]
                if not step.operation.needs_equal_lengths:
                    cases = np.broadcast_shapes(*(each.shape[1:] for each in operands))
                    operands = [np.broadcast_to(each, (len(each), *cases)) for each in operands]
                results[position] = step.operation.apply(*operands)
            else:
                value = meanings[step] if isinstance(step, str) else np.array([step])
                missing = (1,) * (axes - value.ndim)
                results[position] = value.reshape(len(value), *missing, *value.shape[1:])
    return results[len(steps) - 1]
