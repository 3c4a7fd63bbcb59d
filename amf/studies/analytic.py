"""Analytic pairs of a high and a low fidelity, with known optima.

The quartic, Rosenbrock, HS5 and HS100 pairs are Marduel's (2002, chapter 2). He gives no bounds,
and no start but the quartic's: those are ours, as are the other three pairs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from amf.arrays import Matrix, Vector

# Real or complex: the same formulas give exact derivatives by the complex step.
Numbers: TypeAlias = NDArray[Any]
Model: TypeAlias = Callable[[Numbers], Numbers]

COMPLEX_STEP = 1e-30
NOISE_FREQUENCY = 1e9


@dataclass(frozen=True)
class AnalyticProblem:
    """Each model returns the objective, then inequalities (>= 0), then equalities (== 0)."""

    name: str
    high: Model
    low: Model
    start: tuple[float, ...]
    bounds: tuple[tuple[float, float], ...]
    minimum: float
    minimizer: tuple[float, ...]
    inequalities: int = 0
    equalities: int = 0

    @property
    def output_names(self) -> list[str]:
        return [
            "f",
            *(f"g{i + 1}" for i in range(self.inequalities)),
            *(f"h{i + 1}" for i in range(self.equalities)),
        ]

    @property
    def subject_to(self) -> list[str]:
        relation = {"g": ">=", "h": "=="}
        return [f"{name} {relation[name[0]]} 0" for name in self.output_names[1:]]

    @property
    def starting_gap(self) -> float:
        return abs(float(self.high(np.array(self.start))[0]) - self.minimum)

    def arguments(self, *, gradients: bool = False, low: bool = True) -> dict[str, Any]:
        """Return the keywords with which `amf.minimize` solves this problem."""
        arguments: dict[str, Any] = {
            "fun": self._named(self.high),
            "x0": self.start,
            "bounds": self.bounds,
            "objective": "f",
            "subject_to": self.subject_to,
        }
        if low:
            arguments["low"] = self._named(self.low)
        if gradients:
            arguments["jac"] = self._named(lambda x: jacobian(self.high, x))
        if gradients and low:
            arguments["low_jac"] = self._named(lambda x: jacobian(self.low, x))
        return arguments

    def with_noise(
        self, on: Literal["high", "low", "both"], amplitude: float = 1e-3, seed: int = 0
    ) -> "AnalyticProblem":
        """Return the same problem with Marduel's noise, at other frequencies for each model."""
        high = self.high if on == "low" else noisy(self.high, amplitude, 2 * seed)
        low = self.low if on == "high" else noisy(self.low, amplitude, 2 * seed + 1)
        return replace(self, high=high, low=low)

    def _named(self, model: Model) -> Callable[[Vector], dict[str, Any]]:
        names = self.output_names
        return lambda x: dict(zip(names, model(np.asarray(x, dtype=float)), strict=True))


def jacobian(model: Model, x: Vector) -> Matrix:
    """Differentiate a noiseless model to rounding error."""
    steps = x + 1j * COMPLEX_STEP * np.eye(len(x))
    return np.column_stack([model(step).imag / COMPLEX_STEP for step in steps])


def noisy(model: Model, amplitude: float, seed: int) -> Model:
    """Multiply a model by 1 + Marduel's noise (section 4.2), which is a function of the design.

    His formula has two variables; with more, they stand for the sums of the odd and the even ones.
    """
    w = NOISE_FREQUENCY * np.random.default_rng(seed).uniform(1, 2, size=5)

    def noisy_model(x: Numbers) -> Numbers:
        x1, x2 = x[0::2].sum(), x[1::2].sum()
        u, v = 2 * x1 + x2, x1 + 2 * x2
        noise: float = (
            np.sin(w[0] * u)
            + np.cos(w[1] * v)
            - abs(np.cos(w[2] * u) * np.sin(w[3] * v))
            + abs(np.sin(w[4] * u))
        )
        return model(x) * (1 + amplitude * noise)

    return noisy_model


def _rosenbrock(x: Numbers) -> Numbers:
    return np.array([100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2])


def _rosenbrock_low(x: Numbers) -> Numbers:
    return np.array([100 * (x[1] + 0.1 - x[0] ** 2) ** 2 + (1.5 - x[0]) ** 2])


