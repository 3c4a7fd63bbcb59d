"""The objective and constraints as written, and what their names mean."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from amf.arrays import Mask, Vector
from amf.errors import InputError
from amf.problem import fit, operations, statistics
from amf.problem.batch import Batch
from amf.problem.cases import Case
from amf.problem.expression import Expression, length_of
from amf.problem.gaps import gaps_of, refuse_gaps, without_gaps
from amf.problem.names import Names
from amf.problem.parsing import START, Call, Scope, parse_comparisons, parse_value
from amf.problem.scaled import ScaledProblem, Term
from amf.problem.tolerance import limit_of
from amf.problem.uncertainty import Uncertainty
from amf.problem.variables import DesignSpace, end_to_end
from amf.problem.written import Parsed, Written


class Formulation:
    """Any name that is not a variable or a constant is taken for an output, until `bind`.

    If it `is_fit`, then `objective` has the residuals. They leave out the entries that stand on
    `gaps`, which marks some entries of constants and outputs.
    """

    def __init__(
        self,
        space: DesignSpace,
        objective: Written | Sequence[Written],
        constraints: Sequence[Written] = (),
        *,
        maximize: bool = False,
        is_fit: bool = False,
        constants: Mapping[str, Vector] | None = None,
        gaps: Mapping[str, Mask] | None = None,
        expressions: Mapping[str, Written] | None = None,
        exact_constraints: Sequence[Term] = (),
        cases: Sequence[Case] = (),
        uncertainty: Uncertainty | None = None,
    ) -> None:
        self.space, self.uncertainty = space, uncertainty or Uncertainty(space)
        self.cases = list(cases) or [Case("", {name: name for name in space.slices})]
        self.sign, self.constants = -1.0 if maximize else 1.0, constants or {}
        self.subject_to, self.gaps = constraints, gaps or {}
        self._exact_constraints = [replace(term, is_known=True) for term in exact_constraints]
        self._variables = dict(space.slices)
        for case in self.cases:
            self._variables |= {case.qualified(k): at for k, at in case.seen(space.slices).items()}
        constants = {"pi": np.array([np.pi]), **self.constants}
        at_start = constants | {
            name: space.start_design[at] for name, at in self._variables.items()
        }
        self._known: dict[str, slice | Vector] = {
            **constants,
            **self._variables,
            **{START + name: value for name, value in at_start.items()},
        }
        self._names = Names(self._known, self._variables, self.cases)
        objectives = [objective] if isinstance(objective, Written) else objective
        self._parse(objectives, expressions or {}, is_fit=is_fit)
        self.objectives = [" ".join(aim.written.text.split()) for aim in self.aims]
        self.objective = self.objectives[0]
        for parsed in (*self._posed, *self.named.values()):
            with parsed.written.blamed():
                for name in self.names_in(parsed):
                    self._names.check_case(name)
        self._lengths({})

        unknown = {name for each in self._posed for name in self.names_in(each)} - set(self._known)
        self.outputs = sorted(name for name in unknown if not name.startswith(START))
        self.start_outputs = sorted({name.removeprefix(START) for name in unknown})

    def _parse(
        self, objectives: Sequence[Written], expressions: Mapping[str, Written], *, is_fit: bool
    ) -> None:
        scope = Scope({name: written.text for name, written in expressions.items()})

        def value(written: Written) -> Parsed:
            with written.blamed():
                return Parsed(written, parse_value(written.text, scope))

        self.named = {name: value(written) for name, written in expressions.items()}
        gaps = {**self.gaps, **{START + name: mask for name, mask in self.gaps.items()}}
        self.residuals = [without_gaps(value(each), gaps) for each in objectives if is_fit]
        self.aims = [fit.sum_of_squares(self.residuals)] if is_fit else list(map(value, objectives))
        for aim in self.aims if self.sign < 0 else ():  # each is to be made least
            aim.steps.append(Call(operations.NEGATE, (len(aim.steps) - 1,)))
        self.comparisons: list[Parsed] = []
        for written in self.subject_to:
            with written.blamed():
                for each in parse_comparisons(written.text, scope):
                    self.comparisons.append(Parsed(written, each.steps, each.is_equality))
        for parsed in (*(() if is_fit else self.aims), *self.comparisons):
            refuse_gaps(parsed, gaps)
        for parsed in self.named.values():
            with parsed.written.blamed():
                gaps_of(parsed.steps, gaps)
        self._posed = [*self.residuals, *self.aims, *self.comparisons]
        self.all_statistics = scope.statistics  # with those that only a named expression has
        for parsed in (*self.named.values(), *self._posed):
            with parsed.written.blamed():
                for name in filter(scope.statistics.__contains__, parsed.names):
                    statistics.check(name, scope.statistics[name], self.uncertainty, self.constants)
        used = {name for parsed in self._posed for name in parsed.names}
        self.statistics = {name: each for name, each in scope.statistics.items() if name in used}

    def names_in(self, parsed: Parsed) -> list[str]:
        """Return the names that it stands on, with each statistic's in place of its own."""
        inner = {
            name: Parsed(parsed.written, s.steps + s.level).names
            for name, s in self.all_statistics.items()
        }
        return [each for name in parsed.names for each in inner.get(name, [name])]

    def is_of_one_run(self, parsed: Parsed) -> bool:
        return self.all_statistics.keys().isdisjoint(parsed.names)

    @property
    def has_constraints(self) -> bool:
        return bool(self.comparisons or self._exact_constraints)

    @property
    def special_need(self) -> str | None:
        """Name what a strategy for one objective of continuous variables cannot serve."""
        if self.statistics:
            return f"a statistic such as {next(iter(self.statistics))}"
        if len(self.objectives) > 1:
            return "a list of objectives"
        return "variables with `step` or `values`" if self.space.grids else None

    def check_names(self, solver: str, outputs: Collection[str], *, is_truth: bool) -> None:
        """Check the expressions against the outputs that a solver gives."""
        for name in self.named.keys() & set(outputs):
            raise InputError(
                f"{self.named[name].written.place}: '{name}' has two meanings: an expression, and "
                f"an output of solver '{solver}'. Rename one of them"
            )
        for parsed in (*(self.named.values() if is_truth else ()), *self._posed):
            with parsed.written.blamed():
                for name in self.names_in(parsed):
                    if is_truth or not name.startswith(START):
                        self._names.check_output(name, solver, outputs, self.outputs)

    def meanings(
        self, designs: Batch, outputs: Mapping[str, Batch], start_outputs: Mapping[str, Vector]
    ) -> dict[str, Batch]:
        """Return what each name stands for, as `batch.evaluate` takes it."""
        known = self._known.items()
        return {
            **{START + name: value for name, value in start_outputs.items()},
            **outputs,
            **{name: designs[each] if isinstance(each, slice) else each for name, each in known},
        }

    def _lengths(self, outputs: Mapping[str, Vector]) -> dict[str, int]:
        """Check that the lengths fit together, as far as they are known; return each name's."""
        lengths = {
            name: len(each)
            for name, each in self.meanings(self.space.start_design, outputs, outputs).items()
        }
        for parsed in (*self.named.values(), *self._posed):
            with parsed.written.blamed():
                for name in filter(self.all_statistics.__contains__, parsed.names):
                    if length := statistics.length(name, self.all_statistics[name], lengths):
                        lengths[name] = length
                count = length_of(parsed.steps, lengths) or 1
                if count > 1 and any(parsed is aim for aim in self.aims):
                    raise InputError(
                        f"the objective must be one number, but it has {count} entries; "
                        "reduce it with sum, mean, norm or max"
                    )
        return lengths

    def bind_known(self) -> ScaledProblem:
        """Pose only the constraints that are known before any run, the start's included."""
        known = [each for each in self.comparisons if self._known.keys() >= set(each.names)]
        terms = self._terms(known, {}, {})
        return ScaledProblem(self.space, [_NOTHING], self._constraints(terms), {})

    def bind(self, start_outputs: Mapping[str, Vector]) -> ScaledProblem:
        """Fix the outputs' lengths and `start.NAME` from the truth's answer at the start.

        To this problem a statistic is one more output.
        """
        lengths, posed = self._lengths(start_outputs), [*self.aims, *self.comparisons]
        direct = {name for parsed in posed for name in parsed.names}
        names = [*filter(direct.__contains__, self.outputs), *self.statistics]
        output_lengths = {name: lengths[name] for name in names}
        terms, count = self._terms(posed, output_lengths, start_outputs), len(self.aims)
        constraints = self._constraints(terms[count:])
        return ScaledProblem(self.space, terms[:count], constraints, output_lengths)

    def bind_residuals(self, start_outputs: Mapping[str, Vector]) -> ScaledProblem:
        """Pose a fit's residuals as constraints, over the same outputs as `bind` has."""
        output_lengths = self.bind(start_outputs).output_lengths
        terms = self._terms(self.residuals, output_lengths, start_outputs)
        return ScaledProblem(self.space, [_NOTHING], terms, output_lengths)

    def bind_joint(self, start_outputs: Mapping[str, Vector], space: DesignSpace) -> ScaledProblem:
        """Pose what one run over design and uncertain inputs must give: the statistics' terms."""
        inner = [Parsed(Written(name, ""), each.steps) for name, each in self.statistics.items()]
        output_lengths = {name: len(start_outputs[name]) for name in self.outputs}
        terms = [
            replace(t, is_known=False) for t in self._terms(inner, output_lengths, start_outputs)
        ]
        return ScaledProblem(space, [_NOTHING], terms, output_lengths)

    def _terms(
        self,
        posed: Sequence[Parsed],
        output_lengths: dict[str, int],
        start_outputs: Mapping[str, Vector],
    ) -> list[Term]:
        lengths = self._lengths(start_outputs)
        meanings = {
            **{START + name: value for name, value in start_outputs.items()},
            **end_to_end(output_lengths, offset=len(self.space.start_design)),
            **self._known,
        }
        return [
            Term(
                parsed.written.text,
                Expression.bound(parsed.steps, meanings),
                length_of(parsed.steps, lengths) or 1,
                parsed.is_equality,
                parsed.written.tolerance,
                is_known=output_lengths.keys().isdisjoint(parsed.names),
            )
            for parsed in posed
        ]

    def _constraints(self, comparisons: Sequence[Term]) -> list[Term]:
        limited = [replace(t, limit=limit_of(cast(Expression, t.function))) for t in comparisons]
        return [*limited, *self._exact_constraints]


_NOTHING = Term("0", Expression.bound(parse_value("0"), {}), 1)
