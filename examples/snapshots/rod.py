"""Heat in a rod, in full or on POD modes. The aim is a given temperature at the end."""

import numpy as np
from numpy.typing import NDArray

from amf import wrap
from amf.solvers.pod import pod

Array = NDArray[np.float64]
SIZE, STEPS, TIME_STEP, DIFFUSIVITY = 200, 50, 0.02, 0.03
X = np.linspace(0, 1, SIZE + 2)[1:-1]
TARGET = 0.3 * np.exp(-(((X - 0.6) / 0.25) ** 2))


def march(wind: float, heater: float, modes: Array) -> Array:
    """Return the temperatures after each step, by Galerkin's method on orthonormal rows."""
    gap, ahead = X[0], np.eye(SIZE, k=1)
    rates = DIFFUSIVITY * (ahead + ahead.T - 2 * np.eye(SIZE)) / gap**2
    rates -= wind * (ahead - ahead.T) / (2 * gap)
    step = np.linalg.inv(np.eye(len(modes)) - TIME_STEP * modes @ rates @ modes.T)
    source = TIME_STEP * modes @ np.exp(-(((X - heater) / 0.1) ** 2))
    amplitudes = [np.zeros(len(modes))]
    for _ in range(STEPS):
        amplitudes.append(step @ (amplitudes[-1] + source))
    return np.asarray(amplitudes @ modes)


def modes_for(rebuild: wrap.Rebuild) -> Array:
    if rebuild.model:
        return np.asarray(np.load(rebuild.model / "modes.npy"))
    own, *others = (np.load(run / "snapshots.npy") for run in [rebuild.centre, *rebuild.earlier])
    # Slopes of the fields let the model shift them, which is what the variables do.
    extra = np.vstack([np.gradient(own, axis=1), *others])
    modes = pod(own, energy=0.999999, extra=extra, extra_modes=10, centred=False).modes
    np.save("modes.npy", modes)
    return modes


def solve(wind: float, heater: float, request: wrap.Request) -> dict[str, float]:
    fields = march(wind, heater, modes_for(request.rebuild) if request.rebuild else np.eye(SIZE))
    if not request.rebuild:
        np.save("snapshots.npy", fields)
    return {"miss": float(np.mean((fields[-1] - TARGET) ** 2))}


wrap.serve(solve)
