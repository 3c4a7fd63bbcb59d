"""The tables of a campaign file."""

import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from amf.errors import suggestion
from amf.evaluation.specification import SolverTable
from amf.methods.settings import MethodSettings
from amf.problem.variables import Variable
from amf.strict import Table

Bound = Annotated[float, Field(allow_inf_nan=True)]
Tolerance = Annotated[float, Field(ge=0)]
_RESERVED = {"start": "start.NAME in expressions", "here": "the campaign's folder in templates"}


class VariableTable(Table):
    start: float | list[float]
    bounds: list[Bound] | list[list[Bound]] = Field([-np.inf, np.inf])

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        count = np.size(self.start)
        if count == 0:
            raise ValueError("start is an empty list")
        pairs: list[Any] = [self.bounds]
        if self.bounds and isinstance(self.bounds[0], list):
            pairs = list(self.bounds)
        if any(len(pair) != 2 for pair in pairs) or len(pairs) not in (1, count):
            each = f", or {count} such pairs" if count > 1 else ""
            raise ValueError(f"bounds must be [lowest, highest]{each}")
        return self

    def variable(self, name: str) -> Variable:
        start = np.atleast_1d(self.start).astype(float)
        lower, upper = np.broadcast_to(np.array(self.bounds, dtype=float), (len(start), 2)).T
        return Variable(name, start, lower, upper, is_scalar=not isinstance(self.start, list))


class ProblemTable(Table):
    minimize: str | None = None
    maximize: str | None = None
    subject_to: list[str] = Field([])
    tolerance: Tolerance | list[Tolerance] | None = None

    @field_validator("subject_to", mode="before")
    @classmethod
    def _one_needs_no_list(cls, constraints: Any) -> Any:
        return [constraints] if isinstance(constraints, str) else constraints

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise ValueError('give either minimize = "..." or maximize = "..."')
        if isinstance(self.tolerance, list) and len(self.tolerance) != len(self.subject_to):
            raise ValueError(
                f"tolerance has {len(self.tolerance)} entries, and subject_to has "
                f"{len(self.subject_to)}; give one number, or one per constraint"
            )
        return self


class DataTable(Table):
    file: str
    column: str | int | None = None
    path: str | None = Field(default=None, alias="json")
    after: str | None = None


class Limits(Table):
    runs: int | None = Field(default=None, ge=1)
    hours: float | None = Field(default=None, gt=0)
    gain: float | None = Field(default=None, gt=0)


class Plot(Table):
    """One vector output against another, at the start and at the best design."""

    y: str
    x: str | None = None
    title: str | None = None
    flip_y: bool = False
    equal_axes: bool = False
    reference: str | None = None  # a name in [data]


class CampaignFile(Table):
    variables: dict[str, VariableTable] = Field(min_length=1)
    parameters: dict[str, Any] = Field({})
    data: dict[str, DataTable] = Field({})
    problem: ProblemTable
    solvers: list[SolverTable] = Field(min_length=1)
    method: MethodSettings = MethodSettings()
    limits: Limits = Limits()
    plots: list[Plot] = Field([])

    @field_validator("data", mode="before")
    @classmethod
    def _a_name_is_a_file(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {name: {"file": to} if isinstance(to, str) else to for name, to in data.items()}

    @field_validator("solvers", mode="before")
    @classmethod
    def _is_a_list(cls, solvers: Any) -> Any:
        if isinstance(solvers, dict):
            raise ValueError("head each solver with [[solvers]], in double brackets")
        return solvers

    @model_validator(mode="after")
    def _names_have_one_meaning(self) -> Self:
        parameters = {**self.parameters}
        for solver in self.solvers:
            parameters |= solver.parameters
        tables = {"variables": self.variables, "parameters": parameters, "data": self.data}
        meanings = dict(_RESERVED)
        for table, names in tables.items():
            for name in names:
                if name in meanings:
                    raise ValueError(
                        f"{table}.{name}: '{name}' has two meanings, for it is also "
                        f"{meanings[name]}. Rename one of them"
                    )
                if table != "parameters" and not re.fullmatch(r"[^\W\d]\w*", name):
                    raise ValueError(f"{table}.{name}: a name has only letters, digits and _")
                meanings[name] = f"in [{table}]"
        return self

    @model_validator(mode="after")
    def _solvers_fit_together(self) -> Self:
        names = [solver.name for solver in self.solvers]
        for index, solver in enumerate(self.solvers):
            if solver.name in names[:index]:
                raise ValueError(f"solvers[{index}].name: two solvers are named '{solver.name}'")
            if solver.rebuilt_from not in (None, *names[index + 1 :]):
                raise ValueError(
                    f"solvers[{index}].rebuilt_from: it must name a later solver. "
                    + suggestion(solver.rebuilt_from or "", names[index + 1 :])
                )
        for index, plot in enumerate(self.plots):
            if plot.reference and plot.reference not in self.data:
                hint = suggestion(plot.reference, self.data)
                raise ValueError(f"plots[{index}].reference: it must be a name in [data]. {hint}")
        return self
