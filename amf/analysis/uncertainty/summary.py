"""All that is told of one design: each output's distribution, and each constraint's risk."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from amf.analysis.estimate import Estimate
from amf.analysis.uncertainty.clouds import sobol_normals
from amf.analysis.uncertainty.measures import Measure, measures_of
from amf.analysis.uncertainty.propagation import Propagation
from amf.analysis.uncertainty.rows import row_estimates
from amf.arrays import Matrix, Vector
from amf.problem.formulation import Formulation
from amf.problem.operations import ADD, FUNCTIONS, JOIN
from amf.problem.parsing import Call, Step
from amf.problem.statistics import LEAST_CHANCE
from amf.problem.written import Parsed

MOST_ENTRIES = 500  # of a vector that is given a mean and a spread without being asked for
BINS, _SAMPLES = 40, 8192
_TAILS = 5e-4  # the share of each that a histogram leaves out


class Questions:
    """The measures that are wanted. `tolerances` has the constraints', by their texts."""

    def __init__(
        self, formulation: Formulation, lengths: dict[str, int], tolerances: Mapping[str, float]
    ) -> None:
        self._formulation, self.lengths = formulation, lengths
        self.terms: dict[str, list[Step]] = {
            name: [name] for name, length in lengths.items() if length <= MOST_ENTRIES
        }
        named = {
            name: e.steps for name, e in formulation.named.items() if formulation.is_of_one_run(e)
        }
        for text, aim in zip(formulation.objectives, formulation.aims, strict=True):
            if formulation.is_of_one_run(aim) and aim.names:
                named.setdefault(text, aim.steps[:-1] if formulation.sign < 0 else aim.steps)
        self.terms |= {name: steps for name, steps in named.items() if name not in self.terms}
        self.moments = {
            name: (Measure("expected", steps), Measure("std", steps))
            for name, steps in self.terms.items()
        }
        self._statistics = measures_of(formulation)
        self.failures = [
            (
                written.text,
                self._failure(rows, written.tolerance or tolerances.get(written.text, 0)),
            )
            for written in formulation.subject_to
            for rows in [[each for each in formulation.comparisons if each.written is written]]
        ]

    @property
    def steering(self) -> list[Measure]:
        """Those that runs are spent on: an output that the problem ignores may never settle."""
        formulation = self._formulation
        scalars = [name for name in formulation.outputs if self.lengths[name] == 1]
        if not formulation.aims[0].names:  # there is no objective to say which matter
            scalars = [name for name, length in self.lengths.items() if length == 1]
        wanted = {*scalars, *formulation.named, *formulation.objectives}
        moments = [m for name, pair in self.moments.items() if name in wanted for m in pair]
        for statistic in self._statistics.values():
            moments += [Measure(kind, statistic.steps) for kind in ("expected", "std")]
        return moments + [measure for _, measure in self.failures if measure]

    def _failure(self, rows: list[Parsed], tolerance: float) -> Measure | None:
        """A limit on a mean or a quantile fails, in one trial, when that trial passes the limit."""
        used = {name for row in rows for name in row.names} & self._statistics.keys()
        kinds = {self._statistics[name].kind for name in used}
        if "probability" in kinds:
            chance = self._statistics[min(used)]
            return replace(chance, level=None, is_turned=False) if len(used) == 1 else None
        if kinds == {"std"} or any(row.is_equality for row in rows):
            return None
        steps: list[Step] = []
        roots = [self._of_one_trial(row.steps, steps) for row in rows]
        steps += [
            Call(JOIN, tuple(roots)),
            Call(FUNCTIONS["min"][1], (len(steps),)),
            tolerance + 0.0,
        ]
        return Measure("probability", [*steps, Call(ADD, (len(steps) - 2, len(steps) - 1))])

    def _of_one_trial(self, row: list[Step], steps: list[Step]) -> int:
        """Append the row, with each statistic read as of a single value; return its root."""
        places: list[int] = []
        for step in row:
            if isinstance(step, Call):
                steps.append(Call(step.operation, tuple([places[k] for k in step.operands])))
            elif isinstance(step, str) and (statistic := self._formulation.statistics.get(step)):
                self._of_one_trial([0.0] if statistic.kind == "std" else statistic.steps, steps)
            else:
                steps.append(step)
            places.append(len(steps) - 1)
        return places[-1]


def summary(propagation: Propagation, questions: Questions, design: Vector) -> dict[str, Any]:
    """Return it as JSON."""
    formulation = propagation.predictor.formulation
    outputs = {
        name: _output(propagation, moments, design) for name, moments in questions.moments.items()
    }
    constraints = []
    for text, measure in questions.failures:
        failure = Estimate(np.nan, np.nan)
        if measure:
            value, error = (float(each[0]) for each in propagation.estimates([measure], design)[0])
            is_random = bool(propagation.predictor.outputs_of([measure.steps]))
            failure = Estimate(value, max(error, LEAST_CHANCE * is_random))
        constraints.append({"constraint": text, "failure": failure.as_json()})
    found: dict[str, Any] = {"outputs": outputs, "constraints": constraints}
    aim, named = formulation.aims[0], formulation.named.items()
    rows = {name: Parsed(aim.written, [name]) for name in formulation.statistics}
    rows |= {name: each for name, each in named if not formulation.is_of_one_run(each)}
    if rows:
        objective, *each = map(
            Estimate.plain, row_estimates(propagation, [aim, *rows.values()], design)
        )
        found["objective"] = Estimate(formulation.sign * objective.value, objective.error).as_json()
        found["statistics"] = {name: e.as_json() for name, e in zip(rows, each, strict=True)}
    if propagation.unsolved:
        never = Measure("probability", [1.0])
        found["unsolved"] = propagation.estimates([never], design)[0].plain().as_json()
    return found


def _output(
    propagation: Propagation, moments: tuple[Measure, Measure], design: Vector
) -> dict[str, Any]:
    mean, spread = map(Estimate.plain, propagation.estimates(moments, design))
    found: dict[str, Any] = {"mean": mean.as_json(), "std": spread.as_json()}
    if share := propagation.undefined(moments[0], design):
        found["undefined"] = share
    if np.ndim(mean.value) or not np.isfinite(mean.value):
        return found
    sources = propagation.predictor.formulation.uncertainty.sources

    def values_at(normals: Matrix) -> Vector:
        inputs = propagation.built(design[None], normals)
        values = propagation.predictor.means([moments[0].steps], inputs)[0][0]
        return np.where(np.isfinite(values), values - mean.value, 0.0)

    shares = np.zeros(len(sources))
    if spread.value > 1e-12 * abs(mean.value):
        values = mean.value + values_at(sobol_normals(len(sources), _SAMPLES, 0))
        low, high = np.quantile(values, [_TAILS, 1 - _TAILS]).tolist()
        counts, edges = np.histogram(values, BINS, (low, high) if low < high else None)
        found["histogram"] = {"edges": edges.tolist(), "shares": (counts / _SAMPLES).tolist()}
        shares = _total_indices(lambda normals: values_at(normals) / spread.value, len(sources))
    labels = [source.label for source in sources]
    return found | {"sobol": dict(zip(labels, shares.tolist(), strict=True))}


def _total_indices(values_at: Callable[[Matrix], Vector], size: int) -> Vector:
    if size == 1:
        return np.ones(1)
    indices = stats.sobol_indices(
        func=lambda normals: values_at(normals.T)[None],
        n=2048 if size < 10 else 512,
        dists=[stats.norm()] * size,
        rng=0,
    )
    return np.asarray(np.clip(np.ravel(indices.total_order), 0, 1).round(4))
