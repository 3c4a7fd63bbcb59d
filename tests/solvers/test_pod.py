import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from amf import InputError
from amf.solvers.pod import pod


@given(st.integers(0, 1000), st.integers(2, 12), st.floats(0.5, 1))
def test_it_is_the_weighted_singular_value_decomposition(seed, count, energy):
    random = np.random.default_rng(seed)
    snapshots, weights = random.normal(size=(count, 20)), random.uniform(0.1, 9, 20)
    basis = pod(snapshots, weights, energy=energy)
    squares = np.linalg.svd((snapshots - snapshots.mean(axis=0)) * weights**0.5)[1] ** 2
    kept = len(basis.modes)
    assert basis.energies == pytest.approx(squares[: count - 1] / count)
    assert squares[: kept - 1].sum() < energy * squares.sum() <= squares[:kept].sum() * (1 + 1e-9)
    lost = (snapshots - basis.expand(basis.project(snapshots))) ** 2 @ weights
    assert lost.sum() == pytest.approx(squares[kept:].sum(), abs=1e-9)


def test_a_wave_has_two_modes_and_an_extra_field_adds_one():
    x = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    mass = sparse.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(64, 64))
    wave, shift = np.sin(x - x[::4, None]), np.cos(3 * x)
    basis = pod(wave, mass, extra=[shift, wave[0]])
    assert (basis.equilibrium_modes, len(basis.modes)) == (2, 3)
    assert basis.modes @ mass @ basis.modes.T == pytest.approx(np.eye(3), abs=1e-12)
    assert basis.expand(basis.project(shift)) == pytest.approx(shift, abs=1e-12)


def test_a_steady_field_has_no_modes():
    assert pod(np.full((5, 4), 0.1)).modes.shape == (0, 4)


@pytest.mark.parametrize(
    ("snapshots", "keywords", "said"),
    [
        ([[1, 2], [3, np.nan]], {}, "row 1"),
        ([[1, 2], [3]], {}, "one length"),
        (np.eye(2), {"weights": [1, -1]}, "not negative"),
        (np.eye(2), {"weights": [[1, 1], [0, 1]]}, "symmetric"),
        (np.eye(2), {"energy": 99}, "at most 1"),
    ],
)
def test_bad_input_is_named(snapshots, keywords, said):
    with pytest.raises(InputError, match=said):
        pod(snapshots, **keywords)