def _warped_low(x: Numbers) -> Numbers:
    return np.array([0.8 * _rosenbrock(x * [1.05, 1] + [-0.1, 0.07])[0] + np.sin(x[0])])


def _misleading_low(x: Numbers) -> Numbers:
    return np.array([5 * np.sin(3 * x[0]) - x[0] ** 2 - x[1] ** 2])


def _hs5(x: Numbers) -> Numbers:
    return np.array([np.sin(x[0] + x[1]) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1] + 1])


def _hs5_low(x: Numbers) -> Numbers:
    return np.array([_hs5(x)[0] - (1 - x[0]) * x[1]])


def _hs100(x: Numbers) -> Numbers:
    x1, x2, x3, x4, x5, x6, x7 = x
    separable = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6
    return np.array(
        [
            separable + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7,
            127 - 2 * x1**2 - 3 * x2**4 - x3 - 4 * x4**2 - 5 * x5,
            282 - 7 * x1 - 3 * x2 - 10 * x3**2 - x4 + x5,
            196 - 23 * x1 - x2**2 - 6 * x6**2 + 8 * x7,
            -4 * x1**2 - x2**2 + 3 * x1 * x2 - 2 * x3**2 - 5 * x6 + 11 * x7,
        ]
    )


def _hs100_low(x: Numbers) -> Numbers:
    x1, x2, x3, x4, x5, x6, x7 = x
    errors = [
        6 * (x1 - 10) ** 2 - 4 * x1 * x3 * x7,
        8 * x2**4,
        -5 * x2 * x4 * x6,
        4 * (1 - x4) * (3 - 7 * x5),
        0,
    ]
    return np.asarray(_hs100(x) + errors)


def _chain(x: Numbers) -> Numbers:
    return np.array([np.sum(10 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)])


def _chain_low(x: Numbers) -> Numbers:
    shifted = x + 0.05 * np.cos(np.arange(len(x)))
    return np.array([0.9 * _chain(shifted)[0] + 0.3 * np.sin(x).sum()])


def _rosenbrock_with(name: str, low: Model) -> AnalyticProblem:
    return AnalyticProblem(name, _rosenbrock, low, (-1.2, 1), ((-5, 5),) * 2, 0, (1, 1))


PROBLEMS = {
    problem.name: problem
    for problem in (
        AnalyticProblem(
            "quartic", lambda x: x**4, lambda x: (x - 0.1) ** 4, (2.0,), ((-5, 5),), 0, (0,)
        ),
        _rosenbrock_with("rosenbrock", _rosenbrock_low),
        AnalyticProblem(
            "hs5",
            _hs5,
            _hs5_low,
            start=(0.0, 0.0),
            bounds=((-1.5, 4), (-3, 3)),
            minimum=-(3**0.5) / 2 - np.pi / 3,
            minimizer=(0.5 - np.pi / 3, -0.5 - np.pi / 3),
        ),
        AnalyticProblem(  # the optimum is Hock and Schittkowski's
            "hs100",
            _hs100,
            _hs100_low,
            start=(1.0, 2.0, 0.0, 4.0, 0.0, 1.0, 1.0),
            bounds=((-5, 5),) * 7,
            minimum=680.6300573,
            minimizer=(2.330499, 1.951372, -0.4775414, 4.365726, -0.6244870, 1.038131, 1.594227),
            inequalities=4,
        ),
        _rosenbrock_with("warped", _warped_low),
        _rosenbrock_with("misleading", _misleading_low),
        AnalyticProblem("chain10", _chain, _chain_low, (0.0,) * 10, ((-2, 2),) * 10, 0, (1,) * 10),
    )
}


def runs_to_solve(
    problem: AnalyticProblem, history: Sequence[Mapping[str, Any]], share: float = 1e-5
) -> int | None:
    """Count the runs until the first one that is feasible to 1e-4, within `share` of the gap."""
    for count, run in enumerate(history, 1):
        values = problem.high(run["x"])
        inequalities, equalities = np.split(values[1:], [problem.inequalities])
        is_feasible = np.all(inequalities >= -1e-4) and np.all(np.abs(equalities) <= 1e-4)
        if is_feasible and values[0] - problem.minimum <= share * problem.starting_gap:
            return count
    return None
