"""Outputs by `expression`, computed for each run from its other outputs."""

import graphlib
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from amf.arrays import Matrix, Vector
from amf.errors import InputError, RunError, suggestion
from amf.evaluation.answer import Answer, Gradients, Value, as_value
from amf.problem import interpolation
from amf.problem.expression import Expression, length_of
from amf.problem.influence import is_large
from amf.problem.operations import FUNCTIONS
from amf.problem.parsing import Call, parse_value
from amf.problem.variables import end_to_end
from amf.wrap import Request


class Derived:
    def __init__(
        self, expressions: Mapping[str, str], start: Request, place: str, data: Mapping[str, Vector]
    ) -> None:
        """An output, a variable or a parameter hides an array of `data` that has its name."""
        self._place, self._steps = place, {}
        for name, text in expressions.items():
            try:
                self._steps[name] = parse_value(text)
            except InputError as error:
                raise InputError(f"{place}.{name}.expression: {error}") from None
        self._given = _given(start).keys()
        if taken := self._given & expressions.keys():
            raise InputError(f"{place}.{min(taken)}: a variable or a parameter has that name")
        self._uses = {
            name: dict.fromkeys(step for step in steps if isinstance(step, str))
            for name, steps in self._steps.items()
        }
        self._data = {name: data[name] for name in data.keys() - self._given - expressions.keys()}
        self.data_used = {
            name: {used: self._data[used] for used in uses if used in self._data}
            for name, uses in self._uses.items()
        }
        try:
            order = list(graphlib.TopologicalSorter(self._uses).static_order())
        except graphlib.CycleError as error:
            names = " and ".join(sorted(set(error.args[1])))
            raise InputError(
                f"{place}: {names} would be computed from itself. An expression needs a name "
                "other than those that it uses"
            ) from None
        self.names = [name for name in order if name in expressions]

    def check_names(self, outputs: Collection[str]) -> None:
        """Refuse what can be refused before a run, where the solver's outputs are known."""
        known = {*outputs, *self.names, *self._given, *self._data}
        for name in self.names:
            if name in outputs:
                raise InputError(f"{self._place}.{name}: the solver already gives such an output")
            if unknown := [used for used in self._uses[name] if used not in known]:
                why = _unknown(unknown[0], known - {name})
                raise InputError(f"{self._place}.{name}.expression: {why}")

    def sources(self, names: Iterable[str]) -> list[str]:
        """Return the solver's own outputs that those of `names` stand on."""
        found = dict.fromkeys(names)
        for name in reversed(self.names):
            if name in found:
                found |= {used: None for used in self._uses[name] if used not in self._given}
        return [name for name in found if name not in self._uses and name not in self._data]

    def extend(self, answer: Answer, request: Request, name: str) -> Answer:
        """Add one output, with its gradient where the answer has those of all that it uses."""
        what = f"output '{name}'"
        if name in answer.outputs:
            raise RunError(f"{what} is given both by the solver and by an expression")
        given = _given(request)
        known: dict[str, Any] = {**self._data, **answer.outputs, **given}
        for used in self._uses[name].keys() & given.keys() & answer.outputs.keys():
            if not np.array_equal(np.ravel(given[used]), np.ravel(answer.outputs[used])):
                raise RunError(f"{what}: '{used}' names both an output and an input; rename one")
        if unknown := [used for used in self._uses[name] if used not in known]:
            raise RunError(f"{what}: {_unknown(unknown[0], known)}")
        lengths = {used: int(np.size(known[used])) for used in self._uses[name]}
        try:
            length_of(self._steps[name], lengths)
        except InputError as error:
            raise RunError(f"{what}: {error}") from None
        constants = {u: self._data[u] for u in self.data_used[name].keys() - answer.outputs.keys()}
        lengths = {used: length for used, length in lengths.items() if used not in constants}
        expression = Expression.bound(self._steps[name], {**end_to_end(lengths), **constants})
        inputs = np.hstack([[], *(known[used] for used in lengths)])
        with np.errstate(all="ignore"):
            entries = _evaluate(expression, inputs, what)
            value: Value = as_value(entries if len(entries) > 1 else entries[0], what)
            answer = replace(answer, outputs={**answer.outputs, name: value})
            is_differentiable = all(u in answer.gradients for u in lengths.keys() - given.keys())
            if not (request.wants_gradients and is_differentiable):
                return answer
            is_field = is_large(len(entries), len(inputs))
            outer = (expression.sparse_jacobian if is_field else expression.jacobian)(inputs)
        gradients = {used: answer.gradients[used] for used in lengths.keys() - given.keys()}
        blocks = {
            by: (outer @ _slopes(gradients, lengths, by, int(np.size(entries)))).tolist()
            for by, entries in request.variables.items()
        }
        return replace(answer, gradients={**answer.gradients, name: blocks})


def _evaluate(expression: Expression, inputs: Vector, what: str) -> Vector:
    results = expression.results(inputs)
    for step in expression.steps:
        if isinstance(step, Call) and step.operation is FUNCTIONS["interp"][3]:
            x, grid, _ = (results[k] for k in step.operands)
            if fault := interpolation.fault(x, grid):
                raise RunError(f"{what}: {fault}")
    return results[-1]


def _slopes(gradients: Gradients, lengths: Mapping[str, int], variable: str, size: int) -> Matrix:
    """Return the derivatives of an expression's inputs, end to end, by one variable."""
    rows = [np.empty((0, size))]
    for name, length in lengths.items():
        if name in gradients:
            rows.append(np.array(gradients[name][variable]))
        else:
            rows.append(np.eye(size) if name == variable else np.zeros((length, size)))
    return np.vstack(rows)


def _given(request: Request) -> dict[str, Any]:
    return {
        name: value
        for name, value in {"pi": math.pi, **request.parameters, **request.variables}.items()
        if is_numeric(value)
    }


def is_numeric(value: Any) -> bool:
    entries = value if isinstance(value, list) and value else [value]
    return all(isinstance(entry, int | float) and not isinstance(entry, bool) for entry in entries)


def _unknown(name: str, known: Iterable[str]) -> str:
    return (
        f"'{name}' is not an output of this solver, a variable, a numeric parameter or data. "
        + suggestion(name, known)
    )
