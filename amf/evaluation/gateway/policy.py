"""What a study says of each solver's runs, and the limits that end them."""

import math
from dataclasses import dataclass, field

from amf.evaluation.activity import Activity


class LimitReached(Exception):
    """The campaign may make no more runs for now; the message names the limit."""


class BudgetSpent(LimitReached):
    """A limit that the same command would meet again, unless it is raised."""


@dataclass(frozen=True)
class Policy:
    name: str
    has_gradients: bool = False
    difference_step: float | None = None
    rebuilt_from: str | None = None
    retries: int = 0
    is_cheap: bool = False  # only its latest folders serve as warm starts
    prunes: bool = False  # and the others are removed
    run_limit: int | None = None
    advances: bool = False
    cost: float | None = None
    retries_failed: bool = False  # failures on record are run again
    deadline: float = math.inf  # of time.monotonic, for a launch
    activity: Activity = field(default_factory=Activity, compare=False)  # which may forbid one

    @property
    def is_rebuilt(self) -> bool:
        return self.rebuilt_from is not None
