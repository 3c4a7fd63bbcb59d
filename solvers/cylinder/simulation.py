"""March the flow from an impulsive start, and average its forces."""

import math
from typing import NamedTuple

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import RunError
from amf.solvers.cylinder.equations import Equations
from amf.solvers.cylinder.inputs import Inputs
from amf.solvers.cylinder.snapshots import Snapshots

SETTLING, AVERAGING = 55.0, 30.0  # in diameters travelled
# For a reduced model's sake the run goes on a while, to show how the flow answers the controls.
EXCURSION, AMPLITUDE_SWING, STROUHAL_SWING = 40.0, 0.7, 0.12
FIRST_SNAPSHOT = 15.0
SNAPSHOTS = 320
_GOLDEN = (5**0.5 - 1) / 2


class Simulation(NamedTuple):
    outputs: dict[str, float]
    snapshots: Snapshots
    steps: int


def time_step(inputs: Inputs, equations: Equations) -> float:
    """Stay within Runge-Kutta's stable range. The step is a smooth function of the controls."""
    gap = equations.radii[1] - equations.radii[0]
    diffusion = 4 * equations.viscosity / gap**2
    advection = 1.9 * math.hypot(inputs.amplitude, 3.0) / equations.arc
    return 2.5 * inputs.time_step_share / math.hypot(diffusion, advection)


def wall_speed(inputs: Inputs, time: float) -> float:
    """During the excursion the controls swing about their values, and the phase stays smooth."""
    amplitude, turns = inputs.amplitude, inputs.strouhal * time
    if (share := (time - _end_of_averaging(inputs)) / EXCURSION) > 0:
        amplitude += AMPLITUDE_SWING * math.sin(4 * math.pi * share)
        turns += STROUHAL_SWING * EXCURSION * (1 - math.cos(2 * math.pi * share)) / (2 * math.pi)
    return amplitude * math.sin(2 * math.pi * turns)


def _end_of_averaging(inputs: Inputs) -> float:
    return SETTLING + AVERAGING + 1 / inputs.strouhal


def simulate(inputs: Inputs) -> Simulation:
    equations = Equations(inputs.lines, inputs.reynolds)
    step, end = time_step(inputs, equations), _end_of_averaging(inputs)
    count = math.ceil((end + EXCURSION * inputs.for_reduction) / step)
    wanted = _snapshot_steps(count, step) if inputs.for_reduction else np.array([count - 1])
    kept = dict.fromkeys(wanted.tolist(), np.empty(0))

    # A moving wall starts the shedding itself, and in a phase that need not first be undone.
    vorticity = _nudge(equations) * math.exp(-((2 * inputs.amplitude) ** 2))
    forces = np.empty((count, 2))
    with np.errstate(all="ignore"):
        for k in range(count):
            walls = [wall_speed(inputs, (k + share) * step) for share in (0.0, 0.5, 1.0)]
            rate = equations.rate(equations.complete(vorticity, walls[0]), vorticity)
            forces[k] = equations.forces(vorticity)
            if not abs(forces[k, 0]) < 1e6:
                raise RunError(f"the flow blew up at t = {k * step:.1f}; lower time_step_share")
            if k in kept:
                kept[k] = vorticity.astype(np.float32)
            vorticity += runge_kutta(equations, vorticity, rate, walls, step)
    outputs = _averages(step * np.arange(count, dtype=float), forces, 1 / inputs.strouhal)
    times = step * wanted
    speeds = np.array([wall_speed(inputs, time) for time in times])
    is_settled = (times >= SETTLING) & (times <= end)
    fields = np.array([*kept.values()])
    snapshots = Snapshots(inputs, outputs["cd"], times, speeds, is_settled, fields)
    return Simulation(outputs, snapshots, count)


def _snapshot_steps(count: int, step: float) -> np.ndarray:
    """Uneven times, lest they all catch the wall at a few phases."""
    shares = (np.arange(SNAPSHOTS) + np.arange(SNAPSHOTS) * _GOLDEN % 1) / SNAPSHOTS
    return np.unique((FIRST_SNAPSHOT / step * (1 - shares) + count * shares).astype(int))


def _nudge(equations: Equations) -> Matrix:
    """Return a vortex behind the cylinder, so that shedding starts soon even without control."""
    places = np.outer(equations.radii, np.exp(1j * equations.angles))
    return np.asarray(3 * np.exp(-(np.abs((places - 1.2) / 0.3) ** 2)))


def runge_kutta(
    equations: Equations, vorticity: Matrix, rate: Matrix, walls: list[float], step: float
) -> Matrix:
    total = rate
    for reach, wall, weight in ((0.5, walls[1], 2), (0.5, walls[1], 2), (1.0, walls[2], 1)):
        stage = vorticity + reach * step * rate
        rate = equations.rate(equations.complete(stage, wall), stage)
        total += weight * rate
    return step / 6 * total


def _averages(times: Vector, forces: Matrix, period: float) -> dict[str, float]:
    """Average over one whole period of the wall, and that over a smooth window of its start.

    The first removes the wall's harmonics; the second, a wake that is not locked to them.
    """

    def window_sum(until: Vector) -> Vector:
        share = np.clip((until - SETTLING) / AVERAGING, 0, 1)
        return np.asarray(share - np.sin(2 * np.pi * share) / (2 * np.pi))

    weights = window_sum(times) - window_sum(times - period)
    weights /= weights.sum()
    drag, lift = weights @ forces
    swing, is_counted = (forces[:, 1] - lift), weights > 0
    size = 16 * int(is_counted.sum())
    spectrum = np.abs(np.fft.rfft((weights * swing)[is_counted], size))
    return {
        "cd": float(drag),
        "cl_rms": float(np.sqrt(weights @ swing**2)),
        "lift_strouhal": float(spectrum.argmax() / (size * times[1])),
    }
