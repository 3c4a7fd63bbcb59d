"""`amf predict`: ask the model about one design, with no high-fidelity run."""

from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from amf.arrays import Vector
from amf.campaign.commands.chosen_design import chosen_design
from amf.campaign.file.loading import Campaign
from amf.campaign.file.programs import study_of
from amf.campaign.folder.locks import FolderHeld
from amf.campaign.folder.workspace import Workspace, open_workspace
from amf.campaign.study import Stale, Study
from amf.errors import InputError
from amf.evaluation import interrupts
from amf.evaluation.gateway.gateway import Attempt
from amf.evaluation.store.cache import Query
from amf.evaluation.store.ledger import Ledger
from amf.report.folder_model import FolderModel
from amf.report.history import History, NoSearch, open_ledger
from amf.report.prediction import prediction
from amf.threads import one_blas_thread


def predict(
    campaign: Campaign, root: Path, at: Mapping[str, Any], *, stale: Stale = None
) -> dict[str, Any]:
    study, root = study_of(campaign), root.resolve()
    design = chosen_design(study.formulation, root, at)
    if not root.exists():
        raise InputError(
            f"there is no folder {root} to predict from. Make runs with `amf run` or `amf sweep`, "
            "or name their folder with --out"
        )
    with open_ledger(root), interrupts.handled(), ExitStack() as stack:
        try:
            workspace = stack.enter_context(open_workspace(study, root, stale=stale))
        except FolderHeld:
            return _from_stored_runs(study, root, design, stale)
        return _with_cheap_runs(workspace, root, design)


def _model(study: Study, root: Path, applying: set[int] | None = None) -> FolderModel:
    history = None
    with suppress(NoSearch):
        history = History(root)
    names = [policy.name for policy in study.policies]
    return FolderModel(root, study.formulation, names, history, applying=applying)


def _from_stored_runs(study: Study, root: Path, design: Vector, stale: Stale) -> dict[str, Any]:
    # The folder must not be written, so the solvers are held against a copy of their fingerprints.
    with open_ledger(root) as ledger, closing(Ledger()) as copy:
        stored = {name: ledger.solver(name) for name in ledger.solver_names()}
        versions = {copy.add_solver(name, known[1]) for name, known in stored.items() if known}
        today = study.solvers.versions(copy, root, None)
    changed = [name for name in today if name in stored and today[name] not in versions]
    if changed and stale != "keep":
        raise InputError(
            f"another manager is running in {root}, and its '{changed[0]}' differs from this "
            "campaign's. If its answers are still the same, go on with `--stale keep`"
        )
    folder = _model(study, root)
    answer = prediction(folder, design)
    if len(study.policies) > 1:
        answer["notes"].append(
            "Another manager holds the folder, so no low-fidelity solver was run."
        )
    return answer


def _with_cheap_runs(workspace: Workspace, root: Path, design: Vector) -> dict[str, Any]:
    """Run those cheap solvers at the design that some output's model corrects."""
    study = workspace.study

    def model() -> FolderModel:
        runs = {run for policy in study.policies for run in workspace.cache(policy).keys}
        return _model(study, root, runs)

    folder, notes = model(), []
    with one_blas_thread(), np.errstate(all="ignore"):
        predictor = folder.fitted(design[None])
        guides = {predictor.model.guide(name) for name in predictor.model.lengths}
    may_run = folder.space.admits(design) and not folder.outputs_at(design)
    if may_run and not study.formulation.bind_known().broken_constraint(design):
        for solver in (cheap := sorted(k for k in guides if k is not None)):
            record = _run(workspace, solver, design).record
            if why := record.answer.error:
                notes.append(f"'{record.solver}' failed at this design: {why.rstrip('.')}.")
        if cheap:
            folder = model()
            predictor = folder.fitted(design[None], former=predictor.model)
    answer = prediction(folder, design, predictor)
    answer["notes"] += notes
    return answer


def _run(workspace: Workspace, solver: int, design: Vector) -> Attempt:
    gateway = workspace.gateway(solver)
    for _ in gateway.history():  # earlier runs serve as warm starts
        pass
    try:
        *_, last = gateway.evaluate([Query(design, outputs=workspace.study.formulation.outputs)])
    except BaseException:
        gateway.abandon()
        raise
    gateway.discard(last.record)
    return last
