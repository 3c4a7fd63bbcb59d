"""The benchmark's problems: Marduel's, Hock and Schittkowski's with bent low models, and more.

Where no optimum is published for the pair, SLSQP finds it with exact derivatives.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from amf.studies.analytic import PROBLEMS, AnalyticProblem, Model, Numbers, jacobian

Box = Sequence[tuple[float, float]]


def bent(high: Model, start: Numbers, bounds: Box, seed: int) -> Model:
    """Shift and stretch the inputs, scale the outputs, and add a wave that mixes the variables."""
    random = np.random.default_rng(seed)
    lower, upper = np.array(bounds).T
    span, count = upper - lower, len(high(start))
    shift = 0.015 * span * random.uniform(-1, 1, len(span))
    stretch = 1 + 0.05 * random.uniform(-1, 1, len(span))
    scales = random.uniform(0.8, 1.2, count)
    waves = random.normal(0, 5 / len(span) ** 0.5, (count, len(span))) / span
    phases = random.uniform(0, 2 * np.pi, count)
    around = start + 0.1 * span * random.uniform(-1, 1, (20, len(span)))
    sizes = 0.1 * np.median([abs(high(np.clip(x, lower, upper)) - high(start)) for x in around], 0)

    def low(x: Numbers) -> Numbers:
        moved = start + stretch * (x - start) + shift
        return np.asarray(scales * high(moved) + sizes * np.sin(waves @ x + phases))

    return low


def problem(
    name: str,
    formulas: Callable[..., Any],
    start: Sequence[float],
    bounds: Box,
    inequalities: int = 0,
    equalities: int = 0,
    low: Model | None = None,
) -> AnalyticProblem:
    def high(x: Numbers) -> Numbers:
        return np.hstack([formulas(x)])

    x0 = np.array(start, dtype=float)
    box = tuple(bounds) * (len(x0) // len(bounds))
    size = np.maximum(np.abs(jacobian(high, x0)) @ np.ptp(box, axis=1), 1e-12) / 100
    rows = {"ineq": slice(1, 1 + inequalities), "eq": slice(1 + inequalities, None)}
    best = minimize(
        lambda x: high(x)[0] / size[0],
        x0,
        jac=lambda x: jacobian(high, x)[0] / size[0],
        bounds=box,
        constraints=[
            {
                "type": kind,
                "fun": lambda x, r=r: high(x)[r],
                "jac": lambda x, r=r: jacobian(high, x)[r],
            }
            for kind, r in rows.items()
        ],
        method="SLSQP",
        options={"ftol": 1e-15, "maxiter": 2000},
    )
    low = low or bent(high, x0, box, seed=sum(name.encode()))
    optimum = float(high(best.x)[0]), tuple(best.x)
    return AnalyticProblem(name, high, low, tuple(x0), box, *optimum, inequalities, equalities)


def rescaled(original: AnalyticProblem, length: float, cost: float) -> AnalyticProblem:
    """Return the same problem with its variables near `length`, and its costs near `cost`."""

    def scaled(model: Model) -> Model:
        return lambda x: np.r_[cost * (1 + model(x / length)[:1]), model(x / length)[1:]]

    return replace(
        original,
        name=f"{original.name}-scaled",
        high=scaled(original.high),
        low=scaled(original.low),
        start=tuple(length * x for x in original.start),
        bounds=tuple((length * a, length * b) for a, b in original.bounds),
        minimum=cost * (1 + original.minimum),
        minimizer=tuple(length * x for x in original.minimizer),
    )


def _hs43(x: Numbers) -> list[Any]:
    a, b, c, d = x
    return [
        a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        8 - x @ x - a + b - c + d,
        10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
        5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d,
    ]


def _hs77(x: Numbers) -> list[Any]:
    a, b, c, d, e = x
    cost = (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
    return [cost, a**2 * d + np.sin(d - e) - 2 * 2**0.5, b + c**4 * d**2 - 8 - 2**0.5]


def _hs78(x: Numbers) -> list[Any]:
    return [x.prod(), x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1]


def _hs113(x: Numbers) -> list[Any]:
    a, b, c, d, e, f, g, h, i, j = x
    cost = a**2 + b**2 + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2
    cost += 2 * (f - 1) ** 2 + 5 * g**2 + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45
    return [
        cost,
        105 - 4 * a - 5 * b + 3 * g - 9 * h,
        -10 * a + 8 * b + 17 * g - 2 * h,
        8 * a - 2 * b - 5 * i + 2 * j + 12,
        -3 * (a - 2) ** 2 - 4 * (b - 3) ** 2 - 2 * c**2 + 7 * d + 120,
        -5 * a**2 - 8 * b - (c - 6) ** 2 + 2 * d + 40,
        -0.5 * (a - 8) ** 2 - 2 * (b - 4) ** 2 - 3 * e**2 + f + 30,
        -(a**2) - 2 * (b - 2) ** 2 + 2 * a * b - 14 * e + 6 * f,
        3 * a - 6 * b - 12 * (i - 8) ** 2 + 7 * j,
    ]


def _wood(x: Numbers) -> list[Any]:
    a, b, c, d = x
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return [valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)]


def _beam(x: Numbers) -> list[Any]:
    """Svanberg's stepped cantilever, for any number of steps."""
    k = np.arange(len(x), 0, -1)
    return [0.0624 * x.sum(), 1 - np.sum((k**3 - (k - 1) ** 3) / x**3) * (5 / len(x)) ** 3]


