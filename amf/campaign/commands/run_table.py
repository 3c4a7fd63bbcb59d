"""A table of runs that were made elsewhere, read whole or not at all."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from amf.arrays import Vector
from amf.campaign.commands.columns import Columns
from amf.campaign.commands.run_states import RunStates
from amf.campaign.file.loading import Campaign
from amf.errors import InputError, blame
from amf.evaluation.answer import Answer, Value
from amf.tables.cells import Line, is_missing
from amf.tables.sheet import Sheet, read_sheet

_SHOWN_FAULTS = 20
_NOT_RUNS = {  # what `amf export` marks as no converged answer at a design
    "partial": "of runs that were not converged",
    "rebuild": "of rebuilds",
    "check": "of repeated runs",
    "case": "of lone cases",
}


class Row(NamedTuple):
    line: Line
    design: Vector
    answer: Answer


@dataclass
class RunTable:
    rows: list[Row] = field(default_factory=list)
    passed_over: Counter[str] = field(default_factory=Counter)  # rows, by the reason
    remarks: list[Line] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # columns


def refuse(path: Path, faults: Sequence[str], undone: str = "imported") -> InputError:
    rows = "1 row" if len(faults) == 1 else f"{len(faults)} rows"
    more = [f"and {len(faults) - _SHOWN_FAULTS} more"] * (len(faults) > _SHOWN_FAULTS)
    listed = "".join(f"\n  {fault}" for fault in [*faults[:_SHOWN_FAULTS], *more])
    return InputError(f"{path}: {rows} cannot be used, so nothing was {undone}:{listed}")


def read_run_table(path: Path, campaign: Campaign, solver: int) -> RunTable:
    reader = RowReader(campaign, solver)
    sheet = read_sheet(path, lambda names: reader.columns(names).needed)
    with blame(f"{path}: the header at {sheet.header}"):
        table, faults = reader.read(sheet)
    if faults:
        raise refuse(path, faults)
    if not table.rows:
        others = ", ".join(f"{count} {why}" for why, count in table.passed_over.items())
        raise InputError(f"{path} has no runs to import{others and f'; its rows are {others}'}")
    return table


class RowReader:
    def __init__(self, campaign: Campaign, solver: int) -> None:
        self._formulation, self._space = campaign.formulation, campaign.formulation.space
        self._interfaces = dict(
            zip(self._formulation.cases, campaign.case_interfaces[solver], strict=True)
        )
        self._solver = campaign.policies[solver].name
        self._solvers = [policy.name for policy in campaign.policies]
        self._labels = self._space.labels()
        self._outputs: list[str] = []
        self._derived: list[str] = []
        self._constants: dict[str, Any] = {}
        for case, interface in self._interfaces.items():
            self._outputs += map(case.qualified, interface.known_outputs)
            self._derived += map(case.qualified, interface.table.expressions)
            for name, value in interface.written_parameters.items():
                if type(value) in (int, float):
                    self._constants[case.qualified(name)] = value
        for name, value in campaign.tables.parameters.items():
            seen = [self._constants.get(case.qualified(name)) for case in self._interfaces]
            if type(value) in (int, float) and set(seen) == {value}:
                self._constants[name] = value

    def columns(self, names: Sequence[str]) -> Columns:
        return Columns(names, self._formulation, self._outputs, self._constants)

    def begin(self, sheet: Sheet, columns: Columns, numbers: Collection[int]) -> None:
        """`numbers` are the columns that will be read."""
        self._columns, self._names, self._notation = columns, sheet.names, sheet.notation(numbers)

    def read(self, sheet: Sheet) -> tuple[RunTable, list[str]]:
        columns = self.columns(sheet.names)
        columns.check(self._derived)
        outputs = (place for places in columns.outputs.values() for place in places.values())
        self.begin(sheet, columns, {*columns.needed, *outputs, *columns.constants.values()})
        whole = [cells for _, cells in sheet.rows if len(cells) == len(sheet.names)]
        self._states = RunStates(sheet.names, columns.foreign, whole)
        solvers = {self._own(cells, "solver") for cells in whole} - {""}
        # Another campaign may have called its only solver something else.
        is_renamed = len(solvers) == 1 and solvers.isdisjoint(self._solvers)
        table, faults = RunTable(remarks=sheet.remarks), []
        for line, cells in sheet.rows:
            try:
                self._check_width(cells)
                if why := self._why_pass_over(cells, is_renamed=is_renamed):
                    table.passed_over[why] += 1
                else:
                    design = self.design(cells, self._space.start_design)
                    table.rows.append(Row(line, design, self._answer(cells, design)))
            except ValueError as error:
                faults.append(f"{line}: {error}")
        read = {name for row in table.rows for name in row.answer.outputs}
        unused = [*columns.unused, *(name for name in columns.outputs if name not in read)]
        table.unused = [name for name in unused if name not in self._states.names]
        return table, faults

    def _own(self, cells: list[str], name: str) -> str:
        return cells[self._columns.own[name]] if name in self._columns.own else ""

    def _why_pass_over(self, cells: list[str], *, is_renamed: bool) -> str | None:
        solver = self._own(cells, "solver")
        if solver and solver.lower() != self._solver.lower() and not is_renamed:
            return f"of solver '{solver}'"
        if self._own(cells, "status").lower() == "stale":
            return "of stale runs"
        return _NOT_RUNS.get(self._own(cells, "kind")) or self._states.why_unfinished(cells)

    def _number(self, cells: list[str], place: int) -> float:
        try:
            return self._notation.number(cells[place])
        except ValueError as error:
            raise ValueError(f"under '{self._names[place]}', {error}") from None

    def _check_width(self, cells: list[str]) -> None:
        if len(cells) != len(self._names):
            raise ValueError(f"it has {len(cells)} cells for {len(self._names)} columns")

    def design(self, cells: list[str], others: Vector) -> Vector:
        """`others` gives the entries that have no column."""
        self._check_width(cells)
        for name, place in self._columns.constants.items():
            value = self._constants.get(name)
            given = self._number(cells, place) if cells[place] and value is not None else value
            if given != value:
                raise ValueError(f"it has {name} = {given:g}, and the campaign has {value:g}")
        design = others.copy()
        for k, label in enumerate(self._labels):
            if label in self._columns.variables:
                design[k] = self._number(cells, self._columns.variables[label])
        for k in self._space.free[np.isnan(self._space.scaled(design))]:
            raise ValueError(f'{self._labels[k]} must be positive, since it has scale = "log"')
        return design + 0.0

    def _answer(self, cells: list[str], design: Vector) -> Answer:
        try:
            seconds = max(self._notation.number(self._own(cells, "seconds")), 0.0)
        except ValueError:
            seconds = 0.0
        if why := self._states.why_failed(cells):
            return Answer(error=self._own(cells, "error") or why, seconds=seconds)
        outputs: dict[str, Value] = {}
        for name, places in self._columns.outputs.items():
            try:
                outputs[name] = self._value(cells, places)
            except ValueError as error:
                if name in self._formulation.outputs and name not in self._derived:
                    is_blank = any(is_missing(cells[place]) for place in places.values())
                    hint = ". If the run failed, write failed in a column named status" * is_blank
                    raise ValueError(f"{error}{hint}") from None
        outputs = self._with_derived(outputs, design)
        for name in self._formulation.outputs:
            if name not in outputs:
                raise ValueError(
                    f"it has no '{name}', and lacks some of the values needed to compute it"
                )
        return Answer(outputs, seconds=seconds)

    def _value(self, cells: list[str], places: dict[int | None, int]) -> Value:
        if None in places:
            return self._number(cells, places[None])
        entries = [places[k] for k in range(len(places))]
        while len(entries) > 1 and not cells[entries[-1]]:  # another solver's vector is longer
            entries.pop()
        return [self._number(cells, place) for place in entries]

    def _with_derived(self, outputs: dict[str, Value], design: Vector) -> dict[str, Value]:
        derived: dict[str, Value] = {}
        for case, interface in self._interfaces.items() if self._derived else ():
            own = Answer({name: outputs[case.qualified(name)] for name in case.own(outputs)})
            read = interface.reread(own, None, case.seen(self._space.named(design)), set(), set())
            derived |= {case.qualified(name): value for name, value in read.outputs.items()}
        return derived | outputs
