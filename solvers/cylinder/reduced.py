"""Run the reduced model. This module imports no NumPy, which takes longer to load than a run."""

import json
import math
from array import array
from pathlib import Path
from typing import Any, NamedTuple

from amf.errors import RunError
from amf.solvers.compiled import extension

MODEL_FILE = "model.bin"
TIME_STEP = 0.05
_STAGES = 4  # of Runge-Kutta, as in reduced.h
IDLE_TIME, AVERAGING = 10.0, 25.0  # in diameters travelled


class Reduced(NamedTuple):
    """The arrays of reduced.h, as any buffers of doubles. `phase` is the wall's at the start."""

    phase: float
    start: Any
    products: Any
    inertia: Any
    drags: Any

    def drag(
        self, amplitude: float, strouhal: float, *, with_gradient: bool = False
    ) -> tuple[float, float, float]:
        """Return the mean drag, and its derivatives by the two controls."""
        idle, counted = round(IDLE_TIME / TIME_STEP), round(AVERAGING / TIME_STEP)
        window = [(1 - math.cos(2 * math.pi * k / counted)) / counted for k in range(counted)]
        weights = array("d", [0.0] * idle + window)
        states = array("d", bytes(8 * len(weights) * _STAGES * len(self.drags)))
        drag, *slopes = extension("cylinder._cylinder").reduced(
            *(self.start, weights, self.products, self.inertia, self.drags),
            *(TIME_STEP, self.phase, amplitude, strouhal, with_gradient, states),
        )
        if not 0 < drag < 20:
            raise RunError("the reduced model blows up this far from the flow that it came from")
        return drag, slopes[0], slopes[1]

    def save(self, folder: Path) -> None:
        parts = [memoryview(part).tobytes() for part in self[1:]]
        header = json.dumps({"phase": self.phase, "bytes": list(map(len, parts))})
        (folder / MODEL_FILE).write_bytes(b"".join([header.encode(), b"\n", *parts]))

    @classmethod
    def load(cls, folder: Path) -> "Reduced":
        try:
            with (folder / MODEL_FILE).open("rb") as file:
                header = json.loads(file.readline())
                parts = [array("d", file.read(count)) for count in header["bytes"]]
            if [8 * len(part) for part in parts] != header["bytes"]:
                raise ValueError("it is cut short")
            return cls(header["phase"], *parts)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise RunError(f"the model in {folder} cannot be read: {error}") from None
