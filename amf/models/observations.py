"""One output at the sites, and the warp that tames it if it spans decades."""

from dataclasses import dataclass

import numpy as np

from amf.arrays import Matrix, Vector

DECADE = 10.0


@dataclass(frozen=True)
class Answers:
    """One solver's: `values` by run and entry, and `slopes` by sloped run, entry and variable."""

    values: Matrix
    slopes: np.ndarray

    def of(self, entries: slice) -> "Answers":
        return Answers(self.values[:, entries], self.slopes[:, entries])

    @property
    def sizes(self) -> Vector:
        return np.asarray(np.sqrt(np.mean(self.values**2, axis=1)))

    @property
    def knee(self) -> float:
        """The size above which a warp takes logarithms; inf if the sizes are too much alike."""
        sizes = np.sort(self.sizes)
        knee = max(sizes[0], sizes[len(sizes) // 4] / DECADE)
        return float(knee) if sizes[-1] > DECADE * knee > 0 else np.inf

    def warped(self, knee: float, sloped: np.ndarray) -> "Answers":
        values, slopes = warp(self.values, knee)
        return Answers(values, self.slopes * slopes[sloped, :, None])


@dataclass(frozen=True)
class Observations:
    """The centre's run comes first."""

    high: Answers
    low: Answers | None
    rounding: Vector  # the variance that printing with few digits adds to each run
    most_noise: float = np.inf  # a standard deviation, if the noise has been measured
    may_warp: bool = True


def warp(values: Matrix, knee: Vector | float) -> tuple[Matrix, Matrix]:
    """Return knee asinh(values / knee) and its slope. With an infinite knee it is the identity."""
    ratios = values / knee
    factors = np.divide(np.arcsinh(ratios), ratios, out=np.ones_like(ratios), where=ratios != 0)
    return values * factors, 1 / np.hypot(1, ratios)


def unwarp(warped: Matrix, knee: Vector | float) -> tuple[Matrix, Matrix]:
    """Return the inverse of `warp`, and its slope."""
    ratios = np.clip(warped / knee, -200, 200)
    factors = np.divide(np.sinh(ratios), ratios, out=np.ones_like(ratios), where=ratios != 0)
    return warped * factors, np.cosh(ratios)
