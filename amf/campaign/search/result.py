"""What result.json holds, and the last word on whether a search succeeded."""

from dataclasses import replace
from typing import Any

import numpy as np

from amf.campaign.search.fitting import Fit, no_fit
from amf.campaign.search.no_effect import idle_remark, is_deaf
from amf.campaign.search.recorder import COUNTS, Recorder
from amf.evaluation.gateway.gateway import Gateway
from amf.evaluation.gateway.validation import is_flag
from amf.methods.interface import Sample, Stop
from amf.problem.formulation import Formulation
from amf.report.guidance import guidance

RESULT_FORMAT = 1


def verified(stop: Stop, best: Sample, recorder: Recorder, truth: Gateway, fit: Fit | None) -> Stop:
    """No strategy's word is taken for a success, and what the runs hint at is added to it."""
    problem, runs = recorder.answers
    stop = _checked(stop, best, recorder, truth)
    if stop.status in ("failed", "interrupted"):
        return stop
    if is_deaf(problem, runs, is_over=stop.status != "limit"):
        why = (
            f"No output changed with any variable: '{truth.policy.name}' gave the same answer in "
            f"all {len(runs)} runs. See that it reads the input that is written for it, that the "
            "outputs come from this run's files, and that both have enough digits."
        )
        return replace(stop, status="failed", message=why)
    remarks = [
        idle_remark(problem, runs, best),
        _noise_remark(recorder),
        fit and fit.remark,
        recorder.estimates()[1],
    ]
    return replace(stop, message=" ".join([stop.message, *filter(None, remarks)]))


def _noise_remark(recorder: Recorder) -> str:
    standings = recorder.standings
    if not len(rows := np.flatnonzero(standings.is_widened)):
        return ""
    others = f" The same holds for {len(rows) - 1} more." * (len(rows) > 1)
    return (
        f'Measured noise widens the tolerance of "{recorder.problem.label(1 + int(rows[0]))}" to '
        f"{standings.tolerance[rows[0]]:.2g}, which is over 0.1% of its limit.{others}"
    )


def _checked(stop: Stop, best: Sample, recorder: Recorder, truth: Gateway) -> Stop:
    standings, name = recorder.standings, truth.policy.name
    if count := len(recorder.absurd):
        runs = f"{count} runs were set apart, the last" if count > 1 else "One run was set apart"
        stop = replace(stop, message=f"{stop.message} {runs} because {recorder.absurd[-1]}.")
    if stop.status not in ("converged", "noise"):
        return stop
    if len(recorder.answers[1]) == 1 and recorder.count("failed_runs")[name]:
        place = f" Look in {root / 'runs' / name}" if (root := truth.root) else ""
        why = f"Every run of '{name}' but the first failed.{place}"
        return replace(stop, status="failed", message=why)
    if is_flag(size := abs(best.values[0])) and best.values[0] == standings.samples[0].values[0]:
        why = (
            f"The objective has a size of {size:g} at the start, and no run did better. "
            f"If that is how '{name}' tells of a failure, start elsewhere."
        )
        return replace(stop, status="failed", message=why)
    if standings.is_feasible(best.values):
        return stop
    violations = standings.violations(best.values)
    worst = int(np.argmax(violations - standings.tolerance))
    label = recorder.problem.label(1 + worst)
    why = (
        f'No feasible design was found: the nearest misses "{label}" '
        f"by {violations[worst]:.3g}. Widen the bounds or the tolerance, or start elsewhere."
    )
    return replace(stop, status="infeasible", message=why)


def result_of(
    stop: Stop,
    best: Sample | None,
    recorder: Recorder,
    formulation: Formulation,
    truth: Gateway,
    strategy: str,
    fit: Fit | None,
) -> dict[str, Any]:
    """It has no times, so that a resumed campaign's is equal to an unbroken one's."""
    space, standings = formulation.space, recorder.standings
    named = formulation.uncertainty.design_variables

    def describe(sample: Sample | None) -> dict[str, Any]:
        if sample is None:
            return {"variables": named(space.start_design), "objective": None, "outputs": {}}
        record = truth.cache.ledger.record(sample.run)
        return {
            "variables": named(truth.cache.entries(record.variables)),
            "objective": formulation.sign * float(sample.values[0]) + 0.0,
            "outputs": record.answer.outputs,
        }

    result = {
        "format": RESULT_FORMAT,
        "status": stop.status,
        "message": stop.message,
        **describe(best),
        "feasible": best is not None and standings.is_feasible(best.values),
        "gap": recorder.gap(stop.gap),
        "constraints": [
            {
                "constraint": recorder.problem.label(row),
                "margin": best.values[row],
                "tolerance": standings.tolerance[row - 1],
            }
            for row in recorder.condensed.listed(best.values, standings.tolerance)
        ]
        if best
        else [],
        "start": describe(best and standings.samples[0]),
        **{what: recorder.count(what) for what in COUNTS},
        "iterations": len(recorder.iterations),
    }
    result |= recorder.estimates()[0] if best else {}
    if formulation.residuals:
        figures = (fit or no_fit(formulation)).figures
        result |= {"fit": figures, **{key: figures[key] for key in ("errors", "unidentified")}}
    if cheap := guidance(strategy, list(recorder.count("runs")), recorder.iterations):
        result["cheap_solvers"] = cheap
    if standings.optima:
        result["optima"] = [{**describe(sample), "run": sample.run} for sample in standings.optima]
    if best and (front := recorder.front()):
        result["front"] = [
            {
                **{key: value for key, value in describe(sample).items() if key != "objective"},
                "objectives": (formulation.sign * objectives + 0.0).tolist(),
                "run": sample.run,
            }
            for sample, objectives in zip(front.samples, front.objectives, strict=True)
        ]
    return result
