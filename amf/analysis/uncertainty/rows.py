"""Whole expressions with statistics in them, such as an objective, at one design."""

from collections.abc import Sequence
from dataclasses import replace

from amf.analysis.estimate import Estimate, about
from amf.analysis.uncertainty.measures import Measure, measures_of
from amf.analysis.uncertainty.propagation import Propagation
from amf.arrays import Vector
from amf.problem.batch import evaluate
from amf.problem.written import Parsed


def row_estimates(
    propagation: Propagation, rows: Sequence[Parsed], design: Vector
) -> list[Estimate]:
    """Return each row's, by entry."""
    predictor, used = propagation.predictor, {name for row in rows for name in row.names}
    formulation, start = predictor.formulation, predictor.start_outputs
    measures = {  # a chance is sampled where it lies, and this design may be far from its limit
        name: replace(each, level=None) if each.kind == "probability" else each
        for name, each in measures_of(formulation).items()
        if name in used
    }
    for name in predictor.outputs_of([row.steps for row in rows]):
        measures[name] = Measure("nominal", [name])
    found = dict(
        zip(measures, propagation.possibilities([*measures.values()], design), strict=True)
    )
    values = formulation.meanings(design, {name: each[0] for name, each in found.items()}, start)
    draws = formulation.meanings(design[:, None], {n: each[1] for n, each in found.items()}, start)
    return [about(evaluate(row.steps, values), evaluate(row.steps, draws), axis=1) for row in rows]
