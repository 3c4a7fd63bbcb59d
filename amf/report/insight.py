"""What an engineer asks next: which variables matter, and what each active constraint costs."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from amf.arrays import Vector
from amf.report import summary
from amf.report.history import History
from amf.report.sensitivity import Estimate, LocalFit, multipliers

MOVE = 0.1  # share of a variable's length
UNKNOWN = "the runs cannot tell"
_MOST_VARIABLES = 200
_MOST_ACTIVE = 40
_SHOWN_CONSTRAINTS = 3
_LOOSEST = 0.35  # the largest standard error of a figure that is known, as a share of it
_TIGHT = 0.025  # a smaller one is not written
_NOTHING = 1e-4  # of the largest effect
_UNBALANCED = 0.2  # of the objective's gradient


class Figure(NamedTuple):
    value: float
    error: float

    @property
    def is_known(self) -> bool:
        return self.error <= _LOOSEST * abs(self.value)

    @property
    def most(self) -> float:
        return abs(self.value) + 2 * self.error

    @property
    def least(self) -> float:
        return abs(self.value) - self.error

    def text(self, largest: float = 0.0) -> str:
        if self.most < _NOTHING * largest:
            return "0"
        if not np.isfinite(self.error):
            return UNKNOWN
        if self.error <= _TIGHT * abs(self.value):
            return f"{self.value + 0.0:+.3g}"
        value, margin = float(f"{self.value:.2g}"), float(f"{2 * self.error:.2g}")
        return f"{value + 0.0:+g} \N{PLUS-MINUS SIGN} {margin:g}"


class Effect(NamedTuple):
    variable: str
    move: str
    whole: Figure  # the objective's change
    linear: list[Figure]  # that of each of `Insight.functions`, by its slope alone

    @property
    def figures(self) -> list[Figure]:
        return [self.linear[0], self.whole, *self.linear[1:]]


class Price(NamedTuple):
    constraint: str
    relaxation: str
    change: Figure  # of the objective, for each unit of that


@dataclass
class Insight:
    functions: list[str] = field(default_factory=list)
    objectives: int = 1  # among the functions, which come first
    effects: list[Effect] = field(default_factory=list)  # the largest first
    prices: list[Price] = field(default_factory=list)
    no_effects: str = ""  # why there are none
    no_prices: str = ""

    def largest(self) -> list[float]:
        """Return the largest known size in each column; the objective's two share a scale."""
        columns = zip(*(effect.figures for effect in self.effects), strict=True)
        sizes = [max(abs(each.value) * each.is_known for each in column) for column in columns]
        return [max(sizes[:2])] * 2 + sizes[2:]


class _Scaling:
    """The free variables in their lengths at the best design."""

    def __init__(self, history: History) -> None:
        campaign, space, best = history.campaign, history.space, summary.designs(history)[1]
        self.labels = [campaign["labels"][k] for k in space.free]
        self.is_log, self.is_discrete = (
            np.array(campaign.get(key) or [False] * len(best))[space.free]
            for key in ("logs", "discrete")
        )
        x, lengths = space.scaled(best), history.lengths
        self.room_below, self.room_above = (x - space.lower) / lengths, (space.upper - x) / lengths
        self._span = space.scale * lengths
        # The user's units in one length, at the best design.
        self.units = self._span * np.where(self.is_log, best[space.free], 1.0)

    def move(self, index: int, share: float) -> str:
        change = share * self._span[index]
        return (
            f"\N{MULTIPLICATION SIGN} {np.exp(change):.3g}"
            if self.is_log[index]
            else f"{change:+.3g}"
        )


class _Surroundings:
    """Exact slopes where the solver gave them, and otherwise what the fit makes of the runs."""

    def __init__(self, history: History) -> None:
        every = history.all_objectives
        others = np.empty((len(history.values), 0)) if every is None else every[:, 1:]
        values = np.nan_to_num(np.hstack([history.values, history.campaign["sign"] * others]))
        self.other_objectives = list(range(history.values.shape[1], values.shape[1]))
        changes = values - values[history.best_index]
        self.fit = LocalFit(history.steps, changes)
        slopes = np.array((history.end or {}).get("slopes", []), dtype=float)
        self.slopes = slopes * history.lengths if slopes.size else slopes

    def gradient(self, function: int) -> Estimate:
        if self.slopes.size:
            return Estimate(self.slopes[function], np.zeros(2 * self.slopes.shape[1:]))
        return self.fit.gradient(function)

    def changes(self, shares: Vector, function: int) -> Estimate:
        if self.fit.is_possible:
            return self.fit.changes(np.diag(shares), function)
        return Estimate(np.zeros(len(shares)), np.diag(np.full(len(shares), np.inf)))


