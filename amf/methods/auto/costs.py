"""Whether a cheap solver is cheap enough to be used freely.

There are two classes and no more, and times are the least of the first few runs, so that the
accidents of a clock seldom change a search. Declared costs leave nothing to the clock.
"""

from collections.abc import Sequence

from amf.methods.auto import tuning
from amf.methods.interface import Abilities, Sample


def is_dear(
    cheap: Abilities, cheap_runs: Sequence[Sample], truth: Abilities, truth_runs: Sequence[Sample]
) -> bool:
    if cheap.cost and truth.cost:
        return truth.cost < tuning.DEAR_RATIO * cheap.cost
    low, high = _seconds(cheap_runs), _seconds(truth_runs)
    if low is None or high is None:
        return False
    # Two quick solvers that take about as long are stand-ins, and their times say nothing.
    is_telling = low > tuning.SLOW_SECONDS or high > tuning.CLEAR_RATIO * low + tuning.CLEAR_SECONDS
    return is_telling and high < tuning.DEAR_RATIO * low


def _seconds(runs: Sequence[Sample]) -> float | None:
    times = [run.seconds for run in runs if run.seconds][: tuning.TIMED_RUNS]
    return min(times) if len(times) == tuning.TIMED_RUNS else None
