"""The objective and the constraints about a search's best design, by the folder's model.

They are numbered as in the events: the objective, which is to be made least, and then the margins.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from amf.analysis.estimate import Estimate, about
from amf.analysis.sensitivity import Gradient, Neighbourhood, Row, exactly
from amf.arrays import Indices, Mask, Matrix, Vector
from amf.report import summary
from amf.report.folder_model import of_search
from amf.report.history import History

REACH = 0.25  # of a slice on either side, in lengths
SIDE = 10  # points of a slice, on either side
_LEAST_RUNS = 4
_MOST_ENTRIES = 4_000  # in a row's outputs; with more, its own values are modelled
_MOST_OUTPUTS = 24  # each takes a fit


class Slice(NamedTuple):
    """The objective along one variable. The best design is at the middle place."""

    variable: str
    is_log: bool
    places: Vector
    values: Vector
    errors: Vector
    holds: Mask  # where the constraints that are active at the best design still do


class Surroundings:
    """Slopes are the solver's own where it gave them. Moves are in the free variables' lengths."""

    def __init__(self, history: History) -> None:
        campaign, space, best = history.campaign, history.space, summary.designs(history)[1]
        self._history, self._folder = history, of_search(history)
        self.labels: list[str] = [campaign["labels"][k] for k in space.free]
        self.is_log, self.is_discrete = (
            np.array(campaign.get(key) or [False] * len(best))[space.free]
            for key in ("logs", "discrete")
        )
        self._span, self.units = (
            each * history.lengths for each in (space.scale, space.units_at(best))
        )
        self._predictor = self._folder.predictor
        self._near = Neighbourhood(self._predictor, space, space.scaled(best), history.lengths)
        self.room_below, self.room_above = self._near.room_below, self._near.room_above
        slopes = (history.end or {}).get("slopes", [])
        self._exact = np.array(slopes, dtype=float).reshape(-1, len(space.free)) * history.lengths
        self._has_model = len(self._folder.runs.truth.runs) >= (2 if slopes else _LEAST_RUNS)
        self.can_tell = self._has_model or bool(slopes)
        self._gradients: dict[int, Gradient] = {}
        self._objective = self._row(0) or Row([np.nan])
        self.is_tried = self._has_model & ~self._near.is_untried([self._objective])[0]

    def _row(self, number: int) -> Row | None:
        posed = self._folder.posed_rows
        if number < len(posed) and (row := posed[number]) and self._is_small([row]):
            return row
        return self._folder.recorded_row(number)

    def _is_small(self, rows: Sequence[Row]) -> bool:
        steps = [row.steps for row in rows]
        is_few = len(self._predictor.outputs_of(steps)) <= _MOST_OUTPUTS
        return is_few and self._predictor.entries_of(steps) <= _MOST_ENTRIES

    def _affordable(self, numbers: Sequence[int]) -> dict[int, Row]:
        """Return the first of these rows, as far as their outputs are few enough."""
        rows: dict[int, Row] = {}
        for number in numbers:
            if row := self._row(number):
                steps = [each.steps for each in (self._objective, *rows.values(), row)]
                if len(self._predictor.outputs_of(steps)) <= _MOST_OUTPUTS:
                    rows[number] = row
        return rows

    def move(self, variable: int, share: float) -> str:
        change = share * self._span[variable]
        if self.is_log[variable]:
            return f"\N{MULTIPLICATION SIGN} {np.exp(change):.3g}"
        return f"{change:+.3g}"

    def differentiate(self, numbers: Sequence[int]) -> None:
        """Work out these rows' gradients together, so that their outputs are drawn once."""
        if len(self._exact):
            self._gradients = {k: exactly(self._exact[k]) for k in numbers}
        else:
            rows = self._affordable(numbers)
            self._gradients = dict(zip(rows, self._modelled(list(rows.values())), strict=True))

    def _modelled(self, rows: Sequence[Row]) -> list[Gradient]:
        gradients = self._near.gradients(rows)
        for gradient, is_untried in zip(gradients, self._near.is_untried(rows), strict=True):
            gradient.covariance[is_untried, is_untried] = np.inf
        return gradients

    def has_gradient(self, number: int) -> bool:
        return number in self._gradients

    def gradient(self, number: int, variables: Indices) -> Gradient:
        mean, covariance = self._gradients.get(number) or Gradient(
            np.zeros(len(self.labels)), np.diag(np.full(len(self.labels), np.inf))
        )
        return Gradient(mean[variables], covariance[np.ix_(variables, variables)])

    def slopes(self, number: int) -> Estimate:
        return self.gradient(number, np.arange(len(self.labels))).estimate

    def other_objectives(self) -> list[Estimate]:
        """Return their slopes, if the folder says how they are worked out."""
        folder = self._folder
        rows = [Row(aim.steps) for aim in folder.formulation.aims[1:]]
        is_known = set(folder.formulation.start_outputs) <= folder.start_outputs.keys()
        if not (rows and is_known and self._is_small(rows)):
            return []
        return [each.estimate for each in self._modelled(rows)]

    def changes(self, shares: Vector) -> Estimate:
        """Estimate the objective's, when each variable alone moves."""
        value, error = self._near.changes(self._objective, np.diag(shares))
        return Estimate(value, np.where(self.is_tried, error, np.inf))

    def slices(self, variables: Sequence[int], active: Sequence[int]) -> list[Slice]:
        if not variables:
            return []
        history, near, sign = self._history, self._near, self._history.campaign["sign"]
        moves, shape = np.vstack(list(map(self._along, variables))), (len(variables), -1)
        values = sign * near.means([self._objective], moves).reshape(shape)
        draws = sign * near.draws([self._objective], moves)[0].reshape(-1, *values.shape)
        errors = about(values, draws).error
        limits = self._affordable([k for k in active if not history.problem["is_equality"][k - 1]])
        margins = near.means(list(limits.values()), moves)
        holds = np.reshape((margins >= np.minimum(margins[:, [SIDE]], 0)).all(axis=0), shape)
        places = near.designs(moves)[:, history.space.free].reshape(*values.shape, -1)
        return [
            Slice(self.labels[k], self.is_log[k], places[i, :, k], values[i], errors[i], holds[i])
            for i, k in enumerate(variables)
        ]

    def _along(self, variable: int) -> Matrix:
        ramp = np.linspace(0, 1, SIDE + 1) ** 1.5  # denser where the runs are
        below, above = (min(room[variable], REACH) for room in (self.room_below, self.room_above))
        shares = np.r_[-below * ramp[:0:-1], above * ramp]
        return np.outer(shares, np.arange(len(self.labels)) == variable)
