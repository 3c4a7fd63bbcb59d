"""`amf propagate`: the statistics of one design, from runs that go through the gateways."""

import json
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from amf import layout
from amf.analysis.uncertainty.remarks import remarks
from amf.analysis.uncertainty.summary import Questions, summary
from amf.arrays import Vector
from amf.campaign.commands.chosen_design import chosen_design
from amf.campaign.file.loading import Campaign
from amf.campaign.file.programs import study_of
from amf.campaign.folder.workspace import Workspace, open_workspace
from amf.campaign.search.history import joint_problem
from amf.campaign.study import Listener, Stale
from amf.errors import InputError, StorageError
from amf.evaluation import interrupts
from amf.evaluation.gateway.coordinates import Coordinates
from amf.evaluation.gateway.gateway import Gateway
from amf.evaluation.gateway.outages import SolverBroken, describe_failure
from amf.evaluation.gateway.policy import BudgetSpent, LimitReached
from amf.evaluation.gateway.scaled_solver import Evaluation, ScaledSolver
from amf.evaluation.store.cache import Query
from amf.evaluation.store.ledger import Record
from amf.evaluation.store.search import Search
from amf.methods.uncertainty.experiments import FEWEST_RUNS, Experiments, check_entries
from amf.methods.uncertainty.propagate import settle
from amf.problem.formulation import Formulation
from amf.problem.parsing import START
from amf.report.expressions import save_problem
from amf.threads import one_blas_thread

SETUP = "propagate"


def default_runs(formulation: Formulation) -> int:
    return max(20, 4 * (len(formulation.uncertainty.sources) + 1))


def check_design(formulation: Formulation, design: Vector, runs: int | None) -> None:
    """Refuse what can be refused before the folder is opened."""
    space = formulation.space
    if not formulation.uncertainty.sources:
        raise InputError(
            "nothing is uncertain: give some inputs under [uncertain], or give a variable a scatter"
        )
    if runs is not None and runs < 0:
        raise InputError(f"the number of runs must be 0 or more, not {runs}")
    for variable, place in zip(space.variables, space.slices.values(), strict=True):
        for index, value in enumerate(design[place].tolist()):
            if (
                why := variable.fault(index, value)
            ) and variable.name in formulation.uncertainty.inputs:
                why = f"'{variable.name}' is uncertain, so it is sampled and cannot be set"
            if why:
                raise InputError(f"the design cannot be propagated: {why}")


def propagate_campaign(
    campaign: Campaign,
    root: Path,
    at: Mapping[str, Any],
    runs: int | None = None,
    *,
    workers: int = 1,
    stale: Stale = None,
    retry_failed: bool = False,
    listener: Listener = lambda event: None,
) -> dict[str, Any]:
    design, study = chosen_design(campaign.formulation, root, at), study_of(campaign)
    check_design(campaign.formulation, design, runs)
    with (
        interrupts.handled(),
        open_workspace(
            study,
            root.resolve(),
            workers=workers,
            stale=stale,
            retry_failed=retry_failed,
            listener=listener,
        ) as workspace,
    ):
        return Propagator(workspace, design, runs, listener).run()


def _tolerances(root: Path | None) -> dict[str, float]:
    """A design that a search left on a limit does not fail by the rounding of that."""
    with suppress(OSError, ValueError, KeyError):
        constraints = json.loads((root / layout.RESULT).read_bytes())["constraints"] if root else []
        return {each["constraint"]: each["tolerance"] for each in constraints}
    return {}


