"""The epigraph form of an expression (Boyd and Vandenberghe 2004, section 4.1.3).

Where a smaller `max(a, b)` is better, it may be replaced by a new variable t with t >= a and
t >= b, which is smooth. `abs(a)` is `max(a, -a)`, and `min` is the mirror image of `max`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from amf.arrays import Mask, Matrix
from amf.problem import operations
from amf.problem.expression import BoundStep, Expression
from amf.problem.operations import FUNCTIONS, Operation
from amf.problem.parsing import Call

# A field may have a million entries, so only a working set is lifted. The others keep their `max`,
# which is exact, and smooth as long as they stay behind.
PIECES_PER_POINT = 8
MOST_AUXILIARIES = 32

_ABS = FUNCTIONS["abs"][1]
_REDUCTIONS = {1: FUNCTIONS["max"][1], -1: FUNCTIONS["min"][1]}
_CONVEXITY = {
    _ABS: 1,
    **dict.fromkeys(FUNCTIONS["max"].values(), 1),
    **dict.fromkeys(FUNCTIONS["min"].values(), -1),
}
_UNLIFTED = {sign: replace(reduction) for sign, reduction in _REDUCTIONS.items()}


def has_kinks(expression: Expression) -> bool:
    return any(isinstance(step, Call) and step.operation in _CONVEXITY for step in expression.steps)


class Epigraph:
    """Lifts expressions about the first of some `points`, to which it appends the auxiliaries."""

    def __init__(self, points: Matrix) -> None:
        self.points = points
        self.inequalities: list[Expression] = []  # each >= 0
        self._most_inputs = points.shape[1] + MOST_AUXILIARIES

    def lift(self, expression: Expression, sense: int) -> Expression:
        """`sense` is 1 if smaller values are better, and -1 if larger ones are."""
        done = len(self.inequalities)
        lifted = self._lift_outermost(expression, sense)
        while done < len(self.inequalities):  # the pieces may have kinks of their own
            self.inequalities[done] = self._lift_outermost(self.inequalities[done], -1)
            done += 1
        return lifted

    def _lift_outermost(self, expression: Expression, sense: int) -> Expression:
        if not has_kinks(expression):
            return expression
        graph, root = _Graph(expression, self.points), len(expression.steps) - 1
        influences = expression.influences([result[0] for result in graph.results])
        waiting = [root]
        while waiting:
            position = waiting.pop()
            step = graph.steps[position]
            if not isinstance(step, Call) or position not in influences:
                continue
            sign = _CONVEXITY.get(step.operation, 0)
            room = self._most_inputs - self.points.shape[1]
            harm = sign * sense * influences[position].extremes() if sign and room else None
            if harm is not None and len(entries := _convex_entries(harm)):
                self._replace(graph, position, graph.contested(step, entries, room), sign)
            else:
                waiting += reversed(step.operands)
        return graph.expression(root)

    def _replace(self, graph: "_Graph", kink: int, entries: NDArray[np.intp], sign: int) -> None:
        values, first = graph.results[kink], self.points.shape[1]
        self.points = np.hstack([self.points, values[:, entries]])
        t = graph.add(slice(first, first + len(entries)), values[:, entries])
        pieces, is_partial = graph.pieces(kink, sign), len(entries) < graph.length(kink)
        if graph.length(kink) == 1:
            pieces = [graph.leading(pieces, sign)]
        elif is_partial:
            some = operations.selection(entries)
            pieces = [graph.call(some, k) if graph.length(k) > 1 else k for k in pieces]
        for piece in pieces:
            gap = graph.call(operations.SUBTRACT, *(t, piece)[::sign])
            self.inequalities.append(graph.expression(gap))
        if is_partial:
            original = graph.add(graph.steps[kink], values)
            t = graph.call(operations.substitution(entries), original, t)
        graph.steps[kink] = graph.steps[t]


def _convex_entries(harm: Matrix) -> NDArray[np.intp]:
    """Return the entries whose growth harms some row of a term, and helps none."""
    return np.flatnonzero((harm >= 0).all(axis=0) & (harm > 0).any(axis=0))


def _least_at_any_point(scores: Matrix) -> Mask:
    chosen = np.zeros(scores.shape[1], dtype=bool)
    last = min(PIECES_PER_POINT, len(chosen)) - 1
    for row in scores:
        near = np.flatnonzero(~(row > np.partition(row, last)[last]))  # a sort of all is slow
        chosen[near[np.argsort(row[near], kind="stable")[:PIECES_PER_POINT]]] = True
    return chosen


class _Graph:
    """An expression's steps and their values at each point, open to steps that share the old."""

    def __init__(self, expression: Expression, points: Matrix) -> None:
        self.steps = list(expression.steps)
        by_point = map(expression.results, points)
        self.results: list[Matrix] = [np.array(each) for each in zip(*by_point, strict=True)]

    def length(self, position: int) -> int:
        return len(self.results[position][0])

    def add(self, step: BoundStep, results: Matrix) -> int:
        self.steps.append(step)
        self.results.append(results)
        return len(self.steps) - 1

    def call(self, operation: Operation, *operands: int) -> int:
        results = map(operation.apply, *[self.results[k] for k in operands])
        return self.add(Call(operation, operands), np.array(list(results)))

    def pieces(self, kink: int, sign: int) -> list[int]:
        """Return the steps that a kink chooses among. `max(a, abs(b))` is one choice of three."""
        is_scalar = self.length(kink) == 1
        found, waiting = [], [kink]
        while waiting:
            position = waiting.pop()
            step = self.steps[position]
            if not isinstance(step, Call) or not _merges(step.operation, sign, is_scalar):
                found.append(position)
            elif step.operation is _ABS:
                found += [*step.operands, self.call(operations.NEGATE, *step.operands)]
            else:
                waiting += reversed(step.operands)
        return found

    def leading(self, pieces: Sequence[int], sign: int) -> int:
        """Join the pieces of one number, with those that trail far behind counted as one."""
        joined = self.call(operations.JOIN, *pieces) if len(pieces) > 1 else pieces[0]
        near = _least_at_any_point(-sign * self.results[joined])
        if np.count_nonzero(~near) <= PIECES_PER_POINT:
            return joined
        ahead, behind = (
            self.call(operations.selection(np.flatnonzero(part)), joined) for part in (near, ~near)
        )
        return self.call(operations.JOIN, ahead, self.call(_UNLIFTED[sign], behind))

    def contested(self, kink: Call, entries: NDArray[np.intp], most: int) -> NDArray[np.intp]:
        """Choose the entries that change sides between the points, or come nearest to it."""
        if len(entries) == 1:
            return entries
        first, second, *_ = *(self.results[k] for k in kink.operands), 0.0  # abs turns at zero
        gaps = (first - second)[:, entries]
        chosen = _least_at_any_point(np.abs(gaps)) | (np.ptp(np.sign(gaps), axis=0) > 0)
        nearest = np.argsort(np.abs(gaps[:, chosen]).min(axis=0), kind="stable")[:most]
        return np.sort(entries[chosen][nearest])

    def expression(self, root: int) -> Expression:
        """Copy out the tree under `root`."""
        order, waiting = [], [root]
        while waiting:
            order.append(step := self.steps[waiting.pop()])
            waiting += step.operands if isinstance(step, Call) else ()
        steps: list[BoundStep] = []
        unused: list[int] = []
        for step in reversed(order):
            if isinstance(step, Call):
                count = len(step.operands)
                steps.append(Call(step.operation, tuple(unused[-count:])))
                del unused[-count:]
            else:
                steps.append(step)
            unused.append(len(steps) - 1)
        return Expression(steps)


def _merges(operation: Operation, sign: int, is_scalar: bool) -> bool:
    """Whether an operation's operands are themselves pieces of the kink that it stands in."""
    if operation is operations.JOIN or operation is _REDUCTIONS[sign]:
        return is_scalar
    return _CONVEXITY.get(operation) == sign
