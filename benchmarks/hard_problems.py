"""Seeded problems that are hard to trust a search on: each has one trait, and odd units."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from amf.arrays import Vector

TRAITS = (
    "loose bounds",
    "odd units",
    "decades",
    "power laws",
    "plateau",
    "kink",
    "few digits",
    "noise",
    "failing region",
    "pass or fail",
)


class HardProblem:
    """In natural units z, the objective changes by about 1 over a distance of 1."""

    def __init__(self, seed: int) -> None:
        random = np.random.default_rng([seed, 7])
        self.trait = trait = TRAITS[seed % len(TRAITS)]
        self.size = size = int(random.integers(2 if trait == "power laws" else 1, 5))
        self._axes = np.linalg.qr(random.normal(size=(size, size)))[0]
        self._stiffness = 10 ** (random.uniform(0, 2) * np.linspace(0, 1, size))
        self._best = random.uniform(-2, 2, size)
        away = random.normal(size=size)
        away /= np.linalg.norm(away)
        self.start = self._best + away * random.uniform(1.5, 3) * (5 if trait == "decades" else 1)
        self._is_curved = bool(random.integers(2))
        self._powers = random.uniform(1, 3, size)

        reach = np.abs(self.start).max() + random.uniform(2, 4)
        if trait == "loose bounds":
            reach *= 10 ** random.uniform(2, 8)
            self.start *= random.integers(2)
        if trait == "odd units" and random.integers(2):
            reach = np.inf
            self.start *= random.random(size) < 0.7
        self.lower, self.upper = np.full(size, -reach), np.full(size, reach)
        if trait == "power laws":
            self.lower, self.upper = np.full(size, 1e-3), np.full(size, 10 ** random.uniform(1, 4))
            self.start = 10 ** random.uniform(-2.5, 1, size)

        decades = 8 if trait == "odd units" else 1
        self.units = 10 ** random.uniform(-decades, decades, size)
        self._scale, self._offset = 10 ** random.uniform(-6, 6), random.choice([0, 1, 10])
        # The limit, or the edge of the region, cuts the free optimum off from the start.
        normal = self.start - self._best + 0.3 * random.normal(size=size)
        self._normal = normal / np.linalg.norm(normal)
        self._level = 0.4 * self._normal @ (self.start - self._best)
        self._limit = 10 ** random.uniform(-3, 8)
        self._has_edge = trait in ("failing region", "pass or fail")
        self._has_limit = trait == "power laws" or (not self._has_edge and random.random() < 0.4)
        self._digits, self._noise = int(random.integers(4, 7)), 10 ** random.uniform(-5, -3)
        self._has_cheap = bool(random.integers(2))

    def objective(self, z: Vector) -> float:
        if self.trait == "power laws":
            return float(z.sum())
        w = self._axes @ (z - self._best)
        if self.trait == "decades":
            return float(np.sum(np.cosh(np.clip(w * self._stiffness**0.2, -300, 300)) - 1))
        if self._is_curved:
            w[1:] -= 0.3 * np.tanh(w[:-1]) * w[:-1]
        bowl = float(self._stiffness @ w**2)
        if self.trait == "plateau":
            return float(-4 * np.expm1(-bowl / self._stiffness.mean()))
        return float(bowl + 2 * abs(w[-1]) * (self.trait == "kink"))

    def load(self, z: Vector) -> float:
        """It must not pass 1."""
        if self.trait == "power laws":
            return float(np.prod(z**-self._powers))
        return float(1 + self._level - self._normal @ (z - self._best))

    def arguments(self) -> dict[str, Any]:
        limits = [f"load <= {self._limit!r}"] * self._has_limit
        return {
            "fun": self._solver(1.0, 1.0, 0.0),
            "low": self._solver(0.8, 1.04, 0.1) if self._has_cheap else None,
            "x0": self.start * self.units,
            "bounds": np.column_stack([self.lower, self.upper]) * self.units[:, None],
            "subject_to": ["clash <= 0"] if self.trait == "pass or fail" else limits,
        }

    def _solver(self, gain: float, stretch: float, shift: float) -> Callable[[Vector], Any]:
        def run(x: Vector) -> dict[str, float] | None:
            z = x / self.units
            clashes = self.load(z) > 1
            if clashes and self.trait == "failing region":
                return None
            random = np.random.default_rng([zlib.crc32(z.tobytes()), bool(shift)])
            z = stretch * z + shift * (self.trait != "power laws")
            outputs = np.array([gain * self.objective(z) + self._offset, self.load(z)])
            if self.trait == "noise":
                outputs += self._noise * random.normal(size=2)
            f, load = outputs * [self._scale, self._limit]
            if self.trait == "few digits":
                f, load = (float(f"{each:.{self._digits}g}") for each in (f, load))
            return {"f": f, "load": load, "clash": 1.0 if clashes else -1.0}

        return run

    def least(self, near: Vector) -> float:
        """SciPy is told all that was hidden, and begins at `near` and beside the optimum."""
        if not (self._has_limit or self._has_edge):
            return 0.0
        if self.trait == "power laws":
            shares = self._powers / self._powers.sum()
            return float(np.prod(shares**-shares))
        found = []
        for start in (near, self._best + self._level * self._normal):
            limit = {"type": "ineq", "fun": lambda z: 1 - self.load(z)}
            fit = minimize(self.objective, start, method="SLSQP", constraints=limit, tol=1e-14)
            found.append(fit.fun if self.load(fit.x) < 1 + 1e-9 else np.inf)
        return float(min(found))

    def is_feasible(self, x: Vector) -> bool:
        allowed = 1e-3 + 4 * self._noise * (self.trait == "noise")
        return not (self._has_limit or self._has_edge) or self.load(x / self.units) <= 1 + allowed

    def left(self, x: Vector) -> tuple[float, float]:
        """Return what is left to gain, and the whole gain, in the solver's units.

        After a far start the whole would excuse any miss, so it counts as the optimum's size.
        """
        z = x / self.units
        least = self.least(z)
        whole = min(abs(self.objective(self.start) - least), max(1.0, least))
        return self._scale * (self.objective(z) - least), self._scale * whole