class Propagator:
    """`listener` hears of each new run, and of the errors before each batch."""

    def __init__(
        self, workspace: Workspace, design: Vector, runs: int | None, listener: Listener
    ) -> None:
        study, search = workspace.study, Search(workspace.ledger, SETUP)
        self._workspace, self._formulation = workspace, study.formulation
        self._design, self._listener = design, listener
        self._runs = default_runs(study.formulation) if runs is None else runs
        *cheap, truth = (policy for policy in study.policies if not policy.is_rebuilt)
        search.enrol(truth.name, workspace.cache(truth).keys)
        truth = replace(truth, run_limit=search.runs[truth.name] + self._runs)
        self._gateways = workspace.gateways(search, [*cheap, truth])
        self._truth, self._solvers = self._gateways[-1], list[ScaledSolver]()
        self._counts = Counter(dict.fromkeys((policy.name for policy in study.policies), 0))
        self._failures: dict[bytes, Evaluation] = {}

    def run(self) -> dict[str, Any]:
        """Return the statistics as JSON, and keep them in the folder if there is one."""
        self._workspace.study.activity.task = {
            "kind": "propagation",
            "after": self._workspace.ledger.last_run(),
        }
        try:
            with one_blas_thread():
                found = self._propagate(_tolerances(self._workspace.root))
        except BaseException:
            with interrupts.shielded(is_ending=True), suppress(StorageError):
                for each in self._solvers or self._gateways:
                    each.abandon()
            raise
        if root := self._workspace.root:
            from amf.report.html import write_report  # slow to import

            try:
                save_problem(root, self._workspace.study.description())
                layout.replace_file(root / layout.STATISTICS, json.dumps(found, indent=1) + "\n")
                write_report([root], root / layout.REPORT)
            except OSError as error:
                raise StorageError(f"{root} cannot be written: {error.strerror}") from None
        return found

    def _propagate(self, tolerances: Mapping[str, float]) -> dict[str, Any]:
        formulation, design = self._formulation, self._design
        experiments, lengths = self._experiments()
        questions, notes = Questions(formulation, lengths, tolerances), []
        try:
            settle(experiments, questions.steering, design, self._runs, self._report)
        except LimitReached as limit:
            notes += [] if isinstance(limit, BudgetSpent) else [str(limit)]
            for solver in self._solvers:
                solver.drain()
        if not experiments.can_estimate:
            count = len(experiments.samples())
            raise InputError(
                " ".join(
                    [*notes, f"Statistics need {FEWEST_RUNS} runs of '{experiments.truth.name}'"]
                )
                + f" round the design, and {count} answered; allow more with --runs"
            )
        found = summary(experiments.propagation(design), questions, design)
        failures = [
            {
                "run": each.record.id,
                "solver": each.record.solver,
                "variables": each.record.variables,
                "error": each.sample,
                "folder": each.record.answer.folder,
            }
            for each in self._failures.values()
            if not experiments.has_answer(each.design)
        ]
        found = {
            "design": formulation.uncertainty.design_variables(design),
            "distributions": formulation.uncertainty.texts(),
            "runs": dict(self._counts),
            **found,
            "failed_runs": failures,
        }
        return found | {"notes": notes + remarks(found, experiments.truth.name)}

    def _experiments(self) -> tuple[Experiments, dict[str, int]]:
        """Run the design, and open the solvers round it. Also return the outputs' lengths."""
        formulation, design = self._formulation, self._design
        query, nominal = self._answer(design)
        outputs = start = _arrays(nominal)
        posed = [*formulation.aims, *formulation.comparisons, *formulation.named.values()]
        names = {name for parsed in posed for name in formulation.names_in(parsed)}
        if any(START + name in names for name in outputs):
            start = _arrays(self._answer(formulation.space.start_design)[1])
        # A search on statistics has left runs at other designs, which all tell of this one.
        is_held = not formulation.statistics
        space = formulation.uncertainty.around(design, is_held=is_held)
        coordinates = Coordinates(space)
        problem = joint_problem(formulation, start, coordinates)
        check_entries(problem.joint.output_lengths)
        self._solvers = [
            ScaledSolver(
                gateway,
                problem.joint,
                coordinates,
                self._record,
                lambda design: None,
                is_dispensable=gateway is not self._truth,
            )
            for gateway in self._gateways
        ]
        for solver in self._solvers:
            for evaluation in solver.inherit():
                self._note_failure(evaluation)
        self._solvers[-1].outages.known_good = query
        experiments = Experiments(problem, self._solvers, is_held=is_held)
        experiments.run(design[None])
        return experiments, {name: len(entries) for name, entries in outputs.items()}

    def _answer(self, design: Vector) -> tuple[Query, Record]:
        truth, outputs = self._truth, self._formulation.outputs
        query, name = Query(design, outputs=outputs), truth.policy.name
        if stored := [record for record in truth.cache.attempts(query) if not record.answer.error]:
            record = stored[-1]
        elif not self._runs:
            raise InputError(f"'{name}' has not been run at this design; allow some with --runs")
        else:
            query = replace(query, gradients_of=outputs if truth.policy.has_gradients else [])
            attempts = list(truth.evaluate([query], insist=True))
            self._counts[name] += sum(attempt.is_new for attempt in attempts)
            record = attempts[-1].record
        if why := record.answer.error:
            why = describe_failure(truth, record, why) + self._workspace.study.solvers.hint()
            raise SolverBroken(f"'{name}' failed at the design itself: {why}")
        self._formulation.check_names(name, record.answer.outputs, is_truth=True)
        return query, record

    def _record(self, evaluation: Evaluation) -> None:
        design, record, sample = evaluation
        self._counts[record.solver] += 1
        self._note_failure(evaluation)
        event = {"event": "run", "solver": record.solver, "folder": record.answer.folder}
        self._listener(
            event | ({"error": sample, "log": record.answer.log} if isinstance(sample, str) else {})
        )
        if not np.array_equal(design, self._design):
            gateway: Gateway = next(g for g in self._gateways if g.policy.name == record.solver)
            gateway.discard(record)

    def _note_failure(self, evaluation: Evaluation) -> None:
        if (
            isinstance(evaluation.sample, str)
            and evaluation.record.solver == self._truth.policy.name
        ):
            self._failures[evaluation.design.tobytes()] = evaluation

    def _report(self, excess: float) -> None:
        self._listener({"event": "errors", "excess": excess, "runs": dict(self._counts)})


def _arrays(record: Record) -> dict[str, Vector]:
    return {name: np.atleast_1d(value) for name, value in record.answer.outputs.items()}
