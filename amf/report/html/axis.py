"""An axis of a chart: its range, its ticks, and where values fall along it."""

import math
from dataclasses import dataclass

import numpy as np

from amf.arrays import Vector

MARGIN = 0.04  # of the range, left free at each end
MOST_TICKS = 6
LARGEST = 1e300  # beyond it, a range would overflow


@dataclass(frozen=True)
class Axis:
    """`low` and `high` are values, or on a logarithmic axis their decimal logarithms."""

    low: float
    high: float
    ticks: list[tuple[float, str]]
    is_logarithmic: bool = False

    @property
    def span(self) -> float:
        return self.high - self.low

    def shares(self, values: Vector) -> Vector:
        """Place values along the axis, from 0 to 1; those beyond it are pinned to its ends."""
        if self.is_logarithmic:
            with np.errstate(divide="ignore"):
                values = np.log10(np.maximum(values, 0.0))
        return (np.clip(values, self.low, self.high) - self.low) / self.span

    def beyond(self, values: Vector) -> Vector:
        """Return 1 for values above the axis, -1 for those below it, and 0 for the others."""
        if self.is_logarithmic:
            has_row = any(place == self.low for place, _ in self.ticks)  # for zero and below
            with np.errstate(divide="ignore"):
                values = np.log10(np.maximum(values, 0.0))
            values = np.where(has_row & np.isneginf(values), self.low, values)
        return np.asarray((values > self.high).astype(float) - (values < self.low))

    def tick_shares(self) -> list[tuple[float, str]]:
        return [((place - self.low) / self.span, label) for place, label in self.ticks]


def linear_axis(values: Vector, *, whole: bool = False, most_ticks: int = MOST_TICKS) -> Axis:
    """Fit an axis to finite `values`; `whole` keeps the ticks on whole numbers."""
    low, high = np.clip([values.min(), values.max()], -LARGEST, LARGEST).tolist()
    if high - low <= max(1e-12 * abs(high), 1 / LARGEST):
        half = 1.0 if whole or abs(high) < 1 / LARGEST else 0.1 * abs(high)
        low, high = low - half, high + half
    margin = MARGIN * (high - low)
    low, high = low - margin, high + margin
    step = _round_step((high - low) / most_ticks)
    if whole:
        step = max(step, 1.0)
    places = [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return Axis(low, high, [(place, _label(place, step, max(-low, high))) for place in places])


def logarithmic_axis(values: Vector, *, most_ticks: int = MOST_TICKS) -> Axis:
    """Fit whole decades to finite `values`. Those that are not positive get a row of their own."""
    positive = values[values > 0]
    if not positive.size:
        return linear_axis(values, most_ticks=most_ticks)
    first = math.floor(math.log10(positive.min()))
    last = max(math.ceil(math.log10(positive.max())), first + 1)
    step = math.ceil((last - first + 1) / most_ticks)
    ticks = [(float(power), _power_label(power)) for power in range(last, first - 1, -step)]
    margin = MARGIN * (last - first)
    low = first - margin
    if positive.size < values.size:
        low = first - 3.5 * margin
        ticks.append((low, "\N{LESS-THAN OR EQUAL TO} 0" if values.min() < 0 else "0"))
    return Axis(low, last + margin, ticks, is_logarithmic=True)


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(factor * decade for factor in (1, 2, 5, 10, 20) if factor * decade >= least)


def _label(value: float, step: float, largest: float) -> str:
    """Write a tick with just the digits that tell it from its neighbours."""
    last_digit = math.floor(math.log10(step) + 1e-9)
    if value == 0:
        return "0"
    if 1e-3 <= largest < 1e6:
        return f"{value:.{max(-last_digit, 0)}f}"
    digits = math.floor(math.log10(abs(value)) + 1e-9) - last_digit
    mantissa, exponent = f"{value:.{max(digits, 0)}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def _power_label(power: int) -> str:
    return f"{10.0**power:g}" if -3 <= power <= 4 else f"1e{power}"
