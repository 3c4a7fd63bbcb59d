"""What `expected`, `std`, `quantile` and `probability` need of their arguments."""

from collections.abc import Mapping

from amf.arrays import Vector
from amf.errors import InputError
from amf.problem.batch import evaluate
from amf.problem.expression import length_of
from amf.problem.parsing import Statistic
from amf.problem.uncertainty import Uncertainty

LEAST_CHANCE = 1e-7  # the distributions are followed to 1e-9


def check(
    text: str, statistic: Statistic, uncertainty: Uncertainty, constants: Mapping[str, Vector]
) -> None:
    if not uncertainty.sources:
        meant = " For the mean of a vector's entries, write mean." * (statistic.kind == "expected")
        raise InputError(
            f"'{text}' is taken over the uncertain inputs, and there are none: give some under "
            f"[uncertain], or give a variable a scatter.{meant}"
        )
    if statistic.level and not LEAST_CHANCE <= level(statistic, constants) <= 1 - LEAST_CHANCE:
        raise InputError(
            f"the level of '{text}' must be a number or a parameter between {LEAST_CHANCE:g} and "
            f"1 - {LEAST_CHANCE:g}, such as 0.99"
        )


def level(statistic: Statistic, constants: Mapping[str, Vector]) -> float:
    """Return a quantile's, or NaN if it is not one constant."""
    if any(isinstance(step, str) and step not in constants for step in statistic.level):
        return float("nan")
    value = evaluate(statistic.level, constants)
    return float(value[0]) if len(value) == 1 else float("nan")


def length(text: str, statistic: Statistic, lengths: Mapping[str, int]) -> int | None:
    count = length_of(statistic.steps, lengths)
    if statistic.kind in ("quantile", "probability") and (count or 1) > 1:
        raise InputError(
            f"'{text}' needs one number, and is given {count} entries; "
            "take the worst of them with max or min"
        )
    return count
