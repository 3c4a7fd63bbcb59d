"""Uncertain inputs and scatter: from standard normal numbers to what a solver is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import InputError
from amf.problem.variables import INFINITE_BOUND, DesignSpace, Variable

REACH = 6.0  # in standard deviations of a normal: beyond lies a chance of 1e-9
MOST_SOURCES = 50


@dataclass(frozen=True)
class Distribution:
    """One of `scipy.stats`, by its name and parameters, so that a folder can keep it."""

    name: str
    parameters: Mapping[str, float]

    def __str__(self) -> str:
        given = self.parameters
        if self.name == "uniform":
            lowest = given.get("loc", 0.0)
            return f"uniform from {lowest:g} to {lowest + given.get('scale', 1.0):g}"
        if self.name == "norm":
            return f"normal, {given.get('loc', 0):g} \N{PLUS-MINUS SIGN} {given.get('scale', 1):g}"
        if self.name == "lognorm" and not given.get("loc"):
            return f"lognormal, {self.mean:g} \N{PLUS-MINUS SIGN} {self.frozen.std():g}"
        return ", ".join([self.name, *(f"{key} = {value:g}" for key, value in given.items())])

    @cached_property
    def frozen(self) -> Any:
        from scipy import stats  # slow to import

        return getattr(stats, self.name)(**self.parameters)

    @cached_property
    def mean(self) -> float:
        """Without the rounding error, so that a solver's input reads as the user wrote it."""
        return float(f"{self.frozen.mean():.14g}") + 0.0

    @cached_property
    def _inverse(self) -> Any:
        """Some of SciPy's quantiles take a root search each, so they are tabulated."""
        from scipy.interpolate import PchipInterpolator
        from scipy.special import ndtr

        normals = np.linspace(-REACH, REACH, 1201)
        tails = ndtr(-np.abs(normals))
        values = np.where(normals < 0, self.frozen.ppf(tails), self.frozen.isf(tails))
        return PchipInterpolator(normals, np.clip(values, *self.frozen.support()))

    def at(self, normals: Vector) -> Vector:
        """Return the values that are as likely to be exceeded as these standard normal ones."""
        return np.asarray(self._inverse(np.clip(normals, -REACH, REACH)))

    @property
    def extent(self) -> tuple[float, float]:
        lowest, highest = self.at(np.array([-REACH, REACH])).tolist()
        return lowest, highest

    @cached_property
    def has_heavy_tail(self) -> bool:
        """Whether the rarest thousandth of its values has over a twentieth of its variance."""
        normals = np.linspace(-REACH, REACH, 241)
        terms = np.exp(-(normals**2) / 2) * (self.at(normals) - self.mean) ** 2
        return bool(terms[np.abs(normals) > 3.3].sum() > terms.sum() / 20)

    def fixed_at_mean(self, name: str) -> Variable:
        mean = np.array([self.mean])
        return Variable(name, mean, mean, mean, is_scalar=True)


@dataclass(frozen=True)
class Source:
    """One random number: an uncertain input, or what is added to one entry of a variable."""

    label: str
    entry: int  # of a design
    distribution: Distribution
    is_scatter: bool


class Uncertainty:
    """In `space` an uncertain input is a variable that is fixed at its mean.

    `scatter` is by the name of a variable, or by the label of one entry.
    """

    def __init__(
        self,
        space: DesignSpace,
        inputs: Mapping[str, Distribution] | None = None,
        scatter: Mapping[str, Distribution] | None = None,
    ) -> None:
        self.space, self.inputs, self.scatter = space, inputs or {}, scatter or {}
        named = {**self.scatter, **self.inputs}
        self.sources: Sequence[Source] = [
            Source(each.label(k), place.start + k, found, each.name not in self.inputs)
            for each, place in zip(space.variables, space.slices.values(), strict=True)
            for k in range(len(each.start) if named else 0)
            if (found := named.get(each.name) or named.get(each.label(k)))
        ]
        if len(self.sources) > MOST_SOURCES:
            raise InputError(
                f"there are {len(self.sources)} uncertain inputs and entries with scatter; "
                f"the limit is {MOST_SOURCES}"
            )

    @cached_property
    def joint_space(self) -> DesignSpace:
        """All that a solver may be given: the designs as built, with any uncertain inputs."""
        return self._joined(self.space.variables) if self.sources else self.space

    def around(self, design: Vector, *, is_held: bool) -> DesignSpace:
        """Return the joint space with this start. If that `is_held`, only its sources are free."""
        variables = []
        for variable, place in zip(self.space.variables, self.space.slices.values(), strict=True):
            start = design[place]
            held = replace(variable, start=start, lower=start, upper=start, grids=())
            variables.append(held if is_held else replace(variable, start=start))
        return self._joined(variables)

    def _joined(self, variables: Sequence[Variable]) -> DesignSpace:
        return DesignSpace(list(map(self._widened, variables)))

    def _widened(self, variable: Variable) -> Variable:
        if distribution := self.inputs.get(variable.name):
            lower, upper = np.array(distribution.extent)[:, None]
            is_log = distribution.name == "lognorm" and lower[0] > 0
            return replace(variable, lower=lower, upper=upper, is_log=bool(is_log))
        lower, upper = variable.lower.copy(), variable.upper.copy()
        grids, first = list(variable.grids), self.space.slices[variable.name].start
        own = [each for each in self.sources if 0 <= each.entry - first < len(lower)]
        for source in own:
            k, (below, above) = source.entry - first, source.distribution.extent
            lower[k], upper[k] = lower[k] + min(below, 0), upper[k] + max(above, 0)
            grids[k : k + 1] = [np.empty(0)] * bool(grids)
        is_log = variable.is_log & (lower > 0) & (upper < INFINITE_BOUND)
        return replace(variable, lower=lower, upper=upper, is_log=is_log, grids=grids)

    def deviations(self, normals: Matrix) -> Matrix:
        """Return what a row of standard normal numbers adds to a design, for each row."""
        deviations = np.zeros((len(normals), len(self.space.start_design)))
        for source, column in zip(self.sources, normals.T, strict=True):
            mean = 0.0 if source.is_scatter else source.distribution.mean
            deviations[:, source.entry] = source.distribution.at(column) - mean
        return deviations

    def spreads(self, space: DesignSpace) -> Vector:
        """Return the standard deviation of each free entry of a joint space, scaled."""
        ends = np.outer([-1.0, 1.0], np.ones(len(self.sources)))
        below, above = self.deviations(ends)[:, space.free] / space.units_at(space.start_design)
        return np.asarray((above - below) / 2)

    def texts(self) -> dict[str, str]:
        """Say in words what each name's distribution is."""
        scatter = {name: f"scatter {each}" for name, each in self.scatter.items()}
        return scatter | {name: str(each) for name, each in self.inputs.items()}

    def design_variables(self, design: Vector) -> dict[str, Any]:
        return {k: value for k, value in self.space.named(design).items() if k not in self.inputs}
