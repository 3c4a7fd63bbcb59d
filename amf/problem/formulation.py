"""The objective and constraints as written, and what their names mean."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from amf.arrays import Vector
from amf.errors import InputError, blame, closest, suggestion
from amf.problem import operations
from amf.problem.cases import Case
from amf.problem.expression import Expression, length_of
from amf.problem.parsing import DOT_RULE, START, Call, Step, parse_comparisons, parse_value
from amf.problem.scaled import ScaledProblem, Term
from amf.problem.tolerance import limit_of
from amf.problem.variables import DesignSpace, end_to_end


class MissingOutput(InputError):
    """A name that is like no other: more likely the solver's fault than a slip of the pen."""


@dataclass(frozen=True)
class Written:
    """An expression, and the place to name when it is at fault."""

    text: str
    place: str
    tolerance: float | None = None

    def blamed(self) -> AbstractContextManager[None]:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return blame(f'{self.place}: "{shown}"')


def written_objectives(texts: str | Sequence[str], place: str) -> list[Written]:
    if isinstance(texts, str):
        return [Written(texts, place)]
    return [Written(text, f"{place}[{k}]") for k, text in enumerate(texts)]


def written_constraints(
    texts: Sequence[str], tolerance: float | Sequence[float] | None, place: str
) -> list[Written]:
    each = tolerance if isinstance(tolerance, Sequence) else [tolerance] * len(texts)
    return [Written(text, f"{place}[{k}]", each[k]) for k, text in enumerate(texts)]


@dataclass(frozen=True)
class _Parsed:
    written: Written
    steps: list[Step]
    is_equality: bool = False

    @property
    def names(self) -> list[str]:
        return [step for step in self.steps if isinstance(step, str)]


