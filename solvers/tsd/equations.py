"""The discrete equations on one grid, Newton's method on them, and the loads of a solution."""

from collections.abc import Callable

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import RunError
from amf.solvers.compiled import extension

_core = extension("tsd._tsd")

FAR_CHORDS = 12.0
# Krupp's scaling: this power of the Mach number in the nonlinear term, and -1/4 on the slopes.
KRUPP_EXPONENT = 1.75
_LEAST_KRUPP_MACH = 0.7  # the scaling was made for transonic flow, and has no limit at Mach 0
_LAYER_SLOTS = 4
_MOST_SPEED_CHANGE = 0.25
_MOST_LOG_CHANGE = 0.7


def _grown(first: float, count: int, length: float) -> Vector:
    """Return `count` faces, after one at 0, whose spacing grows from `first` to reach `length`."""
    ratio = 1.5
    for _ in range(40):
        ratio = (1 + length * (ratio - 1) / first) ** (1 / count)
    return np.cumsum(first * ratio ** np.arange(count))


class Equations:
    """`heights` gives the lower and upper surfaces at shares of the chord. alpha is in radians."""

    def __init__(
        self,
        heights: Callable[[Vector], Matrix],
        cells: int,
        mach: float,
        alpha: float,
        reynolds: float | None,
    ) -> None:
        shares = np.linspace(0, 1, cells + 1)
        chord = shares - 0.55 * np.sin(2 * np.pi * shares) / (2 * np.pi)
        beyond = _grown(1.2 * chord[1], max(cells // 4, 6), FAR_CHORDS)
        self.x = np.r_[-beyond[::-1], chord, 1 + beyond]
        rows = max(cells // 3, 7)
        self.y = np.r_[0, _grown(0.7 / cells, rows, FAR_CHORDS / np.sqrt(1 - mach**2))]
        self.airfoil = slice(len(beyond), len(beyond) + cells)
        self.shape = (len(self.x) - 1, 2 * rows + _LAYER_SLOTS)
        self.centres = (self.x[1:] + self.x[:-1]) / 2
        self._layers = slice(rows, rows + _LAYER_SLOTS)
        self._walls = [rows - 1, rows + _LAYER_SLOTS]

        self._slopes = np.zeros((len(self.centres), 2))
        self._slopes[self.airfoil] = (
            np.diff(heights(chord), axis=0) / np.diff(chord)[:, None] - alpha
        )
        self._slopes *= max(mach, _LEAST_KRUPP_MACH) ** -0.25
        self.mach, self._reynolds, self._nonlinearity = mach, reynolds, 2.4 * mach**KRUPP_EXPONENT
        ends = (self.airfoil.start, self.airfoil.stop)
        self._problem = (
            self.x,
            self.y,
            self._slopes,
            *ends,
            mach,
            reynolds or 0.0,
            self._nonlinearity,
        )
        self.steps = 0

    def _table(self, state: Vector) -> Matrix:
        return state[:-1].reshape(self.shape)

    def first_guess(self) -> Vector:
        state = np.zeros(self.shape[0] * self.shape[1] + 1)
        if self._reynolds:
            x = self.x[1:][self.airfoil, None]
            layers = self._table(state)[self.airfoil, self._layers]
            layers[:, ::2], layers[:, 1::2] = np.log(0.036 * x * (self._reynolds * x) ** -0.2), 2.0
        return state

    def interpolated(self, coarse: "Equations", state: Vector) -> Vector:
        result = self.first_guess()
        old, new, result[-1] = coarse._table(state), self._table(result), state[-1]
        old_y, new_y = ((grid.y[1:] + grid.y[:-1]) / 2 for grid in (coarse, self))
        for old_side, new_side in zip(coarse._sides(old), self._sides(new), strict=True):
            along_x = [np.interp(self.centres, coarse.centres, row) for row in old_side.T]
            new_side[:] = [np.interp(new_y, old_y, column) for column in np.transpose(along_x)]
        fine_x, coarse_x = (np.log(grid.x[1:][grid.airfoil]) for grid in (self, coarse))
        layers = old[coarse.airfoil, coarse._layers].T
        new[self.airfoil, self._layers] = np.transpose(
            [np.interp(fine_x, coarse_x, row) for row in layers]
        )
        return result

    def _sides(self, table: Matrix) -> tuple[Matrix, Matrix]:
        """Return views of the potential below and above, each from the chord line outward."""
        return table[:, self._walls[0] :: -1], table[:, self._walls[1] :]

    def _speeds(self, potential: Matrix) -> Matrix:
        return np.asarray(np.diff(potential, axis=0) / np.diff(self.centres)[:, None])

    def _kutta(self, state: Vector) -> float:
        lower, upper = self._table(state)[self.airfoil.stop - 1, self._walls]
        return float(upper - lower - state[-1])

    def residual_norm(self, state: Vector) -> float:
        residual = np.empty(len(state) - 1)
        _core.residual(self._problem, state, residual)
        return float(np.hypot(np.sqrt((residual**2).sum()), self._kutta(state)))

    def converge(self, state: Vector, tolerance: float, most_steps: int) -> Vector:
        solutions = np.empty((2, len(state) - 1))
        for _ in range(most_steps):
            if (norm := self.residual_norm(state)) < tolerance:
                return state
            if not (np.isfinite(norm) and _core.newton(self._problem, state, solutions)):
                break
            self.steps += 1
            # Mix the two solutions so that the step meets the Kutta condition.
            fixed, per_circulation = np.r_[-solutions[0], 0.0], np.r_[-solutions[1], 1.0]
            step = fixed - per_circulation * self._kutta(state + fixed) / self._kutta(
                per_circulation
            )
            table = self._table(step)
            speed = max(np.abs(self._speeds(side)).max() for side in self._sides(table))
            excess = max(
                speed / _MOST_SPEED_CHANGE, np.abs(table[:, self._layers]).max() / _MOST_LOG_CHANGE
            )
            state = state + step / max(excess, 1.0)
        raise RunError("the small-disturbance flow did not converge; its shock may be too strong")

    def surface_cp(self, state: Vector) -> tuple[Vector, Matrix]:
        """Return the faces on the chord, and Cp there below and above."""
        faces = slice(self.airfoil.start, self.airfoil.stop + 1)
        speeds = self._speeds(self._table(state)[:, self._walls])
        return self.x[faces], -2 * speeds[faces.start - 1 : faces.stop - 1]

    def mach_field(self, state: Vector) -> tuple[Vector, Vector, Matrix]:
        """Return x, y and the local Mach number on their tensor grid."""
        lower, upper = map(self._speeds, self._sides(self._table(state)))
        heights = (self.y[1:] + self.y[:-1]) / 2
        squares = self.mach**2 + self._nonlinearity * np.hstack([lower[:, ::-1], upper])
        return self.x[1:-1], np.r_[-heights[::-1], heights], np.sqrt(np.maximum(squares, 0))

    def forces(self, state: Vector) -> dict[str, float]:
        jumps = np.diff(self._table(state)[self.airfoil, self._walls], axis=1)[:, 0]
        moment = 2 * jumps @ np.diff(self.x)[self.airfoil] - 1.5 * state[-1]
        return {
            "cl": 2 * state[-1],
            "cd": self._wave_drag(state) + self._profile_drag(state),
            "cm": moment,
        }

    def _wave_drag(self, state: Vector) -> float:
        """Sum the cube of the jump in speed along the shocks (Murman and Cole).

        A captured shock spans two cells. This product of differences gives nearly the same cube
        wherever it stands between them, and nothing where the flow speeds up.
        """

        def ramp(values: Matrix, width: float) -> Matrix:
            return np.asarray(np.maximum(values, 0) ** 3 / (values**2 + width**2))

        total = 0.0
        for speeds in map(self._speeds, self._sides(self._table(state))):
            excess = np.maximum(speeds - (1 - self.mach**2) / self._nonlinearity, 0) ** 2
            cubes = ramp(excess[:-2] - excess[1:-1], 1e-3) * ramp(speeds[:-2] - speeds[2:], 0.03)
            total += cubes.sum(axis=0) @ np.diff(self.y)
        return float(2 / 3 * self._nonlinearity * total)

    def _profile_drag(self, state: Vector) -> float:
        """Carry each layer's momentum loss down the wake, by Squire and Young's rule."""
        if not self._reynolds:
            return 0.0
        report = np.empty((2, 3))
        _core.layers(self._problem, state, report)
        momentum, shape, speed = report.T
        return float(2 * momentum @ speed ** ((shape + 5) / 2))
