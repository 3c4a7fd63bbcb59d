"""Whether the problem can use a run's answer, and what it makes of it."""

import math
from typing import NamedTuple

import numpy as np

from amf.arrays import Vector
from amf.evaluation.store.ledger import Record
from amf.problem.scaled import ScaledProblem

ABSURD = "is absurd"
_OVERFLOWING = 1e290  # no sum or square of it is finite

# In powers of ten: the least size of an absurd output, and its least leap above all before it.
_ABSURD_SIZE, _ABSURD_LEAP = 15, 10
_FLAG_SIZE, _FLAG_LEAP = 9, 6  # for one that is written like a flag: 1e20, 9.99e30
_FLAG_DIGITS = ("1.000000", "9.990000", "9.999000", "9.999900", "9.999990", "9.999999")
_SIZE_OF_NOTHING = 9  # an output that has only been zero gives no scale


class Valued(NamedTuple):
    outputs: Vector  # end to end
    values: Vector


class Undefined(str):
    """A fault of the problem's expressions: the solver did its work."""

    __slots__ = ()


class Validator:
    """One solver's. A batch is judged by what came before it, so that its order cannot matter."""

    def __init__(self, problem: ScaledProblem) -> None:
        self._problem = problem
        self._verdicts: dict[int, Valued | str] = {}
        self._largest: dict[str, float] = {}  # of each output, in the batches before
        self._accepted: list[dict[str, float]] = []

    def verdict(self, record: Record) -> Valued | str:
        """Return the run's outputs and values, or why they are of no use."""
        if record.id not in self._verdicts:
            self._verdicts[record.id] = record.answer.error or self._judge(record)
        return self._verdicts[record.id]

    def fault(self, record: Record) -> str | None:
        verdict = self.verdict(record)
        return verdict if isinstance(verdict, str) else None

    def trust(self, record: Record) -> None:
        """Take a start's outputs for honest, however large."""
        largest, self._largest = self._largest, {}
        self._verdicts.clear()
        self.verdict(record)
        self._largest = largest
        self.close_batch()

    def close_batch(self) -> None:
        for sizes in self._accepted:
            for name, size in sizes.items():
                if not is_flag(size):  # even at the start, it must not excuse later ones
                    self._largest[name] = max(size, self._largest.get(name, 0.0))
        self._accepted.clear()
        self._verdicts.clear()

    def _judge(self, record: Record) -> Valued | str:
        problem, given = self._problem, record.answer.outputs
        entries: list[float] = []
        extremes: dict[str, float] = {}
        for name, length in problem.output_lengths.items():
            if name not in given:
                return f"output '{name}' is missing from the answer"
            output = value if isinstance(value := given[name], list) else [value]
            if len(output) != length:
                found = len(output)
                return (
                    f"output '{name}' has {found} entries; the first high-fidelity run had {length}"
                )
            entries += output
            extremes[f"output '{name}'"] = max(output, key=abs)
            if blocks := record.answer.gradients.get(name):
                slopes = (max(row, key=abs) for block in blocks.values() for row in block)
                extremes[f"a derivative of '{name}'"] = max(slopes, key=abs)
        sizes = {what: abs(extreme) for what, extreme in extremes.items()}
        for what in filter(self._largest.__contains__, sizes):
            if _is_absurd(sizes[what], self._largest[what]):
                return (
                    f"{what} = {extremes[what]:g} {ABSURD} among values of up to "
                    f"{self._largest[what]:.3g}, and is taken for a failure"
                )
        outputs = np.array(entries, dtype=float)
        design = np.hstack([record.variables[name] for name in problem.space.slices])
        values = problem.values_at(design.astype(float), outputs)
        if not np.isfinite(values).all():
            label = problem.label(int(np.isfinite(values).argmin()))
            return Undefined(f'"{label}" is undefined for its outputs')
        if len(problem.objectives) > 1 and (text := problem.undefined_objective(design, outputs)):
            return Undefined(f'"{text}" is undefined for its outputs')
        if (size := max(sizes.values(), default=0.0)) > _OVERFLOWING < np.abs(values).max():
            return f"an output of {size:g} {ABSURD}, and is taken for a failure"
        self._accepted.append(sizes)
        return Valued(outputs, values)


def is_flag(size: float) -> bool:
    """Whether a number is huge, and is written like a mark of failure."""
    return size >= 10.0**_ABSURD_SIZE and f"{size:e}".startswith(_FLAG_DIGITS)


def _is_absurd(size: float, largest: float) -> bool:
    """Some solvers write a huge number for a failure, whereas honest outputs grow by steps."""
    if size < 10.0**_FLAG_SIZE:
        return False
    power, known = math.log10(size), math.log10(largest) if largest else _SIZE_OF_NOTHING
    if f"{size:e}".startswith(_FLAG_DIGITS):
        return power >= known + _FLAG_LEAP
    # Where outputs are huge already, they may well be exponential in the design.
    return power >= max(_ABSURD_SIZE, known + _ABSURD_LEAP, 3 * known)