class Formulation:
    """Any name that is not a variable or a constant is taken for an output, until `bind`."""

    def __init__(
        self,
        space: DesignSpace,
        objective: Written | Sequence[Written],
        constraints: Sequence[Written] = (),
        *,
        maximize: bool = False,
        constants: Mapping[str, Vector] | None = None,
        exact_constraints: Sequence[Term] = (),
        cases: Sequence[Case] = (),
    ) -> None:
        objectives = [objective] if isinstance(objective, Written) else objective
        self.space = space
        self.cases = list(cases) or [Case("", {name: name for name in space.slices})]
        self.objectives = [" ".join(written.text.split()) for written in objectives]
        self.objective = self.objectives[0]
        self.sign = -1.0 if maximize else 1.0
        self._exact_constraints = [replace(term, is_known=True) for term in exact_constraints]
        self._variables = dict(space.slices)
        for case in self.cases:
            self._variables |= {case.qualified(k): at for k, at in case.seen(space.slices).items()}
        self._known: dict[str, slice | Vector] = {
            "pi": np.array([np.pi]),
            **(constants or {}),
            **self._variables,
            **{START + name: space.start_design[place] for name, place in self._variables.items()},
        }
        self._parsed = []
        for written in objectives:
            with written.blamed():
                steps = parse_value(written.text)
            if maximize:
                steps.append(Call(operations.NEGATE, (len(steps) - 1,)))
            self._parsed.append(_Parsed(written, steps))
        for written in constraints:
            with written.blamed():
                for comparison in parse_comparisons(written.text):
                    self._parsed.append(_Parsed(written, comparison.steps, comparison.is_equality))
        for parsed in self._parsed:
            with parsed.written.blamed():
                for name in parsed.names:
                    self._check_case(name)
        self._check_lengths(self._known)

        unknown = {name for parsed in self._parsed for name in parsed.names} - self._known.keys()
        self.outputs = sorted(name for name in unknown if not name.startswith(START))
        self.start_outputs = sorted({name.removeprefix(START) for name in unknown})

    @property
    def has_constraints(self) -> bool:
        return len(self._parsed) > len(self.objectives) or bool(self._exact_constraints)

    @property
    def special_need(self) -> str | None:
        """Name what a strategy for one objective of continuous variables cannot serve."""
        if len(self.objectives) > 1:
            return "a list of objectives"
        return "variables with `step` or `values`" if self.space.grids else None

    def _check_case(self, name: str) -> None:
        """An output belongs to a case if there are cases, and has no dot otherwise."""
        bare, cases = name.removeprefix(START), [case.name for case in self.cases]
        owner = bare.rpartition(".")[0]
        if name in self._known or owner in cases:
            return
        if cases == [""]:
            raise InputError(f"'{name}' {DOT_RULE}, and there are no [cases]")
        if owner:
            raise InputError(f"'{owner}' in '{name}' is not a case. {suggestion(owner, cases)}")
        meant = name.removesuffix(bare) + self.cases[0].qualified(bare)
        raise InputError(
            f"'{bare}' is not a variable or a number that all cases share; "
            f"if it is a case's own, write it as in '{meant}'"
        )

    def check_names(self, solver: str, outputs: Collection[str], *, is_truth: bool) -> None:
        """Check the expressions against the outputs that a solver gives."""
        for parsed in self._parsed:
            with parsed.written.blamed():
                for name in parsed.names:
                    if is_truth or not name.startswith(START):
                        self._check_name(name, solver, outputs)

    def _check_name(self, name: str, solver: str, outputs: Collection[str]) -> None:
        bare = name.removeprefix(START)
        if name in self._known and bare in outputs:
            meaning = "variable" if bare in self._variables else "constant"
            raise InputError(
                f"'{bare}' has two meanings: a {meaning}, and an output of solver '{solver}'. "
                "Rename one of them"
            )
        if name not in self._known and bare not in outputs:
            known = [*outputs, *(other for other in self._known if START not in other)]
            choices = set(known) - {"pi", bare}
            raise (InputError if closest(bare, choices - set(self.outputs)) else MissingOutput)(
                f"'{bare}' is not an output of solver '{solver}', a variable or a numeric "
                f"parameter. {suggestion(bare, choices)}"
            )

    def _check_lengths(self, meanings: Mapping[str, slice | Vector]) -> list[int]:
        lengths = {
            name: meaning.stop - meaning.start if isinstance(meaning, slice) else len(meaning)
            for name, meaning in meanings.items()
        }
        found = []
        for parsed in self._parsed:
            with parsed.written.blamed():
                found.append(length_of(parsed.steps, lengths) or 1)
                if found[-1] > 1 and len(found) <= len(self.objectives):
                    raise InputError(
                        f"the objective must be one number, but it has {found[-1]} entries; "
                        "reduce it with sum, mean, norm or max"
                    )
        return found

    def bind_known(self) -> ScaledProblem:
        """Pose only the constraints that are known before any run, the start's included."""
        rows = zip(self._parsed, self._check_lengths(self._known), strict=True)
        terms = [
            Term(
                parsed.written.text,
                Expression.bound(parsed.steps, self._known),
                length,
                parsed.is_equality,
                parsed.written.tolerance,
                is_known=True,
            )
            for parsed, length in list(rows)[len(self.objectives) :]
            if self._known.keys() >= set(parsed.names)
        ]
        nothing = Term("0", Expression.bound(parse_value("0"), {}), 1)
        return ScaledProblem(self.space, [nothing], self._constraints(terms), {})

    def bind(self, start_outputs: Mapping[str, Vector]) -> ScaledProblem:
        """Fix the outputs' lengths and `start.NAME` from the truth's answer at the start."""
        output_lengths = {name: len(start_outputs[name]) for name in self.outputs}
        meanings = {
            **{START + name: start_outputs[name] for name in self.start_outputs},
            **end_to_end(output_lengths, offset=len(self.space.start_design)),
            **self._known,
        }
        terms = [
            Term(
                parsed.written.text,
                Expression.bound(parsed.steps, meanings),
                length,
                parsed.is_equality,
                parsed.written.tolerance,
                is_known=output_lengths.keys().isdisjoint(parsed.names),
            )
            for parsed, length in zip(self._parsed, self._check_lengths(meanings), strict=True)
        ]
        count = len(self.objectives)
        constraints = self._constraints(terms[count:])
        return ScaledProblem(self.space, terms[:count], constraints, output_lengths)

    def _constraints(self, comparisons: Sequence[Term]) -> list[Term]:
        limited = [replace(t, limit=limit_of(cast(Expression, t.function))) for t in comparisons]
        return [*limited, *self._exact_constraints]
