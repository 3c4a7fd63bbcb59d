"""How far a campaign has come, as data."""

from typing import Any

from amf.report.history import History


def result_so_far(history: History) -> dict[str, Any]:
    """Return what result.json holds or, until it is written, those of its keys that are known."""
    if history.end:
        return history.result
    (status, message), costs = history.state(), history.costs()
    uncertain = history.campaign.get("uncertain", ())

    def describe(index: int) -> dict[str, Any]:
        if not (record := history.best if index else history.start):
            return {"variables": {}, "objective": None, "outputs": {}}
        return {
            "variables": {k: value for k, value in record.variables.items() if k not in uncertain},
            "objective": float(history.objectives[index]),
            "outputs": record.answer.outputs,
        }

    return {
        "status": status,
        "message": message,
        **describe(history.best_index),
        "feasible": bool(history.best and history.is_feasible[history.best_index]),
        "gap": history.gap,
        "start": describe(0),
        "runs": {cost.solver: cost.runs for cost in costs},
        "gradient_runs": {cost.solver: cost.with_gradients for cost in costs},
        "failed_runs": {cost.solver: cost.failed for cost in costs},
        "inherited_runs": {cost.solver: cost.inherited for cost in costs},
        "iterations": len(history.iterations),
    }
