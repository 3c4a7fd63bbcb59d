"""Problems with uncertain inputs, each with a low fidelity of ours. They take arrays of trials."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

TRIALS = 2**21


def lognormal(mean: float, deviation: float) -> Any:
    variance = np.log1p((deviation / mean) ** 2)
    return stats.lognorm(s=variance**0.5, scale=mean * np.exp(-variance / 2))


def trials(uncertain: Mapping[str, Any], count: int = TRIALS, seed: int = 0) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    return {name: each.rvs(count, random_state=random) for name, each in uncertain.items()}


class Response(NamedTuple):
    """`model(bias, **inputs)` is the truth with a bias of 0, and the low fidelity with 1."""

    model: Callable[..., Any]
    uncertain: Mapping[str, Any]


def _beam(w: Any, t: Any, bias: float, r: Any, e: Any, h: Any, v: Any) -> dict[str, Any]:
    """The cantilever of Sues, Aminpour and Shin (2001), as Dakota's manual gives it."""
    stress = 600 * v / (w * t**2) + 600 * h / (w**2 * t)
    sag = 4e6 / (e * w * t) * np.hypot(v / t**2, h / w**2)
    return {
        "reserve": r - stress * (1 - bias * (0.05 + 0.02 * t / w + 2e-5 * h)),
        "sag": sag * (1 - bias * (0.1 * t / (t + w) + 3e-5 * v)) + 0.05 * bias,
    }


BEAM = {
    "r": stats.norm(40_000, 2_000),
    "e": stats.norm(2.9e7, 1.45e6),
    "h": stats.norm(500, 100),
    "v": stats.norm(1_000, 100),
}


def _column(bias: float, moment: Any, force: Any, strength: Any, depth: Any) -> Any:
    bending, axial = 4 * moment / (8 * depth**2 * strength), force / (8 * depth * strength)
    return bending * (1 + 0.1 * bias) + axial ** (2 - 0.3 * bias)


def _oscillator(bias: float, mass: Any, spring: Any, force: Any, time: Any) -> Any:
    angle = np.sqrt(spring / mass) * time / 2
    return 2 * force / spring * (0.95 * angle if bias else np.sin(angle))


def _borehole(bias: float, radius: Any, head: Any, length: Any, conductivity: Any) -> Any:
    ratio = np.log(2_000 / radius)
    drag = 1 + 0.5 * bias + 2 * length * 9e4 / (ratio * radius**2 * conductivity) + 1e3
    return (2 * np.pi - 1.3 * bias) * 9e4 * head / (ratio * drag) + 30 * bias * radius


def _park(bias: float, a: Any, b: Any, c: Any, d: Any) -> Any:
    value = a / 2 * (np.sqrt(1 + (b + c**2) * d / a**2) - 1) + (a + 3 * d) * np.exp(1 + np.sin(c))
    return value + bias * (np.sin(a) / 10 * value - 2 * a + b**2 + c**2 + 0.5)


def _waves(bias: float, a: Any, b: Any, c: Any, d: Any) -> Any:
    a, c = a + 0.2 * bias, c * (1 + 0.1 * bias)
    return 5 + np.sin(0.5 * a + 0.3 * b) + 0.1 * (b - 0.5 * d) ** 2 + np.exp(0.2 * c + 0.1 * a)


def _resonance(bias: float, mass: Any, spring: Any, damping: Any, force: Any) -> Any:
    stiffness = spring * (1 + 0.06 * bias) - 0.55 * mass
    return force / np.hypot(stiffness, damping * (1 - 0.3 * bias))


def _diode(bias: float, volts: Any, kelvin: Any, ideality: Any, leak: Any) -> Any:
    exponent = volts / (ideality * 8.617e-5 * kelvin)
    return 1e6 * leak * np.exp(exponent * (1 - 0.02 * bias)) * (kelvin / 300) ** (3 - 2 * bias)


def _normal(**inputs: tuple[float, float]) -> dict[str, Any]:
    return {name: stats.norm(*pair) for name, pair in inputs.items()}


RESPONSES = {
    "beam": Response(lambda bias, **u: _beam(2.45, 3.9, bias, **u)["sag"], BEAM),
    "column": Response(
        _column,
        _normal(moment=(2_000, 400), force=(500, 100), depth=(25, 0.5))
        | {"strength": lognormal(5, 0.5)},
    ),
    "oscillator": Response(
        _oscillator, _normal(mass=(1, 0.05), spring=(1.1, 0.1), force=(1, 0.2), time=(1, 0.2))
    ),
    "borehole": Response(
        _borehole,
        {
            "radius": stats.norm(0.1, 0.016),
            "head": stats.uniform(200, 180),
            "length": stats.uniform(1_120, 560),
            "conductivity": stats.uniform(9_855, 2_190),
        },
    ),
    "park": Response(_park, dict.fromkeys("abcd", stats.uniform(0.1, 0.9))),
    "waves": Response(_waves, dict.fromkeys("abcd", stats.norm(0, 1))),
    "resonance": Response(
        _resonance,
        _normal(mass=(1, 0.05), spring=(1, 0.05))
        | {"damping": lognormal(0.2, 0.04), "force": stats.weibull_min(c=8, scale=1)},
    ),
    "diode": Response(
        _diode,
        _normal(volts=(0.5, 0.005), kelvin=(300, 4), ideality=(1.7, 0.02))
        | {"leak": lognormal(5e-9, 7e-10)},
    ),
}


