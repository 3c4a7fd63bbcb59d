"""`amf check`: one run of each solver at the start, shown in full."""

import textwrap
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from amf import layout
from amf.campaign.commands.diagnosis import diagnose_solvers
from amf.campaign.file.loading import Campaign
from amf.campaign.file.programs import study_of
from amf.campaign.folder.workspace import open_workspace
from amf.campaign.search.driver import Driver
from amf.campaign.study import Event
from amf.errors import InputError, RunError
from amf.evaluation import interrupts
from amf.evaluation.external.interface import SolverInterface
from amf.evaluation.gateway.outages import SolverBroken
from amf.evaluation.processes.job import STDOUT
from amf.evaluation.store.ledger import Record
from amf.methods.interface import Task
from amf.report.history import waiting
from amf.report.summary import duration
from amf.text import harmless

_SHOWN_LINES = 40
_SHOWN_ENTRIES = 6


def check_campaign(
    campaign: Campaign, root: Path, *, diagnose: bool, workers: int, say: Callable[[str], None]
) -> bool:
    """Return whether every solver answered."""
    root = root.resolve()
    if (root / layout.LEDGER).exists():
        raise InputError(f"{root} holds a campaign; check in another folder")
    interfaces = {
        (interface.table.name, case.name): interface
        for each in campaign.case_interfaces
        for case, interface in zip(campaign.formulation.cases, each, strict=True)
    }

    def listen(event: Event) -> None:
        if event["message"]:
            say(waiting(event["solver"], event["message"]))

    study = study_of(campaign)
    with (
        interrupts.handled(),
        open_workspace(study, root, workers=workers, remembers=False, listener=listen) as workspace,
    ):
        driver = Driver(workspace, lambda event: None)
        try:
            task = driver.begin()
        except SolverBroken as broken:
            failure = f"{broken}{study.solvers.hint()}"
        else:
            failure = ""
        finally:
            for record in workspace.ledger.records():
                if not record.parts:
                    say(_describe(record, interfaces[record.solver, record.case], root))
        if failure:
            say(failure)
            return False
        for line in _at_the_start(campaign, task, driver):
            say(line)
        if not diagnose:
            say("Every solver answers. --diagnose measures their noise, gradients and agreement.")
            return True
        try:
            for line in diagnose_solvers(task):
                say(line)
        except SolverBroken as broken:
            say(str(broken))
            return False
    return True


def _at_the_start(campaign: Campaign, task: Task, driver: Driver) -> Iterator[str]:
    formulation = campaign.formulation
    if formulation.statistics:
        yield "The problem's statistics need many runs; `amf propagate` gives them for the start."
        return
    values = task.standings.samples[0].values
    yield f"At the start, {formulation.objective} = {formulation.sign * values[0]:.8g}"
    violations, condensed = task.standings.violations(values), driver.condensed
    for label, row in zip(condensed.labels[1:], condensed.rows(values)[1:], strict=True):
        verdict = "violated" if violations[row - 1] else "holds"
        yield f"  {label}: {verdict}, with a margin of {values[row]:.3g}"


def _describe(record: Record, interface: SolverInterface, root: Path) -> str:
    answer = record.answer
    folder = root / (answer.folder or "")
    case = f", case '{record.case}'" * bool(record.case)
    lines = [f"Solver '{record.solver}'{case}, in {folder}"]
    for name in interface.input_files(interface.start, 1):
        if (folder / name).is_file() and (
            name in interface.templates or not interface.table.extractions
        ):
            text = (folder / name).read_text(errors="replace").splitlines()
            more = [f"... and {len(text) - _SHOWN_LINES} more lines"] * (len(text) > _SHOWN_LINES)
            lines += [f"  wrote {name}:", *(f"    {line}" for line in text[:_SHOWN_LINES] + more)]
    lines += [f"  copied {name}" for name in interface.files if (folder / name).exists()]
    was_launched = (folder / STDOUT).exists()
    account = interface.commands.account(answer.error, was_launched=was_launched)
    lines += [f"  {line}" for line in account]
    lines += [f"  took {duration(answer.seconds)}"] * was_launched
    for name, value in answer.outputs.items():
        lines.append(f"  read {name} = {_brief(value)}")
        lines += [f"    {note}" for note in _source(name, interface, folder)]
    for name, blocks in answer.gradients.items():
        lines += [f"  read d {name} / d {by} = {_brief(block)}" for by, block in blocks.items()]
    if not answer.error and (doubt := interface.doubt(folder)):
        lines.append(f"  warning: {doubt}")
    if answer.error:
        lines += [f"  failed: {answer.error}", textwrap.indent(harmless(answer.log), "    ")]
        folders = [name for name, source in interface.files.items() if source.is_dir()]
        if len(folders) == 1:
            lines.append(
                f"  note: '{folders[0]}' was copied as a folder. If its contents belong in the "
                f'run\'s folder itself, write files = ["{folders[0]}/*"]'
            )
    return "\n".join(lines).rstrip() + "\n"


def _source(name: str, interface: SolverInterface, folder: Path) -> list[str]:
    if expression := interface.table.expressions.get(name):
        return [f"from the expression {expression}"]
    with suppress(KeyError, RunError):
        return interface.table.extractions[name].trace(name, folder).notes
    return []


def _brief(value: object) -> str:
    entries = np.ravel(np.array(value)).tolist()
    if len(entries) == 1:
        return str(entries[0])
    shown = [f"{entry:.6g}" for entry in entries[:_SHOWN_ENTRIES]]
    if len(entries) > _SHOWN_ENTRIES:
        return f"[{', '.join(shown[:-1])}, ..., {entries[-1]:.6g}], {len(entries)} entries"
    return f"[{', '.join(shown)}]"
