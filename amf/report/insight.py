"""What an engineer asks next: which variables matter, and what each active constraint costs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from amf.analysis.estimate import Estimate
from amf.analysis.sensitivity import exactly, multipliers
from amf.errors import InputError
from amf.report import summary
from amf.report.history import History
from amf.report.surroundings import Slice, Surroundings
from amf.threads import one_blas_thread

MOVE = 0.1  # share of a variable's length
_MOST_VARIABLES = 200
_MOST_ACTIVE = 40
_MOST_SLICES = 12
_SHOWN_CONSTRAINTS = 3
_LOOSEST = 0.7  # the largest error of a figure that is settled, as a share of it
_SMALL = 0.1  # or as a share of the largest figure beside it
_NOTHING = 1e-4  # of that largest
_UNBALANCED = 0.2  # of the objective's gradient


class Figure(NamedTuple):
    value: float
    error: float

    @property
    def is_known(self) -> bool:
        return self.error <= _LOOSEST * abs(self.value) < np.inf

    def text(self, largest: float = 0.0) -> str:
        """Return nothing if the runs do not settle it."""
        if abs(self.value) + self.error <= _NOTHING * largest:
            return "0"
        if not (self.is_known or self.error <= _SMALL * largest):
            return ""
        if self.error <= 2e-3 * abs(self.value):
            return f"{self.value:+.3g}"
        error = float(f"{self.error:.2g}")
        value = round(self.value, 1 - int(np.floor(np.log10(error))))
        return f"{f'{value:+g}' if value else 0} \N{PLUS-MINUS SIGN} {error:g}"


class Column(NamedTuple):
    function: str
    is_margin: bool
    is_whole: bool  # the change in all, and not by the slope alone
    figures: list[Figure]  # by variable
    largest: float


class Effect(NamedTuple):
    variable: str
    move: str
    figures: list[Figure]  # by column


class Price(NamedTuple):
    constraint: str
    relaxation: str
    change: Figure  # of the objective, for each unit of that


@dataclass
class Insight:
    """It has only what the runs settle."""

    columns: list[Column] = field(default_factory=list)
    effects: list[Effect] = field(default_factory=list)  # the largest first
    slices: list[Slice] = field(default_factory=list)
    prices: list[Price] = field(default_factory=list)
    no_effects: str = ""  # what is left out, and why
    no_prices: str = ""


def insight(history: History) -> Insight | None:
    """It is worked out as a campaign ends, which no arithmetic of its own may spoil."""
    if history.formulation and history.formulation.statistics:
        return None  # no run has an objective of its own
    if len(history.space.free) > _MOST_VARIABLES:
        return Insight(no_effects=f"This is worked out for up to {_MOST_VARIABLES} variables.")
    if not (history.best and history.best.is_current):
        return Insight(no_effects=f"{history.truth} has changed since this search.")
    with (
        suppress(ArithmeticError, LookupError, ValueError, InputError),
        one_blas_thread(),
        np.errstate(all="ignore"),
    ):
        return _insight(history)
    return Insight(no_effects="No model could be fitted to the runs.")


def _insight(history: History) -> Insight:
    around, found = Surroundings(history), Insight()
    if not around.can_tell:
        return Insight(no_effects=f"There are too few runs of {history.truth} to tell.")
    active = [1 + k for k, row in enumerate(summary.constraints(history)) if row.remark == "active"]
    shown = active[:_SHOWN_CONSTRAINTS]
    is_front = len(history.campaign.get("objectives", [])) > 1  # it has no one optimum to hold back
    is_priced = not is_front and len(active) <= _MOST_ACTIVE
    around.differentiate([0, *(active if is_priced else shown)])
    order = _add_effects(found, history, around, shown)
    found.slices = around.slices([k for k in order if around.is_tried[k]][:_MOST_SLICES], active)
    if is_priced:
        _add_prices(found, history, around, active)
    elif not is_front:
        found.no_prices = f"More than {_MOST_ACTIVE} constraints are active."
    return found


def _add_effects(
    found: Insight, history: History, around: Surroundings, constraints: Sequence[int]
) -> list[int]:
    """Move each variable alone, upwards where there is room. Return them by their effect."""
    shares, sign = np.where(around.room_above >= MOVE, MOVE, -MOVE), history.campaign["sign"]
    aims = history.campaign.get("objectives") or [history.campaign["objective"]]

    def column(name: str, estimate: Estimate, by: np.ndarray, *kind: bool) -> Column:
        pairs = zip(
            (by * estimate.value).tolist(), np.abs(by * estimate.error).tolist(), strict=True
        )
        figures = [Figure(*pair) for pair in pairs]
        largest = max((abs(each.value) for each in figures if each.is_known), default=0.0)
        return Column(name, kind[0], kind[1], figures, largest)

    slope = column(aims[0], around.slopes(0), sign * shares, False, False)
    whole = column(aims[0], around.changes(shares), np.full(len(shares), sign), False, True)
    columns = [each._replace(largest=max(slope.largest, whole.largest)) for each in (slope, whole)]
    for name, slopes in zip(aims[1:], around.other_objectives(), strict=False):
        columns.append(column(name, slopes, sign * shares, False, False))
    for k in constraints:
        columns.append(column(history.problem["labels"][k], around.slopes(k), shares, True, False))

    is_shown = np.array([[bool(f.text(each.largest)) for f in each.figures] for each in columns])
    found.columns = [each for each, row in zip(columns, is_shown, strict=True) if row.any()]
    value, error = np.nan_to_num([slope.figures, whole.figures]).transpose(2, 0, 1)
    order: list[int] = np.argsort(-(np.abs(value) - error / 2).max(axis=0), kind="stable").tolist()
    found.effects = [
        Effect(around.labels[k], around.move(k, shares[k]), [c.figures[k] for c in found.columns])
        for k in order
        if is_shown[:, k].any()
    ]
    if left_out := int((~is_shown).sum()):
        which = f"{left_out} of the {is_shown.size} figures" if is_shown.any() else "the figures"
        found.no_effects = (
            f"The runs of {history.truth} do not settle {which}, which "
            f"{'is' if left_out == 1 else 'are'} left out; a sweep about the best design would."
        )
    return order


def _add_prices(found: Insight, history: History, around: Surroundings, active: list[int]) -> None:
    if isinstance(prices := _prices(history, around, active), str):
        found.no_prices = prices
        return
    found.prices = [price for price in prices if price.change.is_known]
    if unsettled := [price.constraint for price in prices if price not in found.prices]:
        found.no_prices = f"The runs do not settle this for {', '.join(unsettled)}."


def _prices(history: History, around: Surroundings, active: list[int]) -> list[Price] | str:
    """Return the Lagrange multipliers of the constraints and bounds, or why there are none."""
    if not history.is_feasible[history.best_index]:
        return "The best design is not feasible."
    if not all(map(around.has_gradient, active)):
        return "The active constraints depend on too many outputs for this to be worked out."
    smooth = np.flatnonzero(~around.is_discrete)  # a discrete variable stays where it is
    names, normals = [], []
    for k in active:
        is_equality = history.problem["is_equality"][k - 1]
        how = "its right side is lowered" if is_equality else "it may be missed"
        names.append((history.problem["labels"][k], how))
        normals.append(around.gradient(k, smooth))
    sides = (("lower", 1, around.room_below), ("upper", -1, around.room_above))
    for k, (side, inward, room) in ((k, each) for k in smooth.tolist() for each in sides):
        if room[k] <= summary.AT_BOUND:
            names.append((f"the {side} bound of {around.labels[k]}", "it is widened"))
            normals.append(exactly(inward * around.units[k] * (smooth == k)))
    if not names:
        return "No constraint or bound is active."
    objective = around.gradient(0, smooth)
    if not all(np.isfinite(part).all() for each in (objective, *normals) for part in each):
        return "The runs do not settle the gradients that the multipliers need."
    if (solved := multipliers(objective, normals)) is None:
        return "The active constraints are not independent, so their multipliers are not unique."
    (values, errors), left_over = solved
    if left_over > _UNBALANCED:
        return "The best design is not a smooth optimum, so it has no multipliers."
    figures = map(Figure, (-history.campaign["sign"] * values).tolist(), errors.tolist())
    return [Price(*name, figure) for name, figure in zip(names, figures, strict=True)]
