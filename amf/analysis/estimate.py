"""A figure with its error."""

from typing import Any, NamedTuple

import numpy as np

from amf.problem.batch import Batch

COVERAGE = 0.95
DEVIATIONS = 2.0  # standard ones, in an error


class Estimate(NamedTuple):
    """The true value is within `error` of `value` about 19 times in 20. Both may be arrays."""

    value: Any
    error: Any

    def plain(self) -> "Estimate":
        """A vector of one entry becomes a number."""
        return Estimate(*(each[0] if len(each) == 1 else each for each in self))

    def as_json(self) -> dict[str, Any]:
        """What is not finite is not known, and is null."""
        return {
            key: np.where(np.isfinite(each), each, np.array(None)).tolist()
            for key, each in self._asdict().items()
        }


def about(value: Batch | float, draws: Batch, axis: int = 0) -> Estimate:
    """A draw for which the figure is undefined counts as infinitely far off."""
    with np.errstate(invalid="ignore"):
        misses = np.nan_to_num(np.abs(draws - np.expand_dims(value, axis)), nan=np.inf)
    return Estimate(value, np.quantile(misses, COVERAGE, axis=axis, method="higher"))
