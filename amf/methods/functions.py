"""The objective and constraints as plain functions of the design, and their scaling."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from amf.arrays import Mask, Matrix, Vector
from amf.methods.differences import Derivatives
from amf.methods.interface import Problem, Sample, Solver
from amf.methods.optimizers.program import Program
from amf.models.taylor import Linear


class Functions(Protocol):
    """Both give None where a run fails."""

    @property
    def values(self) -> Callable[[Vector], Vector | None]: ...

    @property
    def jacobian(self) -> Callable[[Vector], Matrix | None]: ...


class SolverFunctions:
    """The values that one solver gives."""

    def __init__(self, problem: Problem, solver: Solver, *, with_gradients: bool = True) -> None:
        self.solver = solver
        self.derivatives = Derivatives(problem, solver)
        # Most trials are accepted: a second launch for the gradient would cost more than it saves.
        self._with_gradients = with_gradients and solver.has_gradients
        self._samples: dict[bytes, Sample | None] = {}

    @property
    def has_failed(self) -> bool:
        return None in self._samples.values()

    @property
    def samples(self) -> list[Sample]:
        return [sample for sample in self._samples.values() if sample]

    def sample(self, x: Vector) -> Sample | None:
        if x.tobytes() not in self._samples:
            (sample,) = self.solver.evaluate([x], gradients=self._with_gradients)
            self._samples[x.tobytes()] = sample
        return self._samples[x.tobytes()]

    def values(self, x: Vector) -> Vector | None:
        sample = self.sample(x)
        return None if sample is None else sample.values

    def jacobian(self, x: Vector) -> Matrix | None:
        sample = self.sample(x)
        return None if sample is None else self.derivatives.of_values(sample)


@dataclass(frozen=True)
class Scaled:
    """Functions of y = (x - origin) / radius, in units of their variation over that radius."""

    functions: Functions
    taylor: Linear
    radius: float
    lower: Vector  # of x
    upper: Vector
    _jacobians: dict[bytes, Matrix | None] = field(default_factory=dict)

    @property
    def units(self) -> Vector:
        return self.taylor.variation(self.radius)

    def program(
        self,
        is_equality: Mask,
        tolerance: Vector,
        *,
        precision: float,
        resolution: float,
        iterations: int,
    ) -> Program:
        """Pose the problem from the origin; `tolerance` is in the constraints' own units."""
        return Program(
            self.values,
            self.jacobian,
            np.zeros_like(self.lower),
            self.to_y(self.lower),
            self.to_y(self.upper),
            is_equality,
            precision,
            tolerance / self.units[1:],
            resolution,
            iterations,
        )

    def to_x(self, y: Vector) -> Vector:
        x = np.clip(self.taylor.origin + self.radius * y, self.lower, self.upper)
        # Rounding must not leave a design a hair inside a bound that it has reached.
        for bound in (self.lower, self.upper):
            x = np.where((np.abs(x - bound) < 1e-12 * self.radius) & (y != 0), bound, x)
        return x

    def to_y(self, x: Vector) -> Vector:
        return (x - self.taylor.origin) / self.radius

    def values(self, y: Vector) -> Vector | None:
        values = self.functions.values(self.to_x(y))
        if values is None:
            return None
        return np.asarray(np.r_[values[0] - self.taylor.value[0], values[1:]] / self.units)

    def jacobian(self, y: Vector) -> Matrix | None:
        if (key := y.tobytes()) not in self._jacobians:
            self._jacobians[key] = self.functions.jacobian(self.to_x(y))
        jacobian = self._jacobians[key]
        return None if jacobian is None else jacobian * (self.radius / self.units)[:, np.newaxis]