@cache
def exact(name: str) -> tuple[float, float, float]:
    """Return a response's mean, its spread, and the value that one trial in 100 exceeds."""
    values = RESPONSES[name].model(0.0, **trials(RESPONSES[name].uncertain))
    return float(values.mean()), float(values.std()), float(np.quantile(values, 0.99))


class Design(NamedTuple):
    """`model(x, bias, **inputs)` gives named outputs."""

    model: Callable[..., dict[str, Any]]
    uncertain: Mapping[str, Any]
    bounds: list[tuple[float, float]]
    objective: str
    subject_to: list[str]
    # The true objective and margins, from the design and many trials' outputs.
    judge: Callable[[Any, dict[str, Any]], list[float]]


def _cantilever(x: Any, bias: float, **inputs: Any) -> dict[str, Any]:
    return _beam(x[0], x[1], bias, **inputs)


def _section(x: Any, bias: float, moment: Any, force: Any, strength: Any, lean: Any) -> Any:
    bending = 4 * (moment + lean * force) / (x[0] * x[1] ** 2 * strength)
    return {
        "usage": bending * (1 + 0.1 * bias) + (force / (x[0] * x[1] * strength)) ** (2 + bias / 5)
    }


def _valley(x: Any, bias: float, a: Any, b: Any, c: Any, d: Any) -> dict[str, Any]:
    p, q = x[0] + 0.15 * a + 0.05 * bias, x[1] + 0.1 * b
    loss = 2 + (p - 1) ** 2 + 2 * (q - 0.3 * p**2) ** 2 + 0.2 * c * np.exp(0.8 * p) + 0.1 * d * q
    return {"loss": loss * (1 + 0.1 * bias) + 0.1 * bias * np.sin(q)}


def _spring(x: Any, bias: float, load: Any, modulus: Any, wire: Any, coil: Any) -> dict[str, Any]:
    d, index = x[0] * wire, x[1] * coil / wire
    stress = 8 * load * index / (np.pi * d**2) * (1 + (1.25 - 0.75 * bias) / index)
    return {"stress": stress, "travel": 80 * load * index**3 / (modulus * d) * (1 + 0.08 * bias)}


DESIGNS = {
    "cantilever": Design(
        _cantilever,
        BEAM,
        [(1, 4), (1, 4)],
        "x[0] * x[1]",
        ["probability(reserve < 0) <= 0.00135", "probability(sag > 2.2535) <= 0.00135"],
        lambda x, y: [
            x[0] * x[1],
            np.quantile(y["reserve"], 0.00135) / 40_000,
            1 - np.quantile(y["sag"], 1 - 0.00135) / 2.2535,
        ],
    ),
    "section": Design(
        _section,
        _normal(moment=(2_000, 400), force=(500, 100), lean=(0, 0.5))
        | {"strength": lognormal(5, 0.5)},
        [(5, 15), (15, 25)],
        "x[0] * x[1] + 0.15 * x[1]**2",
        ["probability(usage > 1) <= 0.01"],
        lambda x, y: [x[0] * x[1] + 0.15 * x[1] ** 2, 1 - np.quantile(y["usage"], 0.99)],
    ),
    "valley": Design(
        _valley,
        dict.fromkeys("abcd", stats.norm(0, 1)),
        [(-2, 2), (-2, 2)],
        "expected(loss) + 2 * std(loss)",
        [],
        lambda x, y: [y["loss"].mean() + 2 * y["loss"].std()],
    ),
    "spring": Design(
        _spring,
        _normal(modulus=(8e4, 3e3), wire=(1, 0.02), coil=(1, 0.02)) | {"load": lognormal(300, 40)},
        [(2, 8), (4, 12)],
        "x[0]**3 * x[1]",
        ["quantile(stress, 0.99) <= 600", "expected(travel) - std(travel) >= 25"],
        lambda x, y: [
            x[0] ** 3 * x[1],
            1 - np.quantile(y["stress"], 0.99) / 600,
            (y["travel"].mean() - y["travel"].std()) / 25 - 1,
        ],
    ),
}
