"""A formulation as JSON, so that a reader of a campaign's folder can evaluate its expressions.

Constraints that are Python functions are left out.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from amf.arrays import with_nulls
from amf.problem.cases import Case
from amf.problem.fit import is_axis
from amf.problem.formulation import Formulation
from amf.problem.parsing import START
from amf.problem.uncertainty import Distribution, Uncertainty
from amf.problem.variables import DesignSpace, Variable
from amf.problem.written import Written


def describe(formulation: Formulation) -> dict[str, Any]:
    space, uncertainty = formulation.space, formulation.uncertainty
    parsed = [*formulation.aims, *formulation.comparisons, *formulation.named.values()]
    used = {name.removeprefix(START) for each in parsed for name in formulation.names_in(each)}

    def bounds(side: str) -> list[float | None]:
        entries = np.concatenate([getattr(variable, side) for variable in space.variables])
        return with_nulls(entries)

    return {
        "objective": formulation.objective,
        "objectives": formulation.objectives,
        "cases": [case.name for case in formulation.cases if case.name],
        "sign": formulation.sign,
        "variables": list(space.slices),
        "labels": space.labels(),
        "lower": bounds("lower"),
        "upper": bounds("upper"),
        "logs": [each.has_log(k) for each in space.variables for k in range(len(each.start))],
        "discrete": np.isin(
            np.arange(len(space.start_design)), space.free[list(space.grids)]
        ).tolist(),
        "start": space.named(space.start_design),
        "fit": [residual.written.text for residual in formulation.residuals],
        "subject_to": [written.text for written in formulation.subject_to],
        "expressions": {name: each.written.text for name, each in formulation.named.items()},
        "constants": {k: each.tolist() for k, each in formulation.constants.items() if k in used},
        "axes": {  # unused data, against which a fit may be drawn
            k: each.tolist()
            for k, each in formulation.constants.items()
            if formulation.residuals and k not in used and is_axis(each)
        },
        "gaps": {k: each.tolist() for k, each in formulation.gaps.items() if k in used},
        "case_variables": [dict(case.variables) for case in formulation.cases if case.name],
        "uncertain": {name: asdict(each) for name, each in uncertainty.inputs.items()},
        "scatter": {name: asdict(each) for name, each in uncertainty.scatter.items()},
    }


def restore(described: dict[str, Any]) -> Formulation:
    """Its variables are continuous."""
    space, cases = restore_space(described), described["cases"]
    inputs, scatter = (
        {name: Distribution(**each) for name, each in described[key].items()}
        for key in ("uncertain", "scatter")
    )
    return Formulation(
        space,
        [Written(text, "") for text in described["fit"] or described["objectives"]],
        [Written(text, "") for text in described["subject_to"]],
        maximize=described["sign"] < 0,
        is_fit=bool(described["fit"]),
        constants={name: np.array(each) for name, each in described["constants"].items()},
        gaps={name: np.array(each) for name, each in described.get("gaps", {}).items()},
        expressions={name: Written(text, "") for name, text in described["expressions"].items()},
        cases=[Case(*pair) for pair in zip(cases, described["case_variables"], strict=True)],
        uncertainty=Uncertainty(space, inputs, scatter),
    )


def restore_space(described: dict[str, Any]) -> DesignSpace:
    lower, upper = (
        np.array([missing if bound is None else bound for bound in described[side]], float)
        for side, missing in (("lower", -np.inf), ("upper", np.inf))
    )
    logs, first, variables = np.array(described.get("logs") or [False] * len(lower)), 0, []
    for name in described["variables"]:
        value = described["start"][name]
        at = slice(first, first := first + np.size(value))
        start, is_scalar = np.clip(value, lower[at], upper[at]), not isinstance(value, list)
        variables.append(Variable(name, start, lower[at], upper[at], is_scalar, logs[at]))
    return DesignSpace(variables)
