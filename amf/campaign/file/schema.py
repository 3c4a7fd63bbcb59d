"""The tables of a campaign file."""

import re
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import GenerateJsonSchema

from amf.campaign.file.distributions import UncertainTable
from amf.campaign.file.variables import VariableTable
from amf.errors import suggestion
from amf.evaluation.external.specification import SolverTable
from amf.methods.settings import MethodSettings
from amf.strict import Table

Tolerance = Annotated[float, Field(ge=0)]
MOST_OBJECTIVES = 3
_RESERVED = {"start": "start.NAME in expressions", "here": "the campaign's folder in templates"}


class CaseTable(Table):
    """An operating condition. Expressions name its outputs as CASE.OUTPUT."""

    parameters: dict[str, Any] = Field(default={})
    """Constants of this case, which win over the shared ones and over a solver's own."""
    variables: dict[str, VariableTable] = Field(default={})
    """Variables of this case alone, named CASE.NAME in expressions and in the result."""


class ProblemTable(Table):
    """The objective and the constraints, as expressions over outputs and variables."""

    minimize: str | list[str] | None = None
    """The expression to minimise. A list of two or three asks for their trade-off."""
    maximize: str | list[str] | None = None
    """The expression to maximise, or a list of them, in place of `minimize`."""
    fit: str | list[str] | None = None
    """In place of `minimize`: one residual or a list, each divided by its standard deviation.

    The sum of their squares is minimised, and the result has each variable's standard error.
    """
    subject_to: list[str] = Field(default=[])
    """Comparisons with >=, <= or == that the design must meet."""
    tolerance: Tolerance | list[Tolerance] | None = None
    """How far a constraint may be violated: one number, or one for each constraint.

    By default it is 1e-6 of the constraint's variation near the design, but at most 0.1% of a
    nonzero limit. Measured noise may widen it.
    """

    @field_validator("subject_to", mode="before", json_schema_input_type=str | list[str])
    @classmethod
    def _one_needs_no_list(cls, constraints: Any) -> Any:
        return [constraints] if isinstance(constraints, str) else constraints

    @field_validator("minimize", "maximize")
    @classmethod
    def _are_few(cls, objectives: Any) -> Any:
        if isinstance(objectives, list) and not 0 < len(objectives) <= MOST_OBJECTIVES:
            raise ValueError(
                f"a trade-off has two or three objectives, not {len(objectives)}; "
                "weigh the others into a sum, or bound them in subject_to"
            )
        return objectives

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if [self.minimize, self.maximize, self.fit].count(None) != 2:
            raise ValueError(
                'give either minimize = "..." or maximize = "...", or else fit = "..."'
            )
        if self.fit == []:
            raise ValueError("fit needs at least one residual")
        if isinstance(self.tolerance, list) and len(self.tolerance) != len(self.subject_to):
            raise ValueError(
                f"tolerance has {len(self.tolerance)} entries, and subject_to has "
                f"{len(self.subject_to)}; give one number, or one per constraint"
            )
        return self


class DataTable(Table):
    """An array for expressions, read from a file."""

    file: str
    """The file, relative to the campaign file."""
    column: str | int | None = None
    """The column of a table, by its name or its number."""
    path: str | None = Field(default=None, alias="json")
    """The path to a list within a JSON file, such as "a.b"."""
    after: str | None = None
    """A regular expression; the table is the one that follows its last match."""
    until: str | None = None
    """A regular expression; the table ends above the first line that matches it."""
    gaps: Literal["refuse", "omit"] = "refuse"
    """With "omit", a blank cell, NaN, N/A or null is a gap, and `fit` leaves that point out."""


class Limits(Table):
    """When to stop before the search has converged."""

    runs: int | None = Field(default=None, ge=1)
    """The most high-fidelity runs, counting finite differences and retries.

    With cases, all the cases of one design count as one run.
    """
    hours: float | None = Field(default=None, gt=0)
    """Start no new batch of runs once the command has run for this many hours."""
    gain: float | None = Field(default=None, gt=0)
    """Stop once the predicted reduction is less than this, in the objective's own units.

    multilevel and one-shot stop once 10 steps together have gained less.
    """


