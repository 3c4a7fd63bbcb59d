"""One entry of `[uncertain]`, and a variable's `scatter`."""

import math
import warnings
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import ConfigDict, model_validator

from amf.errors import suggestion
from amf.problem.uncertainty import REACH, Distribution
from amf.strict import Table


class _DistributionTable(Table):
    model_config = ConfigDict(extra="allow")  # the parameters of SciPy's distribution
    kinds: ClassVar[tuple[str, ...]]

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        given = [kind for kind in self.kinds if getattr(self, kind) is not None]
        if given != ["scipy"] and (strays := list(self.model_extra or {})):
            hint = suggestion(strays[0], self.kinds)
            raise ValueError(f"there is no such key as '{strays[0]}'. {hint}")
        if len(given) != 1:
            raise ValueError(f"give exactly one of {', '.join(self.kinds)}")
        _check(self.distribution())
        return self

    def distribution(self) -> Distribution:
        raise NotImplementedError


class UncertainTable(_DistributionTable):
    """An input that is not known exactly. A solver receives it just as it does a variable."""

    kinds = ("normal", "lognormal", "uniform", "scipy")
    normal: list[float] | None = None
    """[mean, standard deviation]."""
    lognormal: list[float] | None = None
    """[mean, standard deviation] of the input itself, and not of its logarithm."""
    uniform: list[float] | None = None
    """[lowest, highest]."""
    scipy: str | None = None
    """The name of a continuous distribution in scipy.stats. Further keys are its parameters."""

    def distribution(self) -> Distribution:
        if self.scipy is not None:
            return _of_scipy(self.scipy, self.model_extra or {})
        if self.uniform is not None:
            if len(self.uniform) != 2 or not self.uniform[0] < self.uniform[1]:
                raise ValueError("uniform must be [lowest, highest], and the lowest must be less")
            lowest, highest = self.uniform
            return Distribution("uniform", {"loc": lowest, "scale": highest - lowest})
        kind, pair = (
            ("normal", self.normal) if self.lognormal is None else ("lognormal", self.lognormal)
        )
        if pair is None or len(pair) != 2 or pair[1] <= 0:
            raise ValueError(
                f"{kind} must be [mean, standard deviation], and the deviation must be greater "
                "than 0; an input that does not vary belongs in [parameters]"
            )
        mean, deviation = pair
        if kind == "normal":
            return Distribution("norm", {"loc": mean, "scale": deviation})
        if mean <= 0:
            raise ValueError("lognormal takes the input's own mean, which must be greater than 0")
        variance = math.log1p(min(deviation / mean, 1e100) ** 2)
        return Distribution(
            "lognorm", {"s": variance**0.5, "scale": mean * math.exp(-variance / 2)}
        )


class ScatterTable(_DistributionTable):
    """A random error that is added to a variable. A vector's entries scatter independently."""

    kinds = ("normal", "uniform", "scipy")
    normal: float | None = None
    """The standard deviation."""
    uniform: float | None = None
    """Half the width."""
    scipy: str | None = None
    """The name of a continuous distribution in scipy.stats. Further keys are its parameters."""

    def distribution(self) -> Distribution:
        if self.scipy is not None:
            return _of_scipy(self.scipy, self.model_extra or {})
        if (size := self.normal or self.uniform or 0.0) <= 0:
            raise ValueError("it must be greater than 0; leave it out for no scatter")
        if self.normal:
            return Distribution("norm", {"scale": size})
        return Distribution("uniform", {"loc": -size, "scale": 2 * size})


def _of_scipy(name: str, parameters: dict[str, Any]) -> Distribution:
    from scipy import stats  # slow to import

    family = getattr(stats, name, None)
    if isinstance(family, stats.rv_discrete):
        raise ValueError(f"'{name}' is discrete; give a continuous distribution, or use [cases]")
    if not isinstance(family, stats.rv_continuous):
        known = [each for each, it in vars(stats).items() if isinstance(it, stats.rv_continuous)]
        raise ValueError(f"scipy.stats has no distribution '{name}'. {suggestion(name, known)}")
    shapes = (family.shapes or "").replace(",", " ").split()
    keys = [*shapes, "loc", "scale"]
    for key, value in parameters.items():
        if key not in keys:
            raise ValueError(f"'{name}' has no parameter '{key}'; it has {', '.join(keys)}")
        if type(value) not in (int, float) or math.isnan(value):
            raise ValueError(f"{key} must be a number, not {repr(value)[:60]}")
    if missing := [shape for shape in shapes if shape not in parameters]:
        raise ValueError(f"'{name}' needs {' and '.join(missing)}")
    return Distribution(name, parameters)


def _check(distribution: Distribution) -> None:
    name, frozen = distribution.name, distribution.frozen
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if np.isnan(frozen.support()).any():
            raise ValueError(f"these parameters are outside the range that '{name}' allows")
        if not np.isfinite([frozen.mean(), spread := frozen.std()]).all():
            raise ValueError(f"with these parameters '{name}' has no finite mean and variance")
        try:
            lowest, highest = distribution.extent
        except ValueError:
            raise ValueError(f"SciPy cannot follow '{name}' to {REACH:g} deviations") from None
    if not lowest < distribution.mean < highest or spread <= 1e-12 * abs(distribution.mean):
        raise ValueError("its spread is lost in rounding; a constant belongs in [parameters]")
