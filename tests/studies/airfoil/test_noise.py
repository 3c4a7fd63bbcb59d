"""The study's solvers: warm runs give the bundled answers, and the noise is a remesher's."""

import numpy as np
import pytest

from amf.solvers.airfoil.analysis import analyse
from amf.studies.airfoil import noise, sensitivity, setting
from amf.studies.airfoil.cases import RANGES, START, inputs_of
from amf.studies.airfoil.warm import WarmSolver

AXES = 0.01 * RANGES * np.eye(len(START))


@pytest.mark.parametrize("model", ["tsd", "euler", "rans"])
def test_a_warm_difference_is_far_nearer_to_a_cold_run_than_the_noise_is(model):
    solve, moved = WarmSolver(model), START + 2 * AXES[0] - 2 * AXES[2]
    for design in (START, START + AXES[3], moved, moved + AXES[3]):
        warm = solve(design)
    cold = analyse(inputs_of(design, model)).outputs
    assert warm["cl"] == pytest.approx(cold["cl"], abs=1e-5)
    assert warm["cd"] == pytest.approx(cold["cd"], abs=2e-7)


def test_the_dissipation_is_the_least_that_puts_the_shock_ahead():
    line = sensitivity.flow("rans")[-1] - setting.SHOCK_LEAD
    chosen, less = (sensitivity.flow("euler", setting.DISSIPATION - k)[-1] for k in (0, 1))
    assert chosen <= line < less


@pytest.fixture
def meshes(monkeypatch):
    errors = np.random.default_rng(0).normal(size=noise.MESHES)
    monkeypatch.setattr(noise, "remeshed", lambda: {"cl": 0.7 + errors, "cd": 0.01 - 2 * errors})
    return errors


@pytest.mark.parametrize("model", ["tsd", "rans"])
def test_the_noise_has_the_size_and_the_correlations_of_the_meshes(meshes, model):
    drawn = [noise.noise_of(model, START + 1e-9 * k * AXES[1], 1) for k in range(2000)]
    lift, drag = (np.array([each[name] for each in drawn]) for name in ("cl", "cd"))
    assert lift.std() == pytest.approx(setting.NOISE[model] * meshes.std(ddof=1), rel=0.05)
    assert drag == pytest.approx(-2 * lift)


@pytest.mark.usefixtures("meshes")
def test_the_shape_and_the_draw_decide_the_truths_noise():
    first = noise.noise_of("rans", START, 1)
    assert first == noise.noise_of("rans", START + AXES[0], 1)
    assert first != noise.noise_of("rans", START + AXES[1], 1)
    assert first != noise.noise_of("rans", START, 2)
