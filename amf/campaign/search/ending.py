"""How a search ended, as the ledger keeps it, so that a finished campaign is never run again."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from amf.campaign.search.fitting import Fit
from amf.methods.interface import Status


class Limits(NamedTuple):
    runs: int | None
    iterations: int | None
    gain: float | None


@dataclass(frozen=True)
class Ending:
    """Stored as JSON: a new field needs a default."""

    status: Status
    message: str
    limits: list[Any]  # as `Limits`
    last_run: int  # in the folder at that time
    best: int | None
    tolerance: list[float]
    clock: float
    iterations: list[dict[str, Any]]  # their events
    times: list[list[Any]] = field(default_factory=list)  # each run's number and two clocks
    optima: list[int] = field(default_factory=list)  # their runs, best first
    gap: float | None = None  # the strategy's last word, if it gave one
    noise: list[float] | None = None  # within each tolerance; older releases do not say
    fit: list[Any] | None = None  # as `Fit`

    def stands_under(self, limits: Limits, *, fills_budget: bool) -> bool:
        """Whether today's limits would have ended the search there too, or sooner.

        A search that `fills_budget`, as for a front, goes on for as many runs as it is given.
        """
        then = Limits(*self.limits)
        if (limits.gain or 0.0) < (then.gain or 0.0):
            return False
        if fills_budget and (limits.runs or 0) > (then.runs or 0):
            return False
        is_cut_short = self.status == "limit" or (self.fit and Fit(*self.fit).wants_runs)
        return not is_cut_short or all(
            (now or math.inf) <= (before or math.inf)
            for now, before in ((limits.runs, then.runs), (limits.iterations, then.iterations))
        )
