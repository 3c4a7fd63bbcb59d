"""The high-fidelity answer at some designs, as `amf predict` and `predict` give it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from amf.analysis.estimate import Estimate
from amf.analysis.predictor import Predictor, Steps
from amf.analysis.uncertainty.propagation import Propagation
from amf.analysis.uncertainty.rows import row_estimates
from amf.arrays import Matrix
from amf.errors import InputError
from amf.methods.uncertainty.experiments import TWINS
from amf.problem.batch import Batch, evaluate
from amf.problem.written import Parsed, Written
from amf.report.caveats import caveats
from amf.report.folder_model import RECORDED, FolderModel
from amf.threads import one_blas_thread

MOST_NUMBERS = 50_000_000


def prediction(
    folder: FolderModel, designs: Batch, predictor: Predictor | None = None
) -> dict[str, Any]:
    """The entries of the designs, and those of a vector in the answer, are along the last axis."""
    shape, flat = designs.shape[:-1], designs.reshape(-1, designs.shape[-1])
    if not len(flat):
        raise InputError("the arrays are empty, so there is no design to predict")
    formulation = folder.formulation
    with one_blas_thread(), np.errstate(all="ignore"):
        predictor = predictor or folder.near(flat)
        lengths = predictor.model.lengths
        if len(flat) * sum(lengths.values()) > MOST_NUMBERS:
            raise InputError(
                f"{len(flat):,} designs have more than {MOST_NUMBERS:,} numbers in their outputs; "
                "ask for fewer at a time"
            )
        names = [name for name in lengths if not name.startswith(RECORDED)]
        outputs = [Parsed(Written(name, ""), [name]) for name in names]
        aims, constraints = _problem(folder)
        rows = [*aims, *constraints, *formulation.named.values(), *outputs]
        lacking = [_lacking(folder, predictor, row) for row in rows]
        known = [row for row, names in zip(rows, lacking, strict=True) if not names]
        estimates = dict(
            zip(map(id, known), _estimates(folder, predictor, known, flat), strict=True)
        )
        notes = [*caveats(folder, predictor, flat), *_notes_on(folder, lacking)]

    def shown(row: Parsed, sign: float = 1.0) -> dict[str, Any]:
        unknown = Estimate(*np.full((2, 1, len(flat)), [[[np.nan]], [[np.inf]]]))
        value, error = estimates.get(id(row), unknown)
        return {"value": _shaped(sign * value + 0.0, shape), "error": _shaped(error, shape)}

    objectives = [shown(aim, formulation.sign) for aim in aims]
    space = formulation.space
    return {
        "design": {name: _shaped(flat.T[place], shape) for name, place in space.slices.items()},
        "objective": objectives[0],
        **({"objectives": objectives} if len(objectives) > 1 else {}),
        "constraints": [
            {"constraint": row.written.text, "margin": shown(row)} for row in constraints
        ],
        "expressions": {name: shown(row) for name, row in formulation.named.items()},
        "outputs": {name: shown(row) for name, row in zip(names, outputs, strict=True)},
        "notes": notes,
    }


def as_json(answer: Any) -> Any:
    """What is not finite is not known, and is null."""
    if isinstance(answer, dict):
        return {key: as_json(value) for key, value in answer.items()}
    if isinstance(answer, list | np.ndarray):
        return list(map(as_json, answer.tolist() if isinstance(answer, np.ndarray) else answer))
    return None if isinstance(answer, float) and not np.isfinite(answer) else answer


def _shaped(entries: Matrix, shape: tuple[int, ...]) -> Any:
    """`entries` are by entry and design."""
    array = entries.T.reshape(shape if len(entries) == 1 else (*shape, -1))
    return array.copy() if array.ndim else float(array)


def _problem(folder: FolderModel) -> tuple[list[Parsed], list[Parsed]]:
    """Return the objectives and the constraints, with the events' values for those not written."""
    formulation, history = folder.formulation, folder.history
    aims, constraints = list(formulation.aims), list(formulation.comparisons)
    if history and not formulation.statistics:
        posed, labels = len(folder.posed_rows), history.problem["labels"]
        if not posed and (row := folder.recorded_row(0)):
            aims[0], constraints = Parsed(aims[0].written, list(row.steps)), []
        for k in range(max(posed, 1), len(labels)):
            if row := folder.recorded_row(k):
                constraints.append(Parsed(Written(labels[k], ""), list(row.steps)))
    return aims, constraints


def _lacking(folder: FolderModel, predictor: Predictor, row: Parsed) -> list[str]:
    formulation = folder.formulation
    outputs = dict.fromkeys(predictor.model.lengths, np.zeros(1))
    known = formulation.meanings(folder.design, outputs, folder.start_outputs)
    return [name for name in formulation.names_in(row) if name not in known]


def _notes_on(folder: FolderModel, lacking: Sequence[Sequence[str]]) -> Iterator[str]:
    if names := list(dict.fromkeys(name for each in lacking for name in each)):
        yield (
            f"The runs of '{folder.solvers[-1]}' do not give {', '.join(names)}, so what depends "
            f"on {'it' if len(names) == 1 else 'them'} is not known."
        )


def _estimates(
    folder: FolderModel, predictor: Predictor, rows: Sequence[Parsed], designs: Matrix
) -> list[Estimate]:
    plain = [row for row in rows if folder.formulation.is_of_one_run(row)]
    others = [row for row in rows if not folder.formulation.is_of_one_run(row)]
    found = _of_one_run(folder, predictor, [row.steps for row in plain], designs)
    found += _of_statistics(folder, others, designs) if others else []
    by_row = dict(zip(map(id, [*plain, *others]), found, strict=True))
    return [by_row[id(row)] for row in rows]


def _of_one_run(
    folder: FolderModel, predictor: Predictor, expressions: Sequence[Steps], designs: Matrix
) -> list[Estimate]:
    """Where the truth has been run, its answer stands."""
    found = predictor.estimates(expressions, designs)
    for k, design in enumerate(designs):
        if not (outputs := folder.outputs_at(design)):
            continue
        meanings = folder.formulation.meanings(design, outputs, folder.start_outputs)
        for steps, (value, error) in zip(expressions, found, strict=True):
            names = predictor.outputs_of([steps])
            if all(len(outputs.get(name, ())) == predictor.model.lengths[name] for name in names):
                value[:, k] = evaluate(steps, meanings | {name: outputs[name] for name in names})
                error[:, k] = 0.0
    return found


def _of_statistics(folder: FolderModel, rows: Sequence[Parsed], designs: Matrix) -> list[Estimate]:
    """A value that is named for an uncertain input does not move its distribution."""
    space, designs = folder.formulation.space, designs.copy()
    for name in folder.formulation.uncertainty.inputs:
        designs[:, space.slices[name]] = space.start_design[space.slices[name]]
    predictor = folder.fitted(designs, twins=TWINS)
    propagation = Propagation(predictor, folder.unsolved())
    each = [row_estimates(propagation, rows, design) for design in designs]
    spread = folder.formulation.uncertainty.deviations(
        np.ones((1, len(folder.formulation.uncertainty.sources)))
    )
    found = []
    for row, estimates in zip(rows, zip(*each, strict=True), strict=True):
        value, error = (np.column_stack(part) for part in zip(*estimates, strict=True))
        names: list[Steps] = [[name] for name in folder.formulation.names_in(row)]
        is_untried = predictor.untried(names, designs + spread).any(axis=1)
        found.append(Estimate(value, np.where(is_untried, np.inf, error)))
    return found
