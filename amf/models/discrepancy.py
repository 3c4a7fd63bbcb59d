"""How a solver's outputs follow from the design and from the next cheaper solver's outputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from amf.arrays import Matrix, Vector


class Part(Protocol):
    """One named output's `rho` and `d`."""

    rho: float
    noise: float

    def change(self, x: Vector) -> Vector: ...

    def slope(self, x: Vector) -> Matrix: ...

    def doubt(self, points: Matrix) -> Vector: ...


@dataclass
class Unknown:
    """Before a second run, the cheap solver is believed and d is flat."""

    entries: int
    rho: float = 1.0
    noise: float = 0.0

    def change(self, x: Vector) -> Vector:
        return np.zeros(self.entries)

    def slope(self, x: Vector) -> Matrix:
        return np.zeros((self.entries, len(x)))

    def doubt(self, points: Matrix) -> Vector:
        return np.full(len(points), np.inf)


class Discrepancy:
    """outputs = high + rho (low outputs - low) + d(x), where `high` and `low` are the centre's."""

    def __init__(
        self, parts: list[Part], places: Mapping[str, slice], high: Vector, low: Vector | None
    ) -> None:
        self._parts, self._places = parts, list(places.values())
        lengths = [place.stop - place.start for place in self._places]
        self.rho = np.repeat([part.rho for part in parts], lengths)
        self.noise = np.repeat([part.noise for part in parts], lengths)
        self._base = high if low is None else high - self.rho * low

    def outputs(self, x: Vector, low: Vector | None = None) -> Vector:
        outputs = self._base + np.concatenate([[], *(part.change(x) for part in self._parts)])
        return np.asarray(outputs if low is None else outputs + self.rho * low)

    def slope(self, x: Vector) -> Matrix:
        """Return the derivative at fixed low outputs."""
        return np.vstack([np.zeros((0, len(x))), *(part.slope(x) for part in self._parts)])

    def doubt(self, points: Matrix, weights: Vector) -> Vector:
        """Return the standard deviation of `weights @ outputs` at each point."""
        variance = np.zeros(len(points))
        for part, place in zip(self._parts, self._places, strict=True):
            if weight := np.linalg.norm(weights[place]):
                variance += (weight * part.doubt(points)) ** 2
        return np.sqrt(variance)
