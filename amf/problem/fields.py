"""How a constraint on a whole field is told of: by its worst entry, and not by a million rows."""

import numpy as np
from numpy.typing import NDArray

from amf.arrays import Vector
from amf.problem.scaled import ScaledProblem

MOST_LISTED = 1_000  # a constraint with more entries is a field
WORST_ENTRIES = 5


class Condensed:
    """A problem's values, with one row for each field."""

    def __init__(self, problem: ScaledProblem) -> None:
        self.labels: list[str] = []
        self.fields: dict[int, slice] = {}  # by condensed row: the constraints that it stands for
        rows: list[int] = []
        for term, first in zip(problem.terms, problem.first_rows, strict=True):
            if term.length > MOST_LISTED:
                self.fields[len(rows)] = slice(first - 1, first - 1 + term.length)
                self.labels.append(f"{term.text} (worst of {term.length:,})")
                rows.append(first)
            else:
                self.labels += map(term.label, range(term.length))
                rows += range(first, first + term.length)
        self._rows, self._is_equality = np.array(rows), problem.is_equality
        self.is_equality = problem.is_equality[self._rows[1:] - 1]

    def rows(self, values: Vector) -> NDArray[np.intp]:
        """Return the problem's row that each condensed row shows for these values."""
        rows = self._rows.copy()
        for row, field in self.fields.items():
            rows[row] += self._margins(values, field).argmin()
        return rows

    def values(self, values: Vector) -> Vector:
        return values[self.rows(values)]

    def tolerance(self, tolerance: Vector, values: Vector | None = None) -> Vector:
        """A field has its entries' widest, or else the narrowest that these values exceed."""
        condensed = tolerance[self._rows[1:] - 1]
        for row, field in self.fields.items():
            own = tolerance[field]
            exceeded = own[:0] if values is None else own[self._margins(values, field) < -own]
            condensed[row - 1] = exceeded.min(initial=own.max())
        return np.asarray(condensed)

    def worst(self, values: Vector, tolerance: Vector) -> dict[int, list[int]]:
        """Return the problem's rows that are each field's worst few entries, the violated first."""
        worst = {}
        for row, field in self.fields.items():
            margins = self._margins(values, field)
            order = np.lexsort([margins, margins >= -tolerance[field]])
            worst[row] = (1 + field.start + order[:WORST_ENTRIES]).tolist()
        return worst

    def listed(self, values: Vector, tolerance: Vector) -> list[int]:
        """Return the constraints' rows, without all but the worst few of each field."""
        worst, rows = self.worst(values, tolerance), self._rows.tolist()
        return [row for k in range(1, len(rows)) for row in worst.get(k, [rows[k]])]

    def _margins(self, values: Vector, field: slice) -> Vector:
        entries = values[1:][field]
        return -np.abs(entries) if self._is_equality[field.start] else entries