def _rotated(count: int) -> Callable[[Numbers], list[Any]]:
    """A smooth bowl, neither polynomial nor separable, on a sphere's inside."""
    axes = np.linalg.qr(np.random.default_rng(count).normal(size=(count, count)))[0]
    weights = np.geomspace(1, 20, count)
    return lambda x: [weights @ np.log(np.cosh(axes @ x - 0.5)), count / 6 - x @ x]


def _trigonometric(x: Numbers) -> list[Any]:
    random = np.random.default_rng(len(x))
    sines, cosines = random.normal(size=(2, 2 * len(x), len(x)))
    target = random.uniform(-0.5, 0.5, len(x))
    misses = sines @ (np.sin(x) - np.sin(target)) + cosines @ (np.cos(x) - np.cos(target))
    return [misses @ misses]


def hock_schittkowski() -> list[AnalyticProblem]:
    wide = [(-5.0, 5.0)]
    return [
        problem("hs6", lambda x: [(1 - x[0]) ** 2, 10 * (x[1] - x[0] ** 2)], (-1.2, 1), wide, 0, 1),
        problem(
            "hs7",
            lambda x: [np.log(1 + x[0] ** 2) - x[1], (1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4],
            (2, 2),
            wide,
            0,
            1,
        ),
        problem(
            "hs14",
            lambda x: [
                (x[0] - 2) ** 2 + (x[1] - 1) ** 2,
                1 - x[0] ** 2 / 4 - x[1] ** 2,
                x[0] - 2 * x[1] + 1,
            ],
            (2, 2),
            wide,
            1,
            1,
        ),
        problem("hs29", lambda x: [-x.prod(), 48 - x**2 @ [1, 2, 4]], (1, 1, 1), [(0, 6)], 1),
        problem("hs38", _wood, (-3, -1, -3, -1), wide),
        problem(
            "hs39",
            lambda x: [-x[0], x[1] - x[0] ** 3 - x[2] ** 2, x[0] ** 2 - x[1] - x[3] ** 2],
            (2,) * 4,
            wide,
            0,
            2,
        ),
        problem("hs43", _hs43, (0,) * 4, wide, 3),
        problem(
            "hs65",
            lambda x: [
                (x[0] - x[1]) ** 2 + (x[0] + x[1] - 10) ** 2 / 9 + (x[2] - 5) ** 2,
                48 - x @ x,
            ],
            (-4.5, 4.5, 0),
            [(-4.5, 4.5), (-4.5, 4.5), (-5, 5)],
            1,
        ),
        problem(
            "hs71",
            lambda x: [x[0] * x[3] * x[:3].sum() + x[2], x.prod() - 25, x @ x - 40],
            (1, 5, 5, 1),
            [(1, 5)],
            1,
            1,
        ),
        problem("hs77", _hs77, (2,) * 5, [(0, 4)], 0, 2),
        problem("hs78", _hs78, (-2, 1.5, 2, -1, -1), [(-3, 3)], 0, 3),
        problem(
            "hs110",
            lambda x: [np.sum(np.log(x - 2) ** 2 + np.log(10 - x) ** 2) - x.prod() ** 0.2],
            (9,) * 10,
            [(7, 9.8)],
        ),
        problem("hs113", _hs113, (2, 3, 5, 5, 1, 2, 7, 3, 6, 10), [(-2, 12)], 8),
    ]


def larger() -> list[AnalyticProblem]:
    return [
        problem("beam5", _beam, (5,) * 5, [(1, 10)], 1),
        problem("beam15", _beam, (5,) * 15, [(1, 10)], 1),
        problem("bowl8", _rotated(8), (0,) * 8, [(-2, 2)], 1),
        problem("bowl15", _rotated(15), (1,) * 15, [(-2, 2)], 1),
        problem("trig6", _trigonometric, (0,) * 6, [(-2, 2)]),
        problem("trig15", _trigonometric, (0,) * 15, [(-2, 2)]),
    ]


def from_mf2() -> list[AnalyticProblem]:
    """Return the smooth pairs of van Rijn and Schmitt's mf2, each with its local minimum."""
    import mf2

    def wrapped(function: Callable[..., Any], sign: float) -> Model:
        return lambda x: sign * np.asarray(function(x[np.newaxis]), dtype=float)

    problems = []
    for name, pair, sign in (
        ("booth", mf2.booth, 1),
        ("branin", mf2.branin, 1),
        ("currin", mf2.currin, -1),
        ("hartmann6", mf2.hartmann6, 1),
        ("himmelblau", mf2.himmelblau, 1),
        ("six_hump", mf2.six_hump_camelback, 1),
    ):
        high, lower, upper = wrapped(pair.high, sign), pair.l_bound, pair.u_bound
        start, box = lower + 0.4 * (upper - lower), tuple(zip(lower, upper, strict=True))
        options = {"initial_tr_radius": 0.05, "final_tr_radius": 1e-10, "scale": True}
        best = minimize(
            lambda x, f=high: f(x)[0], start, bounds=box, method="COBYQA", options=options
        )
        low = wrapped(pair.low, sign)
        problems.append(
            AnalyticProblem(name, high, low, tuple(start), box, best.fun, tuple(best.x))
        )
    return problems


def suite() -> dict[str, AnalyticProblem]:
    standard = hock_schittkowski()
    scaled = [rescaled(each, 1e-3, 1e6) for each in standard if each.name in ("hs43", "hs71")]
    return PROBLEMS | {each.name: each for each in (*standard, *scaled, *larger(), *from_mf2())}
