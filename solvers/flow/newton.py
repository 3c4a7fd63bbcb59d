"""Implicit pseudo-time steps that grow into Newton's method."""

from dataclasses import dataclass

import numpy as np

from amf.arrays import Matrix
from amf.errors import RunError
from amf.solvers.flow.core import DENSITY, PRESSURE, TURBULENCE, VELOCITY, Flow
from amf.tuning import F

COLD_CFL, INTERPOLATED_CFL, WARM_CFL = F['cold'], F['interp'], F['warm']
LARGEST_CFL = 1e12
SMALLEST_CFL = 0.02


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
        self._factored_cfl = 0.0
        self._fresh_rate = 0.0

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
            self.step(10 ** (self.orders - orders) / 2)

    def step(self, needed: float = 0.0) -> None:
        """Take one step, and adapt the CFL number. `needed` is the reduction that would end it."""
        flow = self.flow
        self.steps += 1
        is_fresh = not self._factored_cfl
        if is_fresh:
            self._factored_cfl = min(self.cfl, F['pcfl_v' if flow.is_viscous else 'pcfl'])
            if not flow.precondition(self._factored_cfl):
                self.cfl, self._factored_cfl = self._factored_cfl / 10, 0.0
                return
        tolerance = max(F['tol'] if self.orders < F['deep'] else F['tol_deep'], min(needed, 0.5))
        change, iterations, reduction = flow.solve_step(self.state, self.residual, self.cfl, tolerance, F['limit_v' if flow.is_viscous else 'limit'])
        former = self._norm
        share = self._advance(change) if reduction < 0.95 else 0.0
        if share == 0:
            self.residual = flow.residual(self.state)
        if F['log']: print(f"{self.steps:3} cfl {self.cfl:8.1e} its {iterations:3} red {reduction:7.1e} share {share:.2f} orders {self.orders:5.2f} {'F' * is_fresh}", np.array2string(np.linalg.norm(flow.cleared(self.residual) * flow.scales, axis=0), precision=1, formatter={'float': lambda v: '%.0e' % v}), flow.xy[np.abs(flow.cleared(self.residual) * flow.scales).max(1).argmax()].round(5))
        gain = former / self._norm
        if share < 0.1 or reduction > F['bad']:
            self.cfl = min(self.cfl, F['cap']) * (0.1 if share == 0 else 0.4)
        elif share < 0.5:
            self.cfl = min(self.cfl, F['cap']) * F['mid']
        elif share == 1 and gain > F['hold']:
            self.cfl = min(self.cfl * np.clip(F['grow'] * gain, 1.0, F['most']), LARGEST_CFL)
        # The factors are kept while the state hardly moves.
        is_settled = share == 1 and np.abs(change).max() < F['lag']
        if not is_settled or min(self.cfl, F['pcfl_v' if flow.is_viscous else 'pcfl']) > 30 * self._factored_cfl:
            self._factored_cfl = 0.0

    def _advance(self, change: Matrix) -> float:
        """Move by as much of `change` as stays physical and does not blow up; return that share."""
        state, flow = self.state, self.flow
        thermal = [DENSITY, PRESSURE]
        largest = max(
            np.abs(change[:, thermal] / state[:, thermal]).max() / F['phys'],
            np.abs(change[:, VELOCITY]).max() / (F['physu'] * flow.conditions.mach),
        )
        share = 1 / max(largest, 1.0)
        for _ in range(4):
            trial = state + share * change
            if flow.is_viscous:
                trial[:, TURBULENCE] = np.maximum(trial[:, TURBULENCE], np.minimum(F['floor'] * state[:, TURBULENCE], state[:, TURBULENCE]) - F['neg'])
            residual = flow.residual(trial)
            if (norm := flow.norm(residual)) < (F['rise'] if self.cfl < F['newton'] else F['rise_n']) * self._norm:
                self.state, self.residual, self._norm = trial, residual, norm
                return float(share)
            share *= 0.4
        return 0.0
