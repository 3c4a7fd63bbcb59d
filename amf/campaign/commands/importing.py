"""`amf import`: file runs that were made elsewhere under one of a campaign's solvers."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from amf import layout
from amf.campaign.commands.run_table import Row, RunTable, read_run_table, refuse
from amf.campaign.file.loading import Campaign
from amf.campaign.file.programs import study_of
from amf.campaign.folder.workspace import open_workspace
from amf.campaign.study import Stale
from amf.evaluation.answer import Answer
from amf.evaluation.gateway.gateway import Gateway
from amf.evaluation.store.cache import Query
from amf.evaluation.store.ledger import Record
from amf.report.expressions import save_problem
from amf.report.html import write_report
from amf.report.summary import counted

_SAME = 1e-6  # two runs of one design may differ by this share, as warm starts make them
_SHOWN = 5


def import_runs(
    campaign: Campaign, path: Path, solver: str, root: Path, *, stale: Stale = None
) -> list[str]:
    """Return what was done, in lines for the user. On any fault, nothing is filed."""
    index = campaign.standalone_solver(solver)
    table = read_run_table(path, campaign, index)
    rows = _distinct(table, campaign.formulation.outputs, path)
    with open_workspace(study_of(campaign), root.resolve(), stale=stale) as workspace:
        gateway = workspace.gateway(index)
        _check_lengths(rows, gateway, campaign.formulation.outputs, path)
        new, replaced = [], 0
        with workspace.ledger.transaction():
            for row in rows:
                query = Query(row.design, outputs=campaign.formulation.outputs)
                known = gateway.cache.attempts(query)
                if why := _why_known(row.answer, known):
                    table.passed_over[why] += 1
                    continue
                new.append(row)
                replaced += any(record.is_imported for record in known)
                for record in known:
                    gateway.set_aside(record)
            gateway.file_imported([(row.design, row.answer) for row in new])
        with suppress(OSError):  # the runs are safe, and `amf report` writes it again
            save_problem(root, workspace.study.description())
            write_report([root], root / layout.REPORT)
    space = campaign.formulation.uncertainty.joint_space
    outside = sum(not space.admits(row.design) for row in new)
    return _account(table, new, f"of '{solver}' into {root}", replaced, outside)


def _agree(one: Answer, other: Answer, outputs: Iterable[str]) -> bool:
    """Whether those of these outputs that both have are the same."""
    return all(
        np.size(one.outputs[name]) == np.size(other.outputs[name])
        and np.allclose(one.outputs[name], other.outputs[name], rtol=_SAME, atol=0)
        for name in outputs
        if name in one.outputs and name in other.outputs
    )


def _distinct(table: RunTable, outputs: list[str], path: Path) -> list[Row]:
    """Keep one row for each design: its first success, if it has one."""
    kept: dict[bytes, Row] = {}
    faults = []
    for row in table.rows:
        first = kept.setdefault(row.design.tobytes(), row)
        if first is row:
            continue
        table.passed_over["with the design of another row"] += 1
        if first.answer.error:
            kept[row.design.tobytes()] = row
        elif not _agree(first.answer, row.answer, outputs):
            faults.append(
                f"{row.line}: line {first.line.number} has the same design and other outputs; "
                "keep one of them, or their mean"
            )
    if faults:
        raise refuse(path, faults)
    return list(kept.values())


def _check_lengths(rows: list[Row], gateway: Gateway, outputs: list[str], path: Path) -> None:
    """The problem needs each output at one length: that of the folder's runs, or of most rows."""
    answers = (record.answer for record in gateway.cache.records() if not record.is_imported)
    model = next((answer.outputs for answer in answers if not answer.error), {})
    faults = {}
    for name in outputs:
        sizes = {row.line: np.size(row.answer.outputs[name]) for row in rows if row.answer.outputs}
        for usual, _ in Counter(sizes.values()).most_common(1):
            length = np.size(model[name]) if name in model else usual
            for line in (line for line, size in sizes.items() if size != length):
                faults[line] = f"{line}: '{name}' has {sizes[line]} of {length} entries"
    if faults:
        raise refuse(path, [faults[line] for line in sorted(faults)])


def _why_known(answer: Answer, known: list[Record]) -> str | None:
    """A row mends an earlier import, and never overrules a run that was made in the folder."""
    good = [record for record in known if not record.answer.error]
    if made := [record.answer for record in good if not record.is_imported]:
        differs = answer.error or not any(_agree(answer, each, answer.outputs) for each in made)
        return "with a design that the folder ran itself" + ", with another answer" * bool(differs)
    if answer.error:
        is_known = bool(known) and not good
    else:
        is_known = any(answer.outputs.items() <= record.answer.outputs.items() for record in good)
    return "that the folder has already" if is_known else None


def _account(table: RunTable, new: list[Row], where: str, replaced: int, outside: int) -> list[str]:
    lines = [f"Imported {counted(len(new), 'run')} {where}."]
    counts = {
        "Failed, and known as such to the search": sum(bool(row.answer.error) for row in new),
        "In place of an earlier import of the design": replaced,
        "Outside the bounds or off the grids, so never the result": outside,
    }
    lines += [f"  {what}: {count}" for what, count in counts.items() if count]
    if outputs := dict.fromkeys(name for row in new for name in row.answer.outputs):
        lines.append(f"  Outputs read: {_listed(list(outputs))}")
    lines += [f"  Columns left out: {_listed(table.unused)}"] * bool(table.unused)
    lines += [f"  Passed over {counted(n, 'row')} {why}" for why, n in table.passed_over.items()]
    lines += [f"  Not a run: {line}" for line in table.remarks[: 4 * _SHOWN]]
    more = len(table.remarks) - 4 * _SHOWN
    return lines + [f"  Not runs either: {counted(more, 'more line')}"] * (more > 0)


def _listed(names: list[str]) -> str:
    return ", ".join(names[: 2 * _SHOWN]) + ", ..." * (len(names) > 2 * _SHOWN)
