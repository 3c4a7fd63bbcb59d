"""From a campaign's tables to its design space, its cases and its formulation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from amf.arrays import Vector
from amf.campaign.file.derived_data import gaps_with_outputs
from amf.campaign.file.schema import CampaignFile, CaseTable
from amf.errors import blame
from amf.evaluation.external.specification import SolverTable
from amf.problem.cases import Case
from amf.problem.formulation import Formulation
from amf.problem.gaps import filled
from amf.problem.uncertainty import Uncertainty
from amf.problem.variables import DesignSpace
from amf.problem.written import Written, written_constraints, written_objectives


def formulate(tables: CampaignFile, data: Mapping[str, Vector], prefix: str) -> Formulation:
    """`prefix` begins every error, and names the file."""
    problem, shared = (
        tables.problem,
        {name: name for name in (*tables.variables, *tables.uncertain)},
    )
    cases = [
        Case(name, shared | {own: f"{name}.{own}" for own in table.variables})
        for name, table in tables.cases.items()
    ]
    key = next(key for key in ("minimize", "maximize", "fit") if getattr(problem, key) is not None)
    uncertainty = _inputs(tables, prefix)
    return Formulation(
        uncertainty.space,
        written_objectives(getattr(problem, key), f"{prefix}problem.{key}"),
        written_constraints(problem.subject_to, problem.tolerance, f"{prefix}problem.subject_to"),
        maximize=key == "maximize",
        is_fit=key == "fit",
        expressions={
            name: Written(text, f"{prefix}expressions.{name}")
            for name, text in tables.expressions.items()
        },
        uncertainty=uncertainty,
        constants={**_constants(tables, cases), **filled(data)},
        gaps=gaps_with_outputs(tables, data, prefix),
        cases=cases,
    )


def in_case(
    tables: CampaignFile, solver: SolverTable, case: Case
) -> tuple[SolverTable, dict[str, Any]]:
    """Return a solver's table and the shared parameters, as they would be written for one case."""
    own = tables.cases.get(case.name, CaseTable())

    def left(parameters: Mapping[str, Any]) -> dict[str, Any]:
        taken = own.parameters.keys() | own.variables.keys()
        return {name: value for name, value in parameters.items() if name not in taken}

    table = solver.model_copy(update={"parameters": left(solver.parameters)})
    return table, left(tables.parameters) | own.parameters


def _inputs(tables: CampaignFile, prefix: str) -> Uncertainty:
    written = [(f"variables.{name}", name, table) for name, table in tables.variables.items()]
    written += [
        (f"cases.{case}.variables.{name}", f"{case}.{name}", table)
        for case, own in tables.cases.items()
        for name, table in own.variables.items()
    ]
    variables = []
    for key, name, table in written:
        with blame(f"{prefix}{key}"):
            variables.append(table.variable(name))
    inputs = {name: table.distribution() for name, table in tables.uncertain.items()}
    scatter = {name: table.scatter.distribution() for _, name, table in written if table.scatter}
    variables += [distribution.fixed_at_mean(name) for name, distribution in inputs.items()]
    with blame(f"{prefix}variables"):
        return Uncertainty(DesignSpace(variables), inputs, scatter)


def _constants(tables: CampaignFile, cases: list[Case]) -> dict[str, Vector]:
    # As with start.NAME, the truth's value holds for every solver.
    truth = tables.solvers[-1]
    parameters = tables.parameters | truth.parameters
    for case in cases:
        table, shared = in_case(tables, truth, case)
        parameters |= {case.qualified(k): v for k, v in (shared | table.parameters).items()}
    for own in tables.cases.values():  # a bare name would not say which case is meant
        for name in own.parameters | own.variables:
            parameters.pop(name, None)
    return {
        name: np.array(entries, dtype=float)
        for name, value in parameters.items()
        if (entries := value if isinstance(value, list) else [value])
        and all(type(entry) in (int, float) for entry in entries)
    }
