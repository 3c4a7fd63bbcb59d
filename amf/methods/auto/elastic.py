"""Minimise a model in a box. Violated constraints are elastic, so there is always an answer."""

import contextlib

import numpy as np
from scipy.optimize import Bounds, lsq_linear, minimize

from amf.arrays import Mask, Matrix, Vector
from amf.methods.functions import Linear, Scaled
from amf.methods.optimizers.program import shortfalls

ELASTIC_PENALTY = 100.0  # per unit of variation, against 1 for the objective
PRECISION = 1e-10
ITERATIONS = 120
_ACTIVE = 1e-6  # in units of variation
_PATIENCE = 25  # evaluations without a better point: the model's own rounding has been reached


class _Stalled(Exception):
    pass


class _Elastic:
    """Its variables: the scaled design, then a slack for each constraint violated at the start."""

    def __init__(self, scaled: Scaled, is_equality: Mask, fence: Linear | None) -> None:
        self._scaled, self._fence, self.size = scaled, fence, len(scaled.lower)
        self.is_equality = np.append(is_equality, [False] * bool(fence)).astype(bool)
        self._last: dict[str, tuple[bytes, Vector]] = {}
        misses = shortfalls(self._model_values(np.zeros(self.size)), self.is_equality)
        loose = np.flatnonzero(np.abs(misses) > _ACTIVE)
        self._slack = np.zeros((1 + len(misses), len(loose)))
        self._slack[0] = ELASTIC_PENALTY
        self._slack[1 + loose, np.arange(len(loose))] = -np.sign(misses[loose])
        self.start = np.r_[np.zeros(self.size), np.abs(misses[loose])]
        self.lower = np.r_[scaled.to_y(scaled.lower), np.zeros(len(loose))]
        self.upper = np.r_[scaled.to_y(scaled.upper), self.start[self.size :]]
        self.best, self._least, self._idle = np.zeros(self.size), np.inf, 0

    def _model_values(self, y: Vector) -> Vector:
        values = self._scaled.values(y)
        if values is None:
            return np.asarray(np.r_[np.inf, np.zeros(len(self.is_equality))])
        if self._fence:
            return np.asarray(
                np.r_[values, self._fence.values(self._scaled.to_x(y)) / self._scaled.radius]
            )
        return values

    def _model_slopes(self, y: Vector) -> Matrix:
        slopes = self._scaled.jacobian(y)
        if slopes is None:
            raise _Stalled
        return np.vstack([slopes, self._fence.slope]) if self._fence else slopes

    def values(self, z: Vector) -> Vector:
        if self._last.get("values", (b"",))[0] != z.tobytes():
            values = self._model_values(z[: self.size])
            self._note(z[: self.size], values)
            self._last["values"] = z.tobytes(), values + self._slack @ z[self.size :]
        return self._last["values"][1]

    def slopes(self, z: Vector) -> Matrix:
        return np.hstack([self._model_slopes(z[: self.size]), self._slack])

    def _note(self, y: Vector, values: Vector) -> None:
        """Keep the best point seen: SLSQP may end on a worse one."""
        merit = values[0] + ELASTIC_PENALTY * np.abs(shortfalls(values, self.is_equality)).sum()
        self._idle += 1
        if merit < self._least:
            self._idle *= merit > self._least - PRECISION
            self.best, self._least = y.copy(), merit
        if self._idle > _PATIENCE + 10 * len(self.is_equality) or not np.isfinite(y).all():
            raise _Stalled

    def multipliers(self) -> Vector:
        """Fit them at the best point, by least squares; NaN for a constraint left violated."""
        y = self.best
        values, slopes = self._model_values(y), self._model_slopes(y)
        active = np.flatnonzero(self.is_equality | (values[1:] < 100 * _ACTIVE))
        sides = (y <= self.lower[: self.size] + _ACTIVE, y >= self.upper[: self.size] - _ACTIVE)
        is_free = ~(sides[0] | sides[1])
        multipliers = np.zeros(len(self.is_equality))
        if len(active) and is_free.any():
            least = np.where(self.is_equality[active], -ELASTIC_PENALTY, 0.0)
            system = slopes[1 + active][:, is_free].T
            fit = lsq_linear(system, slopes[0, is_free], (least, ELASTIC_PENALTY), method="bvls")
            multipliers[active] = np.nan_to_num(fit.x)
        multipliers[np.abs(shortfalls(values, self.is_equality)) > 100 * _ACTIVE] = np.nan
        return multipliers


def solve_elastic(scaled: Scaled, is_equality: Mask, fence: Linear | None) -> tuple[Vector, Vector]:
    """Return the design and the constraints' multipliers, in the problem's units."""
    program = _Elastic(scaled, is_equality, fence)
    kinds = {"eq": program.is_equality, "ineq": ~program.is_equality}
    constraints = [
        {
            "type": kind,
            "fun": lambda z, rows=rows: program.values(z)[1:][rows],
            "jac": lambda z, rows=rows: program.slopes(z)[1:][rows],
        }
        for kind, rows in kinds.items()
        if rows.any()
    ]
    multipliers = np.zeros(len(is_equality))
    with contextlib.suppress(_Stalled):
        minimize(
            lambda z: program.values(z)[0],
            program.start,
            jac=lambda z: program.slopes(z)[0].copy(),
            bounds=Bounds(program.lower, program.upper),
            constraints=constraints,
            method="SLSQP" if constraints else "L-BFGS-B",
            tol=PRECISION if constraints else PRECISION**1.3,
            options={"maxiter": ITERATIONS},
        )
    with contextlib.suppress(_Stalled):
        multipliers = program.multipliers()[: len(is_equality)]
    return scaled.to_x(program.best), multipliers * scaled.units[0] / scaled.units[1:]
