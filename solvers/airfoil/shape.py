"""An airfoil's outline, and the vertical offsets of NURBS control points that change it.

A place on the outline is named by t, from -1 at the tail of the lower surface, through 0 at the
nose, to 1 at the tail of the upper one. Its share of the chord is t squared, so y(t) is smooth
round the nose.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import InputError, RunError, closest
from amf.solvers.airfoil import rae2822
from amf.solvers.airfoil.spline import Spline

LEAST_OFFSETS, MOST_OFFSETS = 6, 200
_SAMPLES = 2001  # on each surface: straight lines between them stay within 1e-7 chord
_CHECKED = np.linspace(0.02, 0.998, 200)


class Outline(NamedTuple):
    """Of unit chord, as a dense table. A cambered nose reaches slightly ahead of x = 0."""

    name: str
    places: Vector
    heights: Vector
    nose: float = 0.0

    def points(self, t: Vector) -> Matrix:
        x = self.nose + (1 - self.nose) * t**2
        return np.column_stack([x, np.interp(t, self.places, self.heights)])

    def closed(self) -> "Outline":
        """Thin a blunt tail to a point, by an amount that grows as the fourth power of x."""
        gap = self.heights[-1] - self.heights[0]
        return self._replace(heights=self.heights - gap / 2 * np.sign(self.places) * self.places**8)


def load(name: str) -> Outline:
    """Return `rae2822`, `nacaXXXX`, or the outline in the file of that name."""
    key = re.sub(r"[\s_-]", "", name.lower())
    if key == "rae2822":
        u = np.linspace(0, 1, _SAMPLES)
        return _tabulated(
            "RAE 2822", np.vstack([rae2822.LOWER.points(u)[:0:-1], rae2822.UPPER.points(u)])
        )
    if re.fullmatch(r"naca[0-9]{4}", key):
        return _tabulated(f"NACA {key[4:]}", _naca(key[4:]))
    if not re.search(r"[./]", name) and not Path(name[:200]).exists():
        meant = " Did you mean 'rae2822'?" if closest(key, ["rae2822"]) else ""
        raise InputError(
            f"the airfoil '{name}' is not a file, rae2822 or naca with four digits.{meant}"
        )
    return _from_file(Path(name))


def _naca(digits: str) -> Matrix:
    """The four-digit series, with the coefficient that closes the tail."""
    camber, crest, thickness = int(digits[0]) / 100, int(digits[1]) / 10, int(digits[2:]) / 100
    if not thickness or (camber and not crest):
        raise InputError(f"NACA {digits} has no thickness, or a camber with no position")
    t = np.linspace(-1, 1, 2 * _SAMPLES - 1)
    x = t**2
    terms = 0.2969 * np.abs(t) + x * np.polyval([-0.1036, 0.2843, -0.3516, -0.1260], x)
    half = 5 * thickness * np.sign(t) * terms
    reach = np.where(x < crest, crest, 1 - crest)
    line = camber * (1 - ((x - crest) / reach) ** 2)
    angle = np.arctan(-2 * camber * (x - crest) / reach**2)
    return np.column_stack([x - half * np.sin(angle), line + half * np.cos(angle)])


def _from_file(path: Path) -> Outline:
    from amf.solvers.airfoil.coordinates import read_surfaces

    upper, lower = read_surfaces(path)
    loop = np.vstack([lower[:0:-1], upper])
    loop = (loop - [upper[0, 0], 0.0]) / (max(upper[-1, 0], lower[-1, 0]) - upper[0, 0])
    if abs(loop[len(lower) - 1, 1]) > 0.2:  # drawn far from the axis
        loop[:, 1] -= loop[len(lower) - 1, 1]
    # In t, a thin nose with few points round it is still a gentle curve.
    knots = np.sqrt(loop[:, 0]) * np.sign(np.arange(len(loop)) - len(lower) + 1)
    lengths = np.r_[0, np.cumsum(np.hypot(0.2 * np.diff(knots), np.diff(loop[:, 1])))]
    dense = np.union1d(np.linspace(0, lengths[-1], 4 * _SAMPLES), lengths)
    return _tabulated(path.stem, np.column_stack([Spline(lengths, axis)(dense) for axis in loop.T]))


def _tabulated(name: str, loop: Matrix) -> Outline:
    x, y = loop.T
    nose = int(x.argmin())
    sides = np.sign(np.arange(len(x)) - nose)
    # Surfaces that end a hair apart are stretched to end together.
    tails = np.where(sides > 0, x[-1], x[0])
    places = sides * np.sqrt(np.minimum((x - x[nose]) / (tails - x[nose]), 1.0))
    is_new = np.r_[True, places[1:] > np.maximum.accumulate(places)[:-1]]
    return Outline(name, places[is_new], y[is_new], float(x[nose]))


class Shape(NamedTuple):
    """An outline plus offsets. Every outline takes the RAE 2822's NURBS basis for them."""

    outline: Outline
    upper: Vector = np.zeros(LEAST_OFFSETS)
    lower: Vector = np.zeros(LEAST_OFFSETS)

    def basis(self, t: Vector) -> Matrix:
        """Return the rise at each place per unit of each offset, the upper ones first."""
        sides = ((rae2822.UPPER, self.upper, t > 0), (rae2822.LOWER, self.lower, t < 0))
        return np.hstack(
            [
                curve.refined(len(offsets) + 2).basis_at(t**2)[:, 1:-1] * is_on[:, None]
                for curve, offsets, is_on in sides
            ]
        )

    @property
    def offsets(self) -> Vector:
        return np.concatenate([self.upper, self.lower])

    def points(self, t: Vector) -> Matrix:
        points = self.outline.points(t)
        if self.offsets.any():
            points[:, 1] += self.basis(t) @ self.offsets
        return points

    def closed(self) -> "Shape":
        return self._replace(outline=self.outline.closed())

    def check(self) -> None:
        upper, lower = np.split(self.closed().points(np.r_[_CHECKED, -_CHECKED]), 2)
        if (gaps := upper[:, 1] - lower[:, 1]).min() <= 0:
            raise RunError(
                f"the shape is crossed: its surfaces meet near x = {upper[gaps.argmin(), 0]:.3f}"
            )


def write_selig(path: Path, shape: Shape, count: int = 241) -> None:
    """Write the points from the tail over the upper surface and back along the lower."""
    points = shape.points(np.sin(np.linspace(np.pi / 2, -np.pi / 2, count)))
    rows = "".join(f"{x:13.10f} {y:13.10f}\n" for x, y in points)
    title = f"Airfoil {shape.outline.name}{', modified' if shape.offsets.any() else ''}"
    path.write_text(f"{title}\n{rows}", encoding="ascii", errors="replace")
