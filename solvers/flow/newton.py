"""Implicit pseudo-time steps that grow into Newton's method."""

from dataclasses import dataclass

import numpy as np

from amf.arrays import Matrix
from amf.errors import RunError
from amf.solvers.flow.core import DENSITY, Flow

COLD_CFL, INTERPOLATED_CFL, WARM_CFL = 5.0, 50.0, 500.0
SMALLEST_CFL, LARGEST_CFL = 0.02, 1e12
FACTORED_CFL = 1e4  # beyond it the incomplete factors get worse, not better

KRYLOV_LIMIT = 80
EARLY_TOLERANCE, LATE_TOLERANCE, LATE_ORDERS = 0.05, 0.01, 4.5
MOST_THERMAL_CHANGE = 0.3  # of density and pressure, in one step
MOST_VELOCITY_CHANGE = 0.5  # of the free stream's
SETTLED_CHANGE = 0.06  # a smaller step leaves the Jacobian, and so its factors, much as they were
UPHILL_RISE = 10.0  # of the residual, while a shock crosses cells
WATCHDOG_STEPS = 3  # counted from the least residual so far
REVERSAL = -0.9  # the cosine between a step and the one that it undoes


class NotConverged(RunError):
    pass


@dataclass
class March:
    """`orders` counts from the residual of the first guess, wherever the march begins."""

    flow: Flow
    state: Matrix
    cfl: float
    steps: int = 0

    def __post_init__(self) -> None:
        flow = self.flow
        self.state = flow.cleared(self.state)
        self._reference = max(flow.norm(flow.residual(flow.cleared(flow.first_guess()))), 1e-3)
        self.residual = flow.residual(self.state)
        self._norm = flow.norm(self.residual)
        self._least_norm, self._best_step = self._norm, self.steps
        self._factored_cfl = 0.0  # while there are no usable factors
        self._former_change = np.zeros(flow.shape)

    @property
    def orders(self) -> float:
        return float(-np.log10(max(self._norm / self._reference, 1e-300)))

    def converge(self, orders: float, most_steps: int) -> None:
        while not self.orders >= orders:
            if self.steps >= most_steps or self.cfl < SMALLEST_CFL or np.isnan(self._norm):
                raise NotConverged(
                    f"the flow did not converge: its residual fell by {self.orders:.1f} orders of "
                    f"{orders:g} in {self.steps} steps. It may be stalled or unsteady"
                )
            tolerance = EARLY_TOLERANCE if self.orders < LATE_ORDERS else LATE_TOLERANCE
            enough = 10 ** (self.orders - orders) / 2
            self.step(max(tolerance, min(enough, 0.5)))

    def step(self, tolerance: float, limit: int = KRYLOV_LIMIT) -> None:
        flow, former = self.flow, self._norm
        self.steps += 1
        if not self._factored_cfl and flow.precondition(min(self.cfl, FACTORED_CFL)):
            self._factored_cfl = min(self.cfl, FACTORED_CFL)
        if not self._factored_cfl:
            self.cfl = min(self.cfl, FACTORED_CFL) / 10
            return
        change, left = flow.solve_step(self.state, self.residual, self.cfl, tolerance, limit)
        cosine = _cosine(change, self._former_change)
        share = self._advance(change, is_onward=cosine > 0) if left < 0.95 else 0.0
        if share:
            self._former_change = change
        else:
            self.residual = flow.residual(self.state)
        self._adapt_cfl(share, left, former / self._norm, cosine)
        is_settled = share == 1 and np.abs(change).max() < SETTLED_CHANGE
        if not is_settled or min(self.cfl, FACTORED_CFL) > 30 * self._factored_cfl:
            self._factored_cfl = 0.0

    def _adapt_cfl(self, share: float, left: float, gain: float, cosine: float) -> None:
        """Cut it after a step that was curbed or ill solved; raise it as the residual falls.

        At a minimum of the residual that is no root, long steps go to and fro. Short ones follow
        the flow in time, which leads out of it.
        """
        is_trapped = self.flow.is_viscous and cosine < REVERSAL and gain < 1.5
        if share < 0.1 or left > 0.5 or is_trapped:
            self.cfl = min(self.cfl, FACTORED_CFL) * (0.4 if share else 0.1)
        elif share < 0.5:
            self.cfl = min(self.cfl, FACTORED_CFL) * 0.7
        elif share == 1 and gain > 0.7:
            self.cfl = min(self.cfl * min(1.5 * gain, 10.0), LARGEST_CFL)

    def _allowed_norm(self, size: float, *, is_onward: bool) -> float:
        """The residual rises while a shock crosses cells, and curbed steps would make it crawl.

        The lower the residual, the slower the crawl: a weak shock may all but come to rest on its
        way. So a few inviscid steps may go well uphill, as under a watchdog. A turbulent layer
        takes longer to recover from a large one than the shock gains by it; there any number of
        small steps may, while they keep their direction. Other steps of Newton's hardly may.
        """
        if self.flow.is_viscous:
            base = self._norm * (is_onward and size < SETTLED_CHANGE)
        else:
            base = self._least_norm * (self.steps - self._best_step <= WATCHDOG_STEPS)
        return max(self._norm * (2.0 if self.cfl < 1e3 else 1.2), UPHILL_RISE * base)

    def _advance(self, change: Matrix, *, is_onward: bool) -> float:
        """Move by as much of `change` as stays physical and does not blow up; return that share."""
        state, flow = self.state, self.flow
        thermal, turbulent = [DENSITY, flow.pressure], slice(flow.pressure + 1, None)
        share = 1 / max(
            np.abs(change[:, thermal] / state[:, thermal]).max() / MOST_THERMAL_CHANGE,
            np.abs(change[:, flow.velocity]).max() / (MOST_VELOCITY_CHANGE * flow.conditions.mach),
            1.0,
        )
        size = np.abs(change).max()
        turbulence = state[:, turbulent]
        least_turbulence = np.minimum(0.1 * turbulence, turbulence) - 1e-3
        for _ in range(4):
            trial = state + share * change
            trial[:, turbulent] = np.maximum(trial[:, turbulent], least_turbulence)
            residual = flow.residual(trial)
            allowed = self._allowed_norm(share * size, is_onward=is_onward)
            if (norm := flow.norm(residual)) < allowed:
                self.state, self.residual, self._norm = trial, residual, norm
                if norm < self._least_norm:
                    self._least_norm, self._best_step = norm, self.steps
                return float(share)
            share *= 0.4
        return 0.0


def _cosine(a: Matrix, b: Matrix) -> float:
    """Sum by `einsum`: BLAS's order of summing, and so the answer, would depend on its threads."""
    both, first, second = (np.einsum("nk,nk->", *pair) for pair in ((a, b), (a, a), (b, b)))
    return float(both / np.sqrt(first * second)) if both else 0.0


def marched(flow: Flow, state: Matrix, cfl: float, orders: float, most_steps: int) -> March:
    march = March(flow, state, cfl)
    march.converge(orders, most_steps)
    return march
