"""Tell from its digits that a solver rounds an output, before the rounding shows as noise."""

import numpy as np

from amf.arrays import Vector

_FULL_DIGITS = 12
_WITNESSES = 3


def _digits(value: float) -> tuple[int, int]:
    """Return the number of significant digits, and the power of ten of the last one."""
    mantissa, exponent = np.format_float_scientific(abs(value), unique=True, trim="-").split("e")
    count = len(mantissa.replace(".", ""))
    return count, int(exponent) - count + 1


class Rounding:
    def __init__(self) -> None:
        self._most_digits, self._finest = 0, np.inf
        self._seen: set[float] = set()

    def observe(self, design: Vector, entries: Vector) -> None:
        # A round design gives round answers from an exact solver too.
        if self._most_digits >= _FULL_DIGITS or np.allclose(design, design.round(7), 0, 1e-12):
            return
        for entry in entries[entries != 0][:8].tolist():
            count, last = _digits(entry)
            self._most_digits, self._finest = max(self._most_digits, count), min(self._finest, last)
            self._seen.add(entry)

    @property
    def is_seen(self) -> bool:
        return self._most_digits < _FULL_DIGITS and len(self._seen) >= _WITNESSES

    def variance(self, sizes: Vector) -> Vector:
        """Return the variance that rounding adds to values of these sizes."""
        floor = (np.finfo(float).eps * sizes) ** 2
        if not self.is_seen:
            return floor
        last = np.floor(np.log10(np.maximum(sizes, 1e-300))) - self._most_digits + 1
        return np.asarray(floor + 100.0 ** np.maximum(last, self._finest) / 12)