class Plot(Table):
    """One vector output against another, at the start and at the best design."""

    y: str
    """The output on the vertical axis."""
    x: str | None = None
    """The output on the horizontal axis."""
    title: str | None = None
    """The plot's heading."""
    flip_y: bool = False
    """Draw negative values upwards, as is usual for a pressure coefficient."""
    equal_axes: bool = False
    """Draw both axes to one scale, as for a shape."""
    reference: str | None = None
    """The name of an array in [data], to draw beside the output."""


class CampaignFile(Table):
    """An AMF campaign: the design variables, the problem, and the solvers."""

    variables: dict[str, VariableTable] = Field(default={})
    """The design variables, by name."""
    uncertain: dict[str, UncertainTable] = Field(default={})
    """Uncertain inputs, by name. Outside a statistic such as `expected`, each takes its mean."""
    parameters: dict[str, Any] = Field(default={})
    """Constants for every solver. Strings are templates."""
    cases: dict[str, CaseTable] = Field(default={})
    """Operating conditions, by name. Every solver runs once per case and design."""
    data: dict[str, DataTable] = Field(default={})
    """Arrays for expressions, by name. A string names a file of one row or column."""
    expressions: dict[str, str] = Field(default={})
    """Names for expressions. The problem may use them, and results show them."""
    problem: ProblemTable
    """The objective and the constraints."""
    solvers: list[SolverTable] = Field(min_length=1)
    """The solvers, from the lowest fidelity to the highest. The last is the one optimised."""
    method: MethodSettings = MethodSettings()
    """The strategy and its settings."""
    limits: Limits = Limits()
    """When to stop early."""
    plots: list[Plot] = Field(default=[])
    """Plots of vector outputs for the report."""

    @field_validator("data", mode="before", json_schema_input_type=dict[str, str | DataTable])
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
        if not self.variables and not any(case.variables for case in self.cases.values()):
            raise ValueError("variables: it is missing; give at least one under [variables]")
        parameters = {**self.parameters}
        for solver in self.solvers:
            parameters |= solver.parameters
        shared: dict[str, Collection[str]] = {
            key: getattr(self, key) for key in ("variables", "uncertain", "data", "expressions")
        }
        _check_names({"variables": self.variables, "parameters": parameters, **shared})
        _check_names({"cases": self.cases})
        for name, case in self.cases.items():
            # A case may take over a shared parameter, with a value or a variable of its own.
            own: dict[str, Collection[str]] = {
                f"cases.{name}.variables": case.variables,
                f"cases.{name}.parameters": case.parameters,
            }
            _check_names(shared | own)
        return self

    @model_validator(mode="after")
    def _gain_has_units(self) -> Self:
        objectives = self.problem.minimize or self.problem.maximize
        if self.limits.gain and isinstance(objectives, list) and len(objectives) > 1:
            raise ValueError(
                "limits.gain: it is in the units of one objective, and there are several; "
                "limit a trade-off by limits.runs"
            )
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
            if solver.rebuilt_from and self.solvers[names.index(solver.rebuilt_from)].discard:
                raise ValueError(
                    f"solvers[{index}].rebuilt_from: '{solver.rebuilt_from}' cannot discard files, "
                    f"since '{solver.name}' is rebuilt from its folders"
                )
        for index, plot in enumerate(self.plots):
            if plot.reference and plot.reference not in self.data:
                hint = suggestion(plot.reference, self.data)
                raise ValueError(f"plots[{index}].reference: it must be a name in [data]. {hint}")
        return self


def _check_names(tables: Mapping[str, Collection[str]]) -> None:
    meanings = dict(_RESERVED)
    for table, names in tables.items():
        for name in names:
            if name in meanings:
                raise ValueError(
                    f"{table}.{name}: '{name}' has two meanings, for it is also "
                    f"{meanings[name]}. Rename one of them"
                )
            if not table.endswith("parameters") and not re.fullmatch(r"[^\W\d]\w*", name):
                raise ValueError(f"{table}.{name}: a name has only letters, digits and _")
            meanings[name] = f"in [{table}]"


def json_schema() -> dict[str, Any]:
    """Describe the campaign file as it may be written, for editors and for the manual."""
    schema = CampaignFile.model_json_schema(by_alias=True)
    for table in ("method", "limits"):  # their keys have the defaults, some of which TOML lacks
        del schema["properties"][table]["default"]
    return {"$schema": GenerateJsonSchema.schema_dialect, **schema}
