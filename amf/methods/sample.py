"""What a strategy learns from one run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from amf.arrays import Matrix, Vector

_BLOCK = 1_000_000  # values that are copied at a time
CORRECTION = "weighted_correction"  # in `progress`: the weighted adjoint times the state's residual


@dataclass(frozen=True, eq=False)
class Sample:
    """One solver's answer at one design."""

    x: Vector
    outputs: Vector  # the outputs that the problem uses, end to end
    values: Vector  # Problem.values(x, outputs), all finite
    output_jacobian: Matrix | None = None  # d outputs / d x, where gradients were asked for
    progress: Mapping[str, float] = field(default_factory=dict)  # residuals and work, if reported
    run: int = 0  # the ledger's number for the run
    seconds: float = 0.0  # as the ledger has it, so a replay sees the same
    named: Mapping[str, Vector] = field(default_factory=dict)  # every output, used or not
    weighted_gradient: Vector | None = None  # of `Solver.advance_adjoint`'s sum, by x


def in_blocks(samples: Sequence[Sample]) -> Iterator[tuple[slice, Matrix]]:
    """Yield some of the runs, with a row of values for each. Of whole fields, they are few."""
    count = max(_BLOCK // len(samples[0].values), 1) if samples else 1
    for first in range(0, len(samples), count):
        some = slice(first, first + count)
        yield some, np.array([sample.values for sample in samples[some]])
