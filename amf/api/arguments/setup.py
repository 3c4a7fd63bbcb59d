"""The keywords that `amf.minimize` and `amf.Optimizer` share, checked and ready for a study."""

import operator
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from amf.api.arguments.constraints import constraint_readings, exact_constraints
from amf.api.arguments.fit import aim, data_arrays
from amf.api.arguments.uncertain import uncertainty_of
from amf.api.arguments.variables import design_space, plain, with_scales_and_grids
from amf.api.callables.digest import digest
from amf.api.callables.functions import FunctionRunner
from amf.api.callables.solvers import PythonSolvers
from amf.campaign.file.schema import Limits, ProblemTable
from amf.campaign.search.strategy import check_size, check_strategy
from amf.campaign.study import Study
from amf.errors import InputError
from amf.evaluation.gateway.policy import Policy
from amf.evaluation.gateway.workers import Workers
from amf.methods.settings import MethodSettings
from amf.problem.formulation import Formulation
from amf.problem.gaps import filled, gaps_in
from amf.problem.written import written_constraints, written_objectives
from amf.strict import validate

_SCIPY_OPTIONS = {"maxiter": "iterations", "maxfev": "runs", "maxfun": "runs"}


class Options(MethodSettings, Limits):
    """`options` joins the tables `[method]` and `[limits]`, and two keys of the solvers."""

    difference_step: float | None = None
    cost: list[float] | None = None


class Setup:
    """`solvers` says of each name, cheapest first, whether it gives gradients."""

    def __init__(
        self,
        solvers: Mapping[str, bool],
        x0: Any,
        *,
        bounds: Any = None,
        integrality: Any = None,
        variables: Any,
        constraints: Any = (),
        objective: Any,
        fit: Any = None,
        data: Any = None,
        uncertain: Any = None,
        subject_to: Any,
        tolerance: Any = None,
        method: str | None = None,
        tol: float | None = None,
        options: Mapping[str, Any] | None = None,
        workers: Any,
        out: Any,
    ) -> None:
        given = _options(options, method, tol)
        self.settings = MethodSettings(**given.model_dump(include=set(MethodSettings.model_fields)))
        self._limits, self.workers = given, _workers(workers)
        self.root = None if out is None else _folder(out)
        if uncertain:  # a gradient by x alone is of no use to a model of all the inputs
            solvers = dict.fromkeys(solvers, False)
        self.policies = _policies(solvers, given)

        texts = subject_to if isinstance(subject_to, str) else list(subject_to or ())
        written = {**aim(objective, fit), "subject_to": texts, "tolerance": tolerance}
        problem = validate(ProblemTable, plain(written))
        space = design_space(x0, bounds)
        check_size(self.policies[-1], space, self.settings, "method")  # before the slower parts
        self.space = space = with_scales_and_grids(space, integrality, variables)
        tightest = None if problem.tolerance is None else float(np.min(problem.tolerance))
        exact = exact_constraints(constraints, space, tightest)
        arrays, place = data_arrays(data), "fit" if problem.fit else "objective"
        uncertainty = uncertainty_of(space, uncertain, variables)
        self.formulation = Formulation(
            uncertainty.space,
            written_objectives(problem.fit or problem.minimize or "", place),
            written_constraints(problem.subject_to, problem.tolerance, "subject_to"),
            is_fit=bool(problem.fit),
            constants=filled(arrays),
            gaps=gaps_in(arrays),
            exact_constraints=exact,
            uncertainty=uncertainty,
        )
        check_strategy(self.policies, self.formulation, self.settings, "method")

        (x,) = space.variables
        self._name = digest(
            problem.model_dump(exclude_defaults=True),
            self.settings.model_dump(exclude={"iterations"}, exclude_defaults=True),
            [x.start, x.lower, x.upper, x.is_log, list(x.grids)],
            [dict(solvers), given.difference_step],
            [f"{value:.12g}" for term in exact for value in term.function.value(x.start)],
            constraints if self.root else None,
            *([name, entries] for name, entries in sorted(arrays.items())),
            *([each.label, repr(each.distribution)] for each in uncertainty.sources),
        ) + (constraint_readings(constraints) if self.root else "")

    def study(
        self, workers: Mapping[str, Workers], functions: Mapping[str, FunctionRunner]
    ) -> Study:
        solvers = PythonSolvers(self._name, self.formulation.space, workers, functions)
        limits = self._limits
        return Study(
            self.formulation, self.settings, self.policies, solvers, limits.gain, limits.hours
        )


def _options(options: Mapping[str, Any] | None, method: str | None, tol: float | None) -> Options:
    if not isinstance(options or {}, Mapping):
        raise InputError(f"options must be a dict, not {type(options).__name__}")
    given = {_SCIPY_OPTIONS.get(key, key): value for key, value in plain(options or {}).items()}
    given.pop("disp", None)
    for key in _SCIPY_OPTIONS.values():
        if given.get(key) == np.inf:
            del given[key]
    given |= {
        k: plain(v) for k, v in (("strategy", method), ("final_radius", tol)) if v is not None
    }
    return validate(Options, given, "options: ")


def _workers(workers: Any) -> int:
    if not hasattr(workers, "__index__") or workers < 1:
        raise InputError(f"workers must be at least 1, and a whole number, not {workers!r}")
    return operator.index(workers)


def _folder(out: Any) -> Path:
    try:
        return Path(out).expanduser().resolve()
    except TypeError:
        raise InputError(f"out must be the path of a folder, not {out!r}") from None


def _policies(solvers: Mapping[str, bool], options: Options) -> list[Policy]:
    costs: Sequence[float | None] = options.cost or [None] * len(solvers)
    if len(costs) != len(solvers) or min(options.cost or [1]) <= 0:
        raise InputError(
            f"options: cost needs a positive number for each of the {len(solvers)} solvers, "
            "cheapest first"
        )
    if options.difference_step is not None and options.difference_step <= 0:
        raise InputError("options: difference_step: it must be greater than 0")
    truth = list(solvers)[-1]
    return [
        Policy(
            name,
            has_gradients,
            options.difference_step,
            run_limit=options.runs if name == truth else None,
            cost=cost,
        )
        for (name, has_gradients), cost in zip(solvers.items(), costs, strict=True)
    ]
