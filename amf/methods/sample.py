"""What a strategy learns from one run."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from amf.arrays import Matrix, Vector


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
