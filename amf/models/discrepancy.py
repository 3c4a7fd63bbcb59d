"""How a solver's outputs follow from the design and from a cheaper solver's outputs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from amf.arrays import Matrix, Vector
from amf.models.covariance import PosteriorMean, Sites
from amf.models.gaussian_process import GaussianProcess
from amf.models.quasi_newton import QuasiNewton


class Discrepancy(ABC):
    """outputs = high + rho (low outputs - low) + d(x), where `high` and `low` are the centre's.

    `rho` and `noise`, a standard deviation, have an element for each entry of each output.
    """

    def __init__(self, high: Vector, low: Vector | None, rho: Vector, noise: Vector) -> None:
        self.rho, self.noise = rho, noise
        self._base = high if low is None else high - rho * low

    def corrected(self, x: Vector, low: Vector | float = 0.0) -> tuple[Vector, Matrix]:
        """Return the outputs, and their Jacobian at fixed low outputs."""
        change, jacobian = self._change(x)
        return self._base + self.rho * low + change, jacobian

    @abstractmethod
    def _change(self, x: Vector) -> tuple[Vector, Matrix]:
        """Return d(x) and its Jacobian."""

    @abstractmethod
    def deviations(self, points: Matrix) -> Matrix:
        """Return the posterior standard deviation of d: a row per point, a column per entry."""


class Offset(Discrepancy):
    """Before a second run, the cheap solver is believed and d is flat."""

    def __init__(self, high: Vector, low: Vector | None) -> None:
        super().__init__(high, low, np.ones_like(high), np.zeros_like(high))

    def _change(self, x: Vector) -> tuple[Vector, Matrix]:
        return np.zeros_like(self.rho), np.zeros((len(self.rho), len(x)))

    def deviations(self, points: Matrix) -> Matrix:
        return np.full((len(points), len(self.rho)), 1e100)


class Kriging(Discrepancy):
    """From values: a Gaussian process for each output."""

    def __init__(
        self, high: Vector, low: Vector | None, sites: Sites, processes: Sequence[GaussianProcess]
    ) -> None:
        self.sites, self.processes = sites, processes
        self._owners = np.repeat(np.arange(len(processes)), [len(p.offset) for p in processes])
        rho, noise = np.array([(p.rho, p.noise) for p in processes])[self._owners].T
        super().__init__(high - np.concatenate([p.offset for p in processes]), low, rho, noise)
        self._mean = PosteriorMean(
            sites,
            np.array([process.variances for process in processes]),
            np.array([process.weights for process in processes]),
            np.vstack([process.coefficients.T for process in processes]),
            self._owners,
        )

    def _change(self, x: Vector) -> tuple[Vector, Matrix]:
        return self._mean(x)

    def deviations(self, points: Matrix) -> Matrix:
        each = np.column_stack([process.deviation(points) for process in self.processes])
        return np.asarray(each[:, self._owners])

    def shares(self, importance: Vector) -> Vector:
        """Return each process's share in the variance of the sum of outputs times `importance`."""
        errors = np.array([p.unit * np.exp(min(p.log_error, 50.0)) for p in self.processes])
        variances = np.bincount(self._owners, importance**2) * errors**2
        total = variances.sum()
        return variances / total if 0 < total < np.inf else np.full(len(errors), 1 / len(errors))

    def evidence_over(self, other: "Kriging", importance: Vector) -> float:
        """Return the log of the odds that this model of the same runs predicts that sum better."""
        pairs = zip(self.processes, other.processes, strict=True)
        ratios = np.exp(np.clip([2 * (a.log_error - b.log_error) for a, b in pairs], -100, 100))
        return float(-len(self.sites.z) / 2 * np.log(other.shares(importance) @ ratios))


class Quadratics(Discrepancy):
    """From supplied gradients: a quasi-Newton quadratic for each output."""

    def __init__(self, high: Vector, low: Vector | None, parts: Sequence[QuasiNewton]) -> None:
        self._parts = parts
        rho = np.repeat([part.rho for part in parts], [part.entries for part in parts])
        super().__init__(high, low, rho, np.zeros_like(rho))

    def _change(self, x: Vector) -> tuple[Vector, Matrix]:
        changes, jacobians = zip(*(part.change(x) for part in self._parts), strict=True)
        return np.concatenate(changes), np.vstack(jacobians)

    def deviations(self, points: Matrix) -> Matrix:
        return np.zeros((len(points), len(self.rho)))