def insight(history: History) -> Insight:
    """It is worked out as a campaign ends, which no arithmetic of its own may spoil."""
    with (
        suppress(np.linalg.LinAlgError, FloatingPointError),
        np.errstate(all="raise", under="ignore"),
    ):
        return _insight(history)
    return Insight(no_effects="The runs are too unlike in size to tell.")


def _insight(history: History) -> Insight:
    if len(history.campaign["labels"]) > _MOST_VARIABLES:
        why = f"This is worked out for up to {_MOST_VARIABLES} variables."
        return Insight(no_effects=why, no_prices=why)
    scaling = _Scaling(history)
    around = _Surroundings(history)
    active = [1 + k for k, row in enumerate(summary.constraints(history)) if row.remark == "active"]
    aims, held = [0, *around.other_objectives], active[:_SHOWN_CONSTRAINTS]
    names = history.campaign.get("objectives", [history.campaign["objective"]])[: len(aims)]
    found = Insight([*names, *(history.problem["labels"][k] for k in held)], len(aims))
    too_few = f"There are too few runs of {history.truth} near the best design to tell."
    can_tell = around.fit.is_possible or bool(around.slopes.size)
    if can_tell:
        signs = {k: float(history.campaign["sign"] if k in aims else 1) for k in aims + held}
        found.effects = _effects(around, scaling, signs)
    else:
        found.no_effects = too_few
    if len(history.campaign.get("objectives", [])) > 1:
        return found  # a front has no one optimum for a constraint to hold back
    if not can_tell:
        found.no_prices = too_few
    elif isinstance(prices := _prices(history, around, scaling, active), str):
        found.no_prices = prices
    else:
        found.prices = prices
    return found


def _effects(around: _Surroundings, scaling: _Scaling, signs: dict[int, float]) -> list[Effect]:
    """Move each variable alone, upwards where there is room."""
    shares = np.where(scaling.room_above >= MOVE, MOVE, -MOVE)
    whole = around.changes(shares, 0)
    slopes = [(sign, around.gradient(function)) for function, sign in signs.items()]
    effects = [
        Effect(
            label,
            scaling.move(k, shares[k]),
            Figure(signs[0] * whole.mean[k], whole.error[k]),
            [
                Figure(sign * shares[k] * each.mean[k], MOVE * each.error[k])
                for sign, each in slopes
            ],
        )
        for k, label in enumerate(scaling.labels)
    ]
    return sorted(effects, key=lambda effect: -max(effect.linear[0].least, effect.whole.least))


def _prices(
    history: History, around: _Surroundings, scaling: _Scaling, active: list[int]
) -> list[Price] | str:
    """Return the Lagrange multipliers of the constraints and bounds, or why there are none."""
    smooth = np.flatnonzero(~scaling.is_discrete)  # a discrete variable stays where it is
    rows: list[tuple[str, str, Estimate]] = []

    def along_smooth(estimate: Estimate) -> Estimate:
        return Estimate(estimate.mean[smooth], estimate.covariance[np.ix_(smooth, smooth)])

    if not history.is_feasible[history.best_index]:
        return "The best design is not feasible."
    if len(active) > _MOST_ACTIVE:
        return f"More than {_MOST_ACTIVE} constraints are active."
    for k in active:
        is_equality = history.problem["is_equality"][k - 1]
        how = "its right side is lowered" if is_equality else "it may be missed"
        rows.append((history.problem["labels"][k], how, along_smooth(around.gradient(k))))
    sides = (("lower", 1, scaling.room_below), ("upper", -1, scaling.room_above))
    for k, (side, inward, room) in ((k, each) for k in smooth.tolist() for each in sides):
        if room[k] <= summary.AT_BOUND:
            normal: Vector = inward * scaling.units[k] * (smooth == k)
            exact = Estimate(normal, np.zeros((len(smooth), len(smooth))))
            rows.append((f"the {side} bound of {scaling.labels[k]}", "it is widened", exact))
    if not rows:
        return "No constraint or bound is active."
    solved = multipliers(along_smooth(around.gradient(0)), [row[2] for row in rows])
    if solved is None:
        return "The active constraints are not independent, so none has a price of its own."
    estimate, left_over = solved
    if left_over > _UNBALANCED:
        return "The best design is not a smooth optimum, so the runs cannot tell."
    changes = -history.campaign["sign"] * estimate.mean
    return [
        Price(name, how, Figure(change, error))
        for (name, how, _), change, error in zip(rows, changes, estimate.error, strict=True)
    ]
