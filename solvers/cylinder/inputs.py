"""What a run is asked. This module imports no NumPy: the reduced model's runs must start fast."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from amf.solvers.given import checked_choice, checked_flag, checked_range

LINES = {"coarse": 96, "medium": 144, "fine": 216}


class Inputs(NamedTuple):
    amplitude: float
    strouhal: float
    reynolds: float = 200.0
    lines: int = LINES["medium"]  # round the cylinder
    time_step_share: float = 1.0
    for_reduction: bool = False  # keep snapshots for a reduced model


def checked(given: Mapping[str, Any]) -> Inputs:
    return Inputs(
        checked_range(given, "amplitude", (0, 10), 0.0),
        checked_range(given, "strouhal", (0.02, 2), 0.2),
        checked_range(given, "reynolds", (20, 400), 200.0),
        LINES[checked_choice(given, "mesh", tuple(LINES), "medium")],
        checked_range(given, "time_step_share", (0.05, 1), 1.0),
        checked_flag(given, "snapshots"),
    )
