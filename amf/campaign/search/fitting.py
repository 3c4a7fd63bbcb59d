"""What the result says of a fit: its errors in the user's units, and why any are missing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from amf.arrays import Indices, Vector, with_nulls
from amf.campaign.search.recorder import Recorder
from amf.methods.calibration.settling import Calibration, calibrate, most_variables
from amf.methods.interface import Sample, Solver
from amf.problem.formulation import Formulation

MOST_DOUBT = 0.3  # an error that may be off by a larger share is not given
MOST_CORRELATED = 100  # variables
_NAMED = 8
_MORE_RUNS = "Raise limits.runs and run again to settle the errors."
_TOO_FEW_RUNS = "There are too few runs near the best design to give errors."


class Fit(NamedTuple):
    figures: dict[str, Any]  # the result's `fit`
    remark: str
    wants_runs: bool  # more of them would tell more


def fit_of(formulation: Formulation, recorder: Recorder, truth: Solver | None = None) -> Fit:
    """Describe the best run. With the `truth`, first make the runs that settle the errors."""
    standings, problem = recorder.standings, recorder.problem
    residuals = formulation.bind_residuals(standings.samples[0].named)
    before = recorder.count("runs")
    calibration = calibrate(problem, residuals, standings, truth)
    points, best = len(residuals.is_equality), standings.best()
    if calibration:
        fit = _described(formulation, calibration, best, points)
    else:
        count = len(problem.start) - len(problem.grids)
        figures = _figures(formulation, float(best.values[0]), points, count)
        remark = _why_none(best, count)
        fit = Fit(figures, remark, wants_runs=remark == _TOO_FEW_RUNS)
    if truth:
        fit.figures["extra_runs"] = recorder.count("runs")[truth.name] - before[truth.name]
        if fit.wants_runs and not truth.runs_left:
            return fit._replace(remark=f"{fit.remark} {_MORE_RUNS}".strip())
    return fit


def no_fit(formulation: Formulation) -> Fit:
    """For a search that has no run."""
    return Fit(_figures(formulation, None, None, 0), "", wants_runs=True)


def _why_none(best: Sample, count: int) -> str:
    most = most_variables(has_gradients=best.output_jacobian is not None)
    if count > most:
        return f"Errors are given for at most {most:,} variables, and there are {count:,}."
    return _TOO_FEW_RUNS if count else "A discrete variable has no standard error."


def _figures(
    formulation: Formulation, chi2: float | None, points: int | None, rank: int
) -> dict[str, Any]:
    """Return those that need no slopes."""
    freedom = None if points is None else max(points - rank, 0)
    return {
        "chi2": chi2,
        "points": points,
        "degrees_of_freedom": freedom,
        "reduced_chi2": chi2 / freedom if freedom and chi2 is not None else None,
        "errors": _by_variable(formulation, np.full(len(formulation.space.start_design), np.nan)),
        "correlations": None,
        "unidentified": [],
        "held": [],
        "extra_runs": 0,
    }


def _by_variable(formulation: Formulation, entries: Vector) -> dict[str, Any]:
    space, listed = formulation.space, with_nulls(entries)
    return {
        each.name: listed[at.start] if each.is_scalar else listed[at]
        for each, at in zip(space.variables, space.slices.values(), strict=True)
        if each.name not in formulation.uncertainty.inputs
    }


def _described(formulation: Formulation, found: Calibration, best: Sample, points: int) -> Fit:
    space, covariance = formulation.space, found.covariance
    entries, all_labels = space.free[found.varied], space.labels()
    labels = [all_labels[k] for k in entries]

    def named(some: Indices) -> list[str]:
        return [labels[k] for k in some]

    is_unsettled = ~(covariance.doubts <= MOST_DOUBT)
    spreads = np.sqrt(covariance.matrix.diagonal())
    spreads[is_unsettled | covariance.is_held] = spreads[found.flats.members] = np.nan
    figures = _figures(formulation, float(best.values[0]), points, covariance.rank)
    figures["unidentified"] = list(map(named, found.flats.groups))
    figures["held"] = named(np.flatnonzero(covariance.is_held))
    if len(labels) <= MOST_CORRELATED:
        correlations = np.clip(covariance.matrix / spreads / spreads[:, np.newaxis], -1, 1)
        np.fill_diagonal(correlations, spreads / spreads)
        figures["correlations"] = {
            label: dict(zip(labels, with_nulls(row), strict=True))
            for label, row in zip(labels, correlations, strict=True)
        }
    if (reduced := figures["reduced_chi2"]) is not None:
        errors = np.full(len(all_labels), np.nan)
        units = space.units_at(space.design(best.x))[found.varied] * found.lengths
        errors[entries] = np.sqrt(reduced) * spreads * units
        figures["errors"] = _by_variable(formulation, errors)
    remarks = _remarks(figures, named(np.flatnonzero(is_unsettled)), found)
    return Fit(figures, " ".join(remarks), found.wants_runs)


def _remarks(figures: dict[str, Any], unsettled: list[str], found: Calibration) -> list[str]:
    groups, remarks = figures["unidentified"], []
    for group in [group for group in groups if len(group) > 1][:_NAMED]:
        remarks.append(
            f"The data cannot tell {_listed(group)} apart, so they have no errors and their "
            "values are one choice among many; fix one, or add data that separate them."
        )
    if idle := [group[0] for group in groups if len(group) == 1]:
        remarks.append(
            f"The data do not determine {_listed(idle)}, which the errors take as fixed."
        )
    if held := figures["held"]:
        remarks.append(
            f"A bound or a constraint holds {_listed(held)}, which the errors take as fixed."
        )
    if figures["reduced_chi2"] is None:
        remarks.append("Errors need more points than fitted variables.")
    elif unsettled:
        cause = (
            "there are too few near the best design"
            if found.wants_runs
            else "the solver's noise or failures hide the slopes"
        )
        remarks.append(f"The runs do not settle the error of {_listed(unsettled)}: {cause}.")
    elif (gain := found.covariance.shortfall) > figures["reduced_chi2"]:
        remarks.append(
            f"The gradients say that chi2 may still fall by {gain:.2g}, so this design is more "
            "than a standard error from the best fit."
        )
    return remarks


def _listed(names: Sequence[str]) -> str:
    *first, last = names if len(names) <= _NAMED else [*names[: _NAMED - 1], "others"]
    return f"{', '.join(first)} and {last}" if first else last
