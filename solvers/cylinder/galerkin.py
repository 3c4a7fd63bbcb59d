"""Build the POD-Galerkin model from the snapshots of Navier-Stokes runs (Bergmann, 7.4.1)."""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import RunError
from amf.solvers.cylinder.calibration import closures, most_faithful, pair_products
from amf.solvers.cylinder.equations import Equations
from amf.solvers.cylinder.fields import Fields
from amf.solvers.cylinder.inputs import Inputs
from amf.solvers.cylinder.reduced import Reduced
from amf.solvers.cylinder.simulation import SETTLING
from amf.solvers.cylinder.snapshots import Snapshots, stored_inputs
from amf.solvers.pod import Basis, pod

ENERGY, MOST_MODES, EXTRA_MODES = 0.9999, 16, 26
NEIGHBOURS = 3  # earlier runs that lend their flows
TRANSIENT_WEIGHT = 0.1
START_TIMES = (SETTLING + 4, SETTLING - 5)  # the second, for a wake that is still changing
STROUHAL_PER_AMPLITUDE = 0.2  # steps that change the flow about as much


def build(centre: Path, earlier: Sequence[Path]) -> Reduced:
    own = Snapshots.load(centre)
    if not own.inputs.for_reduction:
        raise RunError("the Navier-Stokes solver needs the parameter snapshots = true")
    nearest = sorted(earlier, key=lambda folder: _distance(stored_inputs(folder), own.inputs))
    runs = [own, *map(Snapshots.load, nearest[:NEIGHBOURS])]
    fields = Fields(Equations(own.inputs.lines, own.inputs.reynolds), own.inputs.strouhal)
    rows = [fields.rows(run) for run in runs]
    basis = _basis(fields, runs, rows)
    tests = fields.tests(basis.modes)
    products, drags = _projected(fields, basis, tests)

    states = np.vstack(
        [
            np.c_[basis.project(each), np.ones(len(each)), run.speeds]
            for run, each in zip(runs, rows, strict=True)
        ]
    )
    missed = np.vstack([_true_rates(fields, run) @ tests for run in runs])
    missed -= pair_products(states) @ products
    weights = np.where(np.hstack([run.times for run in runs]) < SETTLING, TRANSIENT_WEIGHT, 1.0)
    # Every mode is even or odd, and the mirrored flows are as true as those that were run.
    signs = np.r_[np.sign(np.diag(basis.inner(fields.mirrored(basis.modes), basis.modes))), 1, -1]
    changes = closures(
        np.vstack([states, states * signs]),
        np.vstack([missed, missed * signs[:-2]]),
        np.tile(weights, 2),
    )
    inertia = -fields.velocities(fields.control) @ tests
    phases = 2 * math.pi * own.inputs.strouhal * own.times
    starts = np.searchsorted(own.times, START_TIMES)
    models = (
        Reduced(phases[k], states[k, :-2].copy(), products + change, inertia, drags)
        for change in changes
        for k in starts
    )
    return most_faithful(models, own)


def _distance(one: Inputs, other: Inputs) -> float:
    in_strouhal = STROUHAL_PER_AMPLITUDE * (one.amplitude - other.amplitude)
    return math.hypot(in_strouhal, one.strouhal - other.strouhal)


def _basis(fields: Fields, runs: Sequence[Snapshots], rows: Sequence[Matrix]) -> Basis:
    """The centre's settled flow gives the first modes; its excursion and its neighbours, more."""
    settled = rows[0][runs[0].is_settled]
    extra = np.vstack(
        [each[runs[k].times >= SETTLING][:: 3 if k else 1] for k, each in enumerate(rows)]
    )
    return pod(
        np.vstack([settled, fields.mirrored(settled)]),
        fields.weights,
        energy=ENERGY,
        most_modes=MOST_MODES,
        extra=np.vstack([extra, fields.mirrored(extra)]),
        extra_modes=EXTRA_MODES,
    )


def _projected(fields: Fields, basis: Basis, tests: Matrix) -> tuple[Matrix, Vector]:
    """Return `products` and `drags`, for the modes, the mean flow and the control function."""
    equations, mean = fields.equations, len(basis.modes)
    vorticities = [*fields.vorticities(np.vstack([basis.modes, basis.mean])), fields.control.copy()]
    streams = [equations.induced(vorticity) for vorticity in vorticities]
    streams[mean] += equations.potential
    for k, stream in enumerate(streams):
        vorticities[k][0] = equations.wall_vorticity(stream, float(k == mean + 1))
    diffusion = [equations.rate(np.zeros(equations.shape), each) for each in vorticities]

    def product(j: int, k: int) -> Vector:
        rate = diffusion[j + k - mean].copy() if mean in (j, k) else np.zeros(equations.shape)
        for carrier, carried in {(j, k), (k, j)}:
            rate += equations.rate(streams[carrier], vorticities[carried]) - diffusion[carried]
        return fields.velocities(rate)

    pairs = combinations_with_replacement(range(mean + 2), 2)
    drags = np.array([equations.forces(vorticity)[0] for vorticity in vorticities])
    return np.array([product(j, k) for j, k in pairs]) @ tests, drags


def _true_rates(fields: Fields, run: Snapshots) -> Matrix:
    equations = fields.equations
    return np.array(
        [
            fields.velocities(equations.rate(equations.complete(vorticity, speed), vorticity))
            for vorticity, speed in zip(run.vorticities.astype(float), run.speeds, strict=True)
        ]
    )
