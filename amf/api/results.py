"""A search's result and its runs, as SciPy's `OptimizeResult`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from amf.api.callables.answers import VARIABLE
from amf.campaign.folder.workspace import Workspace
from amf.campaign.study import Event
from amf.evaluation.gateway.policy import LimitReached
from amf.threads import unthrottled

_REASONS = ("converged", "noise", "limit", "infeasible", "failed", "interrupted")
_AS_THEY_ARE = ("message", "feasible", "gap", "outputs", "runs", "gradient_runs", "inherited_runs")


class History:
    """It listens to a search, and keeps the truth's runs."""

    def __init__(self, workspace: Workspace) -> None:
        self._ledger, self._truth = workspace.ledger, workspace.study.policies[-1].name
        self._entries: list[dict[str, Any]] = []

    def note(self, event: Event) -> None:
        if event["event"] == "run" and event["solver"] == self._truth:
            record = self._ledger.record(event["run"])
            entry = {
                "x": _design(record.variables),
                "fun": event.get("values", [np.nan])[0],
                "outputs": record.answer.outputs,
                "error": event.get("error"),
            }
            uncertain = {k: value for k, value in record.variables.items() if k != VARIABLE}
            self._entries.append(entry | ({"uncertain": uncertain} if uncertain else {}))

    def result(self, result: dict[str, Any], calls: int, jac_calls: int) -> Any:
        """`result` is what result.json holds."""
        lists = {
            key: list(map(_point, result[key])) for key in ("front", "optima") if key in result
        }
        return OptimizeResult(
            x=_design(result["variables"]),
            fun=np.nan if result["objective"] is None else result["objective"],
            success=result["status"] in ("converged", "noise"),
            status=_REASONS.index(result["status"]),
            reason=result["status"],
            nfev=calls,
            njev=jac_calls,
            nit=result["iterations"],
            history=list(self._entries),
            **{key: result[key] for key in _AS_THEY_ARE},
            **lists,
            **({"estimates": result["estimates"]} if "estimates" in result else {}),
            **(_fit(result["fit"]) if "fit" in result else {}),
        )


def interruption(result: Any) -> KeyboardInterrupt:
    """Not a subclass, with which Python would no longer exit as it does after Ctrl-C."""
    error = KeyboardInterrupt("the runs so far are in this exception's `result`")
    error.result = result  # type: ignore[attr-defined]
    return error


@contextmanager
def calling_back() -> Iterator[None]:
    """A user's callback runs with the user's threads, and may end the search."""
    try:
        with unthrottled():
            yield
    except StopIteration:
        raise LimitReached("The callback raised StopIteration.") from None


def _design(variables: dict[str, Any]) -> np.ndarray:
    return np.array(variables[VARIABLE], dtype=float)


def _fit(fit: dict[str, Any]) -> dict[str, Any]:
    """The errors are shaped as ``x`` is, and the correlations to match, with NaN for null."""
    errors = np.array(fit["errors"][VARIABLE], dtype=float)
    labels, table = [f"{VARIABLE}[{k}]" for k in range(errors.size)], fit["correlations"]
    matrix = table and np.array([[table.get(a, {}).get(b) for b in labels] for a in labels], float)
    whole = OptimizeResult(fit, errors=errors, correlations=matrix)
    return {"fit": whole, "errors": errors, "unidentified": fit["unidentified"]}


def _point(entry: dict[str, Any]) -> Any:
    fun = np.array(entry["objectives"]) if "objectives" in entry else entry["objective"]
    return OptimizeResult(x=_design(entry["variables"]), fun=fun, outputs=entry["outputs"])
