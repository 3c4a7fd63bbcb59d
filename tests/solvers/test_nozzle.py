import numpy as np
import pytest
from scipy.optimize import brentq

from amf.solvers.nozzle import Nozzle, cosine_wall
from amf.wrap import Advance


def test_a_gentle_nozzle_has_the_pressure_of_one_dimensional_theory():
    def area(mach):
        return (1 + 0.2 * mach**2) ** 3 / mach

    nozzle = Nozzle(cosine_wall(63, 0.02), 0.2)
    pressures = nozzle.converged().state[:, 3].reshape(len(nozzle.x), -1)
    throat = brentq(lambda mach: area(mach) - area(0.2) * 0.46 / 0.5, 0.1, 1)
    expected = ((1 + 0.2 * 0.2**2) / (1 + 0.2 * throat**2)) ** 3.5 - 1
    assert 1.4 * pressures[nozzle.heights.argmin()].mean() - 1 == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("mach", [0.2, 0.74])
def test_the_gradient_is_that_of_differences_and_advancing_ends_on_it(mach):
    wall, goal = cosine_wall(15, 0.1), Nozzle(cosine_wall(15, 0.125), mach)
    target = goal.wall_cp(goal.converged().state)
    here = Nozzle(wall, mach).solve(target, None, with_gradient=True)
    step = 1e-5 * np.random.default_rng(0).normal(size=15)
    ahead, behind = (
        Nozzle(wall + sign * step, mach).solve(target, here.state, with_gradient=True)
        for sign in (1, -1)
    )
    assert here.gradient @ step == pytest.approx((ahead.mismatch - behind.mismatch) / 2, rel=1e-5)

    effort = Advance(2, 1e-8, 1e-8)
    advanced = Nozzle(wall + step, mach).advance(target, here.state, here.multipliers, effort)
    assert advanced.progress["state_residual"] <= 1e-8
    assert advanced.gradient == pytest.approx(ahead.gradient, rel=1e-4, abs=1e-6)
