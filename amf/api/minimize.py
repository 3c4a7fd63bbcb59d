"""`amf.minimize`: the same loop and gateway, on Python callables."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from amf.api.functions import PLAIN_OUTPUT, VARIABLE, FunctionRunner
from amf.api.scipy_forms import design_space, exact_constraints
from amf.campaign.driver import Driver, Event
from amf.campaign.schema import Limits, ProblemTable
from amf.campaign.strategy import check_strategy
from amf.campaign.workspace import open_runners
from amf.errors import InputError
from amf.evaluation.gateway import LimitReached, Policy
from amf.evaluation.ledger import Ledger
from amf.methods.settings import MethodSettings
from amf.problem.formulation import Formulation, Written, written_constraints
from amf.strict import validate

_STATUS_CODES = {"converged": 0, "noise": 1, "limit": 2, "infeasible": 3, "failed": 4}
_SCIPY_OPTIONS = {"maxiter": "iterations", "maxfev": "runs"}


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    low: Callable[..., Any] | Sequence[Callable[..., Any]] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    jac: Any = None,
    low_jac: Any = None,
    objective: str = PLAIN_OUTPUT,
    subject_to: str | Sequence[str] = (),
    tolerance: float | Sequence[float] | None = None,
    method: str | None = None,
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
    workers: int = 1,
    callback: Callable[..., Any] | None = None,
) -> Any:
    """Minimise the expensive `fun` with the help of `low`, one cheap function or several.

    `args`, `bounds`, `constraints`, `jac` and `callback` are as in `scipy.optimize.minimize`;
    those constraints are taken as exact and cheap. Functions may instead return dicts of named
    outputs, over which `objective` and `subject_to` are expressions. `method` is a strategy, `tol`
    its final radius, and `options` holds the other keys of `[method]`, with `runs` and
    `difference_step`. Returns an `OptimizeResult`; docs/python.md lists its fields.
    """
    given = {_SCIPY_OPTIONS.get(key, key): value for key, value in (options or {}).items()}
    given.pop("disp", None)
    given = {key: v.item() if isinstance(v, np.generic) else v for key, v in given.items()}
    limit = validate(Limits, {"runs": given.pop("runs", None)}, "options: ").runs
    step = given.pop("difference_step", None)
    given |= {k: v for k, v in (("strategy", method), ("final_radius", tol)) if v is not None}
    settings = validate(MethodSettings, given, "options: ")
    if workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")

    formulation = _formulation(x0, bounds, constraints, objective, subject_to, tolerance)
    runners = _runners(
        fun, jac, low, low_jac, args if isinstance(args, tuple) else (args,), workers
    )
    policies = [
        Policy(name, runner.has_gradients, step, run_limit=limit if name == "high" else None)
        for name, runner in runners.items()
    ]
    check_strategy(policies, formulation, settings, "method")

    with open_runners(formulation.space, {p: runners[p.name] for p in policies}) as gateways:
        ledger, listener = gateways[-1].context.ledger, _Listener(callback)
        driver = Driver(formulation, gateways, settings, listener)
        stop = driver.run()
        if stop.status == "interrupted":
            raise KeyboardInterrupt
        result = driver.result(stop)
        history = [_history_entry(run, ledger) for run in listener.runs]
    return OptimizeResult(
        x=np.array(result["variables"][VARIABLE]),
        fun=np.nan if result["objective"] is None else result["objective"],
        success=stop.status in ("converged", "noise"),
        status=_STATUS_CODES[stop.status],
        reason=stop.status,
        nfev=runners["high"].calls,
        njev=runners["high"].jac_calls,
        nit=result["iterations"],
        history=history,
        **{key: result[key] for key in ("message", "feasible", "outputs", "runs", "gradient_runs")},
    )


def _formulation(
    x0: Any, bounds: Any, constraints: Any, objective: str, subject_to: Any, tolerance: Any
) -> Formulation:
    texts = [subject_to] if isinstance(subject_to, str) else list(subject_to)
    written = {
        "minimize": objective,
        "subject_to": texts,
        "tolerance": np.array(tolerance).tolist(),
    }
    problem = validate(ProblemTable, written)
    space = design_space(x0, bounds)
    tightest = None if problem.tolerance is None else float(np.min(problem.tolerance))
    return Formulation(
        space,
        Written(objective, "objective"),
        written_constraints(texts, problem.tolerance, "subject_to"),
        exact_constraints=exact_constraints(constraints, space, tightest),
    )


def _runners(
    fun: Any, jac: Any, low: Any, low_jac: Any, args: tuple[Any, ...], workers: int
) -> dict[str, FunctionRunner]:
    lows = list(low) if isinstance(low, Sequence) else [] if low is None else [low]
    jacs = list(low_jac) if isinstance(low_jac, Sequence) else [low_jac] * len(lows)
    if len(jacs) != len(lows):
        raise InputError(f"low_jac needs one entry for each of the {len(lows)} functions in low")
    names = ["low"] if len(lows) == 1 else [f"low{k}" for k in range(len(lows))]
    runners = {
        name: FunctionRunner(name, function, derivative, args, workers)
        for name, function, derivative in zip(names, lows, jacs, strict=True)
    }
    return {**runners, "high": FunctionRunner("fun", fun, jac, args, workers)}


class _Listener:
    def __init__(self, callback: Callable[..., Any] | None) -> None:
        self._callback = callback
        self.runs: list[Event] = []

    def __call__(self, event: Event) -> None:
        if event["event"] == "run" and event["solver"] == "high":
            self.runs.append(event)
        if event["event"] != "iteration" or not self._callback:
            return
        x = np.array(event["design"])
        try:
            if _parameters(self._callback) == {"intermediate_result"}:
                self._callback(intermediate_result=OptimizeResult(x=x, fun=event["objective"]))
            else:
                self._callback(x)
        except StopIteration:
            raise LimitReached("The callback raised StopIteration.") from None


def _parameters(function: Callable[..., Any]) -> set[str]:
    try:
        return set(inspect.signature(function).parameters)
    except ValueError:  # a built-in without a signature
        return set()


def _history_entry(run: Event, ledger: Ledger) -> dict[str, Any]:
    record = ledger.record(run["run"])
    return {
        "x": np.array(record.variables[VARIABLE]),
        "fun": run.get("values", [np.nan])[0],
        "outputs": record.answer.outputs,
        "error": run.get("error"),
    }
