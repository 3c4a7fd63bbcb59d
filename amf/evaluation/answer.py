"""What comes back from one run, and the checks that every answer passes whatever its format."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np

from amf.arrays import Matrix
from amf.errors import RunError
from amf.text import parse_number
from amf.wrap import WEIGHTED, Request

Value: TypeAlias = float | list[float]
Gradients: TypeAlias = dict[str, dict[str, list[list[float]]]]  # output, variable, row, entry


@dataclass(frozen=True)
class Answer:
    outputs: dict[str, Value] = field(default_factory=dict)
    gradients: Gradients = field(default_factory=dict)
    progress: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    log: str = ""  # the end of a failed run's stderr
    folder: str | None = None  # relative to the campaign's, which may move
    seconds: float = 0.0
    cpu_seconds: float = 0.0

    def jacobian(self, outputs: Sequence[str], variables: Sequence[str]) -> Matrix:
        return np.block(
            [[np.array(self.gradients[name][by]) for by in variables] for name in outputs]
        )


class Runner(Protocol):
    """Whatever answers requests: an executable, or a Python function."""

    def answer(self, request: Request) -> Answer:
        """Make one run. Several threads may call it at once."""


def checked_answer(
    request: Request, source: str, outputs: Any, gradients: Any = None, progress: Any = None
) -> Answer:
    """Keep finite numbers of the right shapes, or raise a `RunError` that names the fault."""
    if not isinstance(outputs, Mapping) or not outputs:
        raise RunError(f'{source} has no "outputs" table of named numbers')
    values = {
        str(name): as_value(value, f"output '{name}' in {source}")
        for name, value in outputs.items()
    }
    wanted = request.gradients_of or [] if request.wants_gradients else []
    rows = {name: int(np.size(values[name])) for name in wanted if name in values}
    needed = ["state_residual", "adjoint_residual", "work"] if request.advance else []
    if request.stage == "state" and not gradients:
        rows, needed = {}, ["state_residual", "work"]
    elif request.weights and isinstance(gradients, Mapping) and WEIGHTED in gradients:
        rows = {WEIGHTED: 1}
    slopes = {
        name: _gradient(gradients, name, count, request.variables, source)
        for name, count in rows.items()
    }
    reported = progress if isinstance(progress, Mapping) else {}
    measures = {
        str(name): _number(value, f"progress '{name}' in {source}")
        for name, value in reported.items()
    }
    if missing := [name for name in needed if name not in measures]:
        raise RunError(f'{source} answers "advance" without {", ".join(missing)} in "progress"')
    return Answer(values, slopes, measures)


def as_value(value: Any, what: str) -> Value:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return _number(value, what)
    if not value:
        raise RunError(f"{what} is an empty list")
    return [_number(entry, what) for entry in value]


def _number(value: Any, what: str) -> float:
    try:
        number = parse_number(value) if isinstance(value, str) else float(value)
        if math.isfinite(number) and not isinstance(value, bool):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    shown = repr(value) if isinstance(value, str) else str(value)
    raise RunError(f"{what} is {shown[:40]}, not a finite number")


def _gradient(
    gradients: Any, output: str, rows: int, variables: Mapping[str, Any], source: str
) -> dict[str, list[list[float]]]:
    given = gradients.get(output) if isinstance(gradients, Mapping) else None
    if not isinstance(given, Mapping):
        raise RunError(f"{source} has no gradient of '{output}', which was asked for")
    blocks = {}
    for variable, value in variables.items():
        what = f"the gradient of '{output}' by '{variable}' in {source}"
        if variable not in given:
            raise RunError(f"{what} is missing")
        try:
            block = np.asarray(given[variable], dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise RunError(f"{what} is not an array of numbers") from None
        shape = (rows, int(np.size(value)))
        if block.squeeze().shape != tuple(length for length in shape if length > 1):
            raise RunError(f"{what} must have {shape[0]} row(s) of {shape[1]}, not {block.shape}")
        if not np.isfinite(block).all():
            raise RunError(f"{what} is not finite")
        blocks[variable] = block.reshape(shape).tolist()
    return blocks
