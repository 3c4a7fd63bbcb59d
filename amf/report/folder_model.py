"""The model of a folder's runs, and the problem's rows as expressions of what it models."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from amf import layout
from amf.analysis.frames import frame_at
from amf.analysis.model import MOST_RUNS, Model
from amf.analysis.predictor import Predictor
from amf.analysis.runs import TWINS
from amf.analysis.sensitivity import Row
from amf.analysis.uncertainty.unsolved import Unsolved
from amf.arrays import Matrix, Vector
from amf.errors import InputError
from amf.problem.batch import evaluate
from amf.problem.cases import Case
from amf.problem.description import restore, restore_space
from amf.problem.fields import MOST_LISTED
from amf.problem.formulation import Formulation
from amf.problem.given import carried_over
from amf.problem.written import Written, written_objectives
from amf.report.history import History, read_events
from amf.report.stored_runs import Selection, StoredRuns

RECORDED = "#"  # with a row's number, it names the events' values of that row as an output
MOST_RECORDED = 40  # constraints


class FolderModel:
    """`history` is the folder's last search, whose best design is the model's centre.

    Its events stand in for the rows of the problem that `formulation` lacks, if it `is_of_history`.
    """

    def __init__(
        self,
        root: Path,
        formulation: Formulation,
        solvers: Sequence[str],
        history: History | None,
        *,
        is_of_history: bool = False,
        applying: Collection[int] | None = None,
        last_run: float = np.inf,
    ) -> None:
        self.formulation, self.solvers = formulation, solvers
        self.space = space = formulation.uncertainty.joint_space
        self.history = history if is_of_history else None
        events, best = (history.runs, history.best) if history else ([], None)
        if applying is None:
            applying = {event["run"] for event in events if is_of_history}
        unusable = {event["run"] for event in events if "error" in event}
        names = [name + "/" * bool(formulation.cases[0].name) for name in solvers]
        self.runs = StoredRuns(root, space, names, Selection(applying, unusable, last_run))
        if not self.runs.truth.runs:
            raise InputError(
                f"{root} has no run of '{solvers[-1]}' to predict from. Make some with `amf run` "
                "or `amf sweep`"
            )
        self.design = carried_over(formulation.space, best.variables if best else {})
        self.centre = np.clip(space.scaled(self.design), space.lower, space.upper)
        self.frame = frame_at(formulation.uncertainty, space, self.centre)

    @cached_property
    def predictor(self) -> Predictor:
        return self.fitted(np.empty((0, len(self.design))))

    def near(self, designs: Matrix) -> Predictor:
        """Return one that has not left out the runs that are nearest to these designs."""
        return self.predictor if len(self.runs.truth.runs) <= MOST_RUNS else self.fitted(designs)

    def fitted(
        self, designs: Matrix, *, twins: float = TWINS, former: Model | None = None
    ) -> Predictor:
        places = np.vstack([self.centre, self.space.scaled(designs)])
        tables = self.runs.tables(places, self.frame, self._recorded)
        model = Model(tables, places, self.frame, twins=twins, former=former)
        return Predictor(model, self.space, self.formulation, self.start_outputs)

    def unsolved(self) -> Unsolved | None:
        """Return the model of where the truth fails, if it ever has."""
        _, answers, failures = self.runs.truth
        if not len(failures):
            return None
        good, bad = map(self.space.scaled, (answers, failures))
        return Unsolved(good, bad, self.frame, self.centre)

    def outputs_at(self, design: Vector) -> dict[str, Vector]:
        """Return those of a stored run of the truth; none if it was not run there."""
        run = self.runs.run_at(design, self._recorded)
        return dict(run.outputs) if run else {}

    @cached_property
    def start_outputs(self) -> dict[str, Vector]:
        return self.outputs_at(self.formulation.space.start_design)

    @cached_property
    def _recorded(self) -> dict[int, dict[str, Vector]]:
        history = self.history
        if not history or self.formulation.statistics:
            return {}
        return {
            event["run"]: {f"{RECORDED}{k}": values[k : k + 1] for k in self._recorded_rows}
            for event, values in zip(history.answers, history.values, strict=True)
        }

    @cached_property
    def _recorded_rows(self) -> list[int]:
        """The objective, and the constraints that are nearest to their limits."""
        assert self.history
        values = self.history.values
        if not len(values):
            return []
        slack = np.abs(values[self.history.best_index]) / (np.ptp(values, axis=0) + 1e-300)
        return [0, *(1 + np.argsort(slack[1:], kind="stable")[:MOST_RECORDED]).tolist()]

    @cached_property
    def posed_rows(self) -> list[Row | None]:
        """The first rows of the events, as far as the formulation has them. A field's is None."""
        formulation, start = self.formulation, self.start_outputs
        meanings = formulation.meanings(formulation.space.start_design, start, start)
        rows: list[Row | None] = []
        with suppress(LookupError):
            for parsed in (formulation.aims[0], *formulation.comparisons):
                count = len(evaluate(parsed.steps, meanings))
                is_field = count > MOST_LISTED
                rows += [None] if is_field else [Row(parsed.steps, k) for k in range(count)]
        return rows

    def recorded_row(self, row: int) -> Row | None:
        is_kept = self._recorded and row in self._recorded_rows
        return Row([f"{RECORDED}{row}"]) if is_kept else None


def of_search(history: History, last_run: float = np.inf) -> FolderModel:
    formulation = history.formulation or _of_release(history)
    solvers = history.campaign["solvers"]
    return FolderModel(
        history.root, formulation, solvers, history, is_of_history=True, last_run=last_run
    )


def of_folder(root: Path, history: History | None, last_run: float = np.inf) -> FolderModel:
    """Return that of the problem which the latest search, sweep or import posed."""
    if described := next(read_events(root / layout.PROBLEM), None):
        return FolderModel(
            root, restore(described), described["solvers"], history, last_run=last_run
        )
    if not (history and (history.formulation or history.start)):
        raise InputError(
            f"{root} does not say what its runs are of. Use `amf predict` with the campaign file"
        )
    return of_search(history, last_run)


def _of_release(history: History) -> Formulation:
    """Older events have the objectives' texts, but neither constants nor constraints."""
    assert history.start
    campaign = history.campaign
    space = restore_space(campaign | {"start": history.start.variables})
    cases = [Case(name, {}) for name in campaign.get("cases", [])]
    texts = written_objectives(campaign.get("objectives") or campaign["objective"], "")
    try:
        return Formulation(space, texts, maximize=campaign["sign"] < 0, cases=cases)
    except InputError:  # with cases, a constant looks like an output that lacks its case
        return Formulation(space, Written("unknown", ""), maximize=campaign["sign"] < 0)
