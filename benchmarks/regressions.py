"""NIST's certified nonlinear regressions (Statistical Reference Datasets, public domain).

Three small ones are here. `read` takes any of the 27 from its file, as NIST publishes it at
https://www.itl.nist.gov/div898/strd/nls/nls_main.shtml.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy import arctan, cos, exp, pi, sin


def _rational(b: np.ndarray, x: np.ndarray) -> Any:
    upper = len(b) // 2 + 1
    return np.polyval(b[:upper][::-1], x) / (1 + x * np.polyval(b[upper:][::-1], x))


def _cycles(b: np.ndarray, x: np.ndarray) -> Any:
    waves = ((12, b[1], b[2]), b[3:6], b[6:9])
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in waves)


def _peaks(b: np.ndarray, x: np.ndarray) -> Any:
    return b[0] * exp(-b[1] * x) + sum(
        a * exp(-(((x - m) / w) ** 2)) for a, m, w in (b[2:5], b[5:])
    )


MODELS: dict[str, Callable[[np.ndarray, np.ndarray], Any]] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD|Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut.": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss.": _peaks,
    "Hahn1|Kirby2|Thurber": _rational,
    "Lanczos.": lambda b, x: b[::2] @ exp(-np.outer(b[1::2], x)),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),  # of log y
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
}


class Regression(NamedTuple):
    name: str
    x: np.ndarray
    y: np.ndarray
    starts: np.ndarray  # NIST's far one, and its near one
    values: np.ndarray  # certified, as are the next two
    errors: np.ndarray
    chi2: float

    @property
    def model(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        return next(model for names, model in MODELS.items() if re.fullmatch(names, self.name))

    def residuals(self, b: np.ndarray) -> Any:
        with np.errstate(all="ignore"):
            return self.model(b, self.x) - self.y


def _regression(name: str, rows: Any, parameters: Any, chi2: float | str) -> Regression:
    (y, *x), (far, near, values, errors) = np.array(rows, float).T, np.array(parameters, float).T
    y = np.log(y) if name == "Nelson" else y
    return Regression(name, np.squeeze(x), y, np.array([far, near]), values, errors, float(chi2))


def read(path: Path) -> Regression:
    head, rows = re.split(r"Data:\s+y\s.*", path.read_text("ascii"))
    return _regression(
        path.stem,
        [row.split() for row in rows.strip().splitlines()],
        [row.split() for row in re.findall(r"(?m)^ +b\d += (.*)", head)],
        re.findall(r"Residual Sum of Squares: +(\S+)", head)[0],
    )


# Rows of y and x; for each parameter its two starts, value and standard deviation; and chi-square.
SMALL = {
    each.name: each
    for each in (
        _regression(
            "DanWood",
            np.transpose(
                [[2.138, 3.421, 3.597, 4.34, 4.882, 5.66], [1.309, 1.471, 1.49, 1.565, 1.611, 1.68]]
            ),
            [[1, 0.7, 0.76886226176, 0.01828197386], [5, 4, 3.8604055871, 0.051726610913]],
            0.0043173084083,
        ),
        _regression(
            "Rat42",
            np.transpose(
                [
                    [8.93, 10.8, 18.59, 22.33, 39.35, 56.11, 61.73, 64.62, 67.08],
                    [9, 14, 21, 28, 42, 57, 63, 70, 79],
                ]
            ),
            [
                [100, 75, 72.462237576, 1.7340283401],
                [1, 2.5, 2.6180768402, 0.088295217536],
                [0.1, 0.07, 0.067359200066, 0.0034465663377],
            ],
            8.0565229338,
        ),
        _regression(
            "MGH09",
            np.transpose(
                [
                    [
                        0.1957,
                        0.1947,
                        0.1735,
                        0.16,
                        0.0844,
                        0.0627,
                        0.0456,
                        0.0342,
                        0.0323,
                        0.0235,
                        0.0246,
                    ],
                    [4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625],
                ]
            ),
            [
                [25, 0.25, 0.19280693458, 0.011435312227],
                [39, 0.39, 0.19128232873, 0.19633220911],
                [41.5, 0.415, 0.12305650693, 0.080842031232],
                [39, 0.39, 0.13606233068, 0.090025542308],
            ],
            0.00030750560385,
        ),
    )
}
