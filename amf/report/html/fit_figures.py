"""For each residual of a fit: the model beside the data, and what is left between them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from amf.arrays import Vector
from amf.problem.batch import evaluate
from amf.problem.fit import is_axis
from amf.problem.formulation import Formulation
from amf.problem.gaps import gaps_of
from amf.problem.operations import FUNCTIONS, SUBTRACT
from amf.problem.parsing import START, Call, Step
from amf.problem.written import Parsed
from amf.report.history import History
from amf.report.html.chart import GREY, Chart, Series
from amf.report.style import COLOURS

MOST_RESIDUALS = 12


class _Part(NamedTuple):
    """A part of an expression: its last step, and the names in it."""

    place: int
    names: list[str]


def fit_charts(history: History) -> Iterator[Chart]:
    formulation = history.formulation
    if not (formulation and history.start and history.best):
        return
    start, best = (
        {name: np.array(value, float, ndmin=1) for name, value in record.answer.outputs.items()}
        for record in (history.start, history.best)
    )
    design = np.hstack([history.best.variables[name] for name in formulation.space.slices])
    meanings = formulation.meanings(design.astype(float), best, start)
    scalars = []
    for residual in filter(formulation.is_of_one_run, formulation.residuals):
        if len(values := evaluate(residual.steps, meanings)) == 1:
            scalars.append(values[0])
        elif any(residual is each for each in formulation.residuals[:MOST_RESIDUALS]):
            yield from _charts(history, formulation, residual, meanings)
    if scalars:
        yield _residuals("Single residuals", "place in the list", np.arange(len(scalars)), scalars)


def _charts(
    history: History, formulation: Formulation, residual: Parsed, meanings: Mapping[str, Vector]
) -> Iterator[Chart]:
    steps, text = residual.steps, " ".join(residual.written.text.split())
    values = evaluate(steps, meanings)
    is_gap = gaps_of(steps[:-1], formulation.gaps) if formulation.gaps else None
    if is_gap is None or np.count_nonzero(~is_gap) != len(values):
        is_gap = np.zeros(len(values), dtype=bool)
    parts = _parts(steps)
    sides = _model_and_data(steps, parts, formulation)
    named = _named_abscissae(history, steps, parts[-1].names, meanings)
    likely = _likely_abscissae(history, formulation, sides, meanings, len(is_gap))
    label, x = next(
        ((name, np.array(x, float)) for name, x in chain(named, likely) if len(x) == len(is_gap)),
        ("point", np.arange(len(is_gap))),
    )
    x = x[~is_gap]
    if sides:
        model, data = (evaluate(steps[: side.place + 1], meanings) for side in sides)
        if len(data) == len(is_gap) and len(model) in (1, len(data)):
            model, order = np.broadcast_to(model, len(data))[~is_gap], np.argsort(x, kind="stable")
            series = [
                Series(", ".join(sides[1].names), x, data[~is_gap], "dots", GREY),
                Series("fitted", x[order], model[order], "line", COLOURS[0]),
            ]
            yield Chart(f"Fit of {', '.join(sides[0].names[:3])}", label, series, x_scale=_scale(x))
    yield _residuals(f"Residuals {text}", label, x, values)


def _residuals(title: str, label: str, x: np.ndarray, values: Sequence[float] | Vector) -> Chart:
    zero = Series("", [x.min(), x.max()], [0, 0], "dashed", GREY)
    series = [zero, Series("", x, values, "dots")]
    return Chart(title, label, series, x_scale=_scale(x))


def _scale(x: np.ndarray) -> Literal["linear", "whole", "log"]:
    """Points that are spaced by factors, as frequencies often are, crowd on a linear axis."""
    if x.dtype.kind == "i":
        return "whole"
    return "log" if x.min() > 0 and 5 * x.min() < np.median(x) < x.max() / 5 else "linear"


def _parts(steps: Sequence[Step]) -> list[_Part]:
    parts: list[_Part] = []
    for place, step in enumerate(steps):
        if isinstance(step, Call):
            names = [name for k in step.operands for name in parts[k].names]
        else:
            names = [step] if isinstance(step, str) else []
        parts.append(_Part(place, list(dict.fromkeys(names))))
    return parts


def _model_and_data(
    steps: Sequence[Step], parts: list[_Part], formulation: Formulation
) -> tuple[_Part, _Part] | None:
    """Find the outermost difference between something that varies and data."""
    for step in reversed(steps):
        if isinstance(step, Call) and step.operation is SUBTRACT:
            sides = [parts[k] for k in step.operands]
            are_data = [formulation.constants.keys() >= set(side.names) for side in sides]
            if are_data[0] != are_data[1]:
                return sides[are_data[0]], sides[are_data[1]]
    return None


def _named_abscissae(
    history: History, steps: Sequence[Step], names: list[str], meanings: Mapping[str, Vector]
) -> list[tuple[str, Vector]]:
    """Return what `interp` is asked for, and what `[[plots]]` draws against."""
    campaign, outputs = history.campaign, [name.rpartition(".")[2] for name in names]
    interpolations = (
        steps[step.operands[0]]
        for step in steps
        if isinstance(step, Call) and step.operation is FUNCTIONS["interp"][3]
    )
    asked = [*interpolations, *(plot["x"] for plot in campaign["plots"] if plot["y"] in names)]
    found = [(name, meanings[name]) for name in asked if isinstance(name, str) and name in meanings]
    return found + [campaign["abscissae"][k] for k in outputs if k in campaign.get("abscissae", ())]


def _likely_abscissae(
    history: History,
    formulation: Formulation,
    sides: tuple[_Part, _Part] | None,
    meanings: Mapping[str, Vector],
    count: int,
) -> Iterator[tuple[str, Vector]]:
    """Yield the one array that the model is a function of; then unused data and outputs in order.

    Such an output must be the same at the start and at the best design.
    """
    if sides:
        inputs = (set(sides[0].names) - set(sides[1].names)) & formulation.constants.keys()
        if len(arrays := [name for name in inputs if len(meanings[name]) == count]) == 1:
            yield arrays[0], meanings[arrays[0]]
    yield from history.campaign.get("axes", {}).items()
    assert history.best
    for name in history.best.answer.outputs:
        entries, at_start = meanings[name], meanings.get(START + name, ())
        is_still = np.array_equal(entries, at_start)
        if is_still and is_axis(entries) and name not in formulation.outputs:
            yield name, entries
