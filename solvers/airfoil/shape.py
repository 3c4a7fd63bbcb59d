"""An airfoil's outline, and the vertical offsets of NURBS control points that change it.

A place on the outline is named by t, from -1 at the tail of the lower surface, through 0 at the
nose, to 1 at the tail of the upper one. Its share of the chord is t squared, so y(t) is smooth
round the nose.
"""

import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import InputError, RunError, closest
from amf.solvers.airfoil import rae2822
from amf.solvers.airfoil.closing import restored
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

    @property
    def gap(self) -> float:
        return float(self.heights[-1] - self.heights[0])

    def thickness(self, t: Vector) -> Vector:
        return self.points(np.abs(t))[:, 1] - self.points(-np.abs(t))[:, 1]

    def thickened(self, amounts: Vector) -> "Outline":
        """Add to the thickness at each of the table's places, half on either side."""
        return self._replace(heights=self.heights + np.sign(self.places) * amounts / 2)


def load(name: str) -> Outline:
    """Return `rae2822`, `nacaXXXX`, or the outline in the file of that name."""
    key = re.sub(r"[\s_-]", "", name.lower())
    if re.fullmatch(r"rae2822|naca[0-9]{4}", key):
        return _built_in(key)
    if not re.search(r"[./]", name) and not Path(name[:200]).exists():
        meant = " Did you mean 'rae2822'?" if closest(key, ["rae2822"]) else ""
        raise InputError(
            f"the airfoil '{name}' is not a file, rae2822 or naca with four digits.{meant}"
        )
    return _from_file(Path(name))


@lru_cache(maxsize=8)  # a persistent wrapper asks in every run
def _built_in(key: str) -> Outline:
    if key != "rae2822":
        return _tabulated(f"NACA {key[4:]}", _naca(key[4:]))
    u = np.linspace(0, 1, _SAMPLES)
    loop = np.vstack([rae2822.LOWER.points(u)[:0:-1], rae2822.UPPER.points(u)])
    return _tabulated("RAE 2822", loop)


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
    smooth = _tabulated(path.stem, np.column_stack([Spline(lengths, x)(dense) for x in loop.T]))
    if smooth.thickness(_CHECKED).min() > 0:
        return smooth
    # Splines through few points can cross at a cusp, where the points themselves do not.
    polygon = _tabulated(path.stem, loop)
    if polygon.thickness(_CHECKED).min() <= 0:
        return smooth
    lack = polygon.thickness(smooth.places) / 4 - smooth.thickness(smooth.places)
    return smooth.thickened(np.maximum(lack, 0))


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
    blunt: Outline | None = None  # the outline before its closing, if that crossed this shape

    @property
    def offsets(self) -> Vector:
        return np.concatenate([self.upper, self.lower])

    def points(self, t: Vector) -> Matrix:
        points = self.outline.points(t)
        points[:, 1] += self.rise(t)
        return points

    def rise(self, t: Vector) -> Vector:
        """Return the shape's height above the outline at each place."""
        if not self.offsets.any():
            return np.zeros(len(t))
        rise = self._nurbs_basis(t) @ self.offsets
        if self.blunt:
            rise += np.sign(t) / 2 * self._restored(t, self.blunt)[0]
            if _crosses(Shape(_thinned(self.blunt))):  # then the outline has had its share
                rise -= np.sign(t) / 2 * restored(t, self.blunt.thickness(t), self.blunt.gap)[0]
        return rise

    def basis(self, t: Vector) -> Matrix:
        """Return the rise's derivative at each place by each offset, the upper ones first."""
        if not self.blunt:
            return self._nurbs_basis(t)
        slopes = np.sign(t) / 2 * self._restored(t, self.blunt)[1]
        return self._nurbs_basis(t) + slopes[:, None] * self._thickness_basis(t)

    def closed(self) -> "Shape":
        """Return the shape with a sharp tail, as the flow solvers need it."""
        blunt, outline = self.outline, _thinned(self.outline)
        if blunt.gap <= 0:
            return self._replace(outline=outline)
        if _crosses(Shape(outline)):
            t = blunt.places
            outline = outline.thickened(restored(t, blunt.thickness(t), blunt.gap)[0])
        elif not _crosses(self._replace(outline=outline)):
            return self._replace(outline=outline)
        return self._replace(outline=outline, blunt=blunt)

    def thickness(self, t: Vector) -> Vector:
        upper, lower = np.split(self.points(np.r_[t, -t])[:, 1], 2)
        return upper - lower

    def check(self) -> None:
        shape = self if self.outline.gap > 0 else self.closed()
        if (gaps := shape.thickness(_CHECKED)).min() <= 0:
            x = self.outline.points(_CHECKED)[gaps.argmin(), 0]
            raise RunError(f"the shape is crossed: its surfaces meet near x = {x:.3f}")

    def _nurbs_basis(self, t: Vector) -> Matrix:
        return _nurbs_basis(np.asarray(t, float).tobytes(), len(self.upper), len(self.lower))

    def _thickness_basis(self, t: Vector) -> Matrix:
        return self._nurbs_basis(np.abs(t)) - self._nurbs_basis(-np.abs(t))

    def _restored(self, t: Vector, blunt: Outline) -> tuple[Vector, Vector]:
        return restored(t, blunt.thickness(t) + self._thickness_basis(t) @ self.offsets, blunt.gap)


def _thinned(outline: Outline) -> Outline:
    return outline.thickened(-outline.gap * outline.places**8)


def _crosses(shape: Shape) -> bool:
    return bool(shape.thickness(_CHECKED).min() <= 0)


@lru_cache(maxsize=32)  # a persistent wrapper asks for the same places in every run
def _nurbs_basis(places: bytes, upper: int, lower: int) -> Matrix:
    t = np.frombuffer(places)
    sides = ((rae2822.UPPER, upper, t > 0), (rae2822.LOWER, lower, t < 0))
    basis = np.hstack(
        [
            curve.refined(count + 2).basis_at(t**2)[:, 1:-1] * is_on[:, None]
            for curve, count, is_on in sides
        ]
    )
    basis.flags.writeable = False
    return basis


def write_selig(path: Path, shape: Shape, count: int = 241) -> None:
    """Write the points from the tail over the upper surface and back along the lower."""
    points = shape.points(np.sin(np.linspace(np.pi / 2, -np.pi / 2, count)))
    rows = "".join(f"{x:13.10f} {y:13.10f}\n" for x, y in points)
    title = f"Airfoil {shape.outline.name}{', modified' if shape.offsets.any() else ''}"
    path.write_text(f"{title}\n{rows}", encoding="ascii", errors="replace")
