"""Under which version each solver's runs are filed today, and what they need to still apply."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from amf.campaign.study import Stale
from amf.errors import InputError
from amf.evaluation.external.comparison import Comparison, compare
from amf.evaluation.external.interface import SolverInterface
from amf.evaluation.gateway.cases import joined
from amf.evaluation.store.cache import RunCache
from amf.evaluation.store.ledger import Ledger
from amf.problem.cases import Case

Fingerprint: TypeAlias = dict[str, str]


def version_name(solver: str, case: Case) -> str:
    return f"{solver}/{case.name}" if case.name else solver


def settle_versions(
    ledger: Ledger,
    root: Path | None,
    fingerprints: Mapping[str, Fingerprint],
    stale: Stale | Mapping[str, Stale],
    interfaces: Mapping[str, SolverInterface] | None = None,
) -> dict[str, int]:
    """Return each name's version. If runs are stale and `stale` does not say, nothing changes."""
    interfaces = interfaces or {}
    ways = stale if isinstance(stale, Mapping) else dict.fromkeys(fingerprints, stale)
    versions, refusals = {}, ""
    with ledger.transaction():
        for name, new in fingerprints.items():
            interface = interfaces.get(name)
            known = ledger.solver(name) or _renamed(ledger, name, fingerprints, interface)
            if not known:
                versions[name] = ledger.add_solver(name, new)
                continue
            versions[name], old = known
            if old == new:
                continue
            comparison, count = _compare(ledger, known, new, interface), ledger.successes(known[0])
            if not comparison.changes or (count and ways.get(name) == "keep"):
                if interface and root and not refusals:
                    _follow(ledger, root, versions[name], comparison, interface)
                ledger.revise_solver(versions[name], new)
            elif count and not ways.get(name):
                refusals += f"\n  '{name}' ({count} runs): {'; '.join(comparison.changes)}"
            else:
                versions[name] = ledger.add_solver(name, new)
        if refusals:
            raise InputError(
                f"a solver has changed since its runs in {root} were made:{refusals}\n"
                "If its answers are still the same, go on with `--stale keep`. If not, `--stale "
                "redo` runs it anew and leaves the old runs in the ledger. Or choose another --out"
            )
    return versions


def _compare(
    ledger: Ledger,
    known: tuple[int, Fingerprint],
    new: Fingerprint,
    interface: SolverInterface | None,
) -> Comparison:
    runs = ledger.queries(known[0])
    return compare(
        known[1], new, runs[-1][3] if runs else (), interface.start.variables if interface else ()
    )


def _renamed(
    ledger: Ledger,
    name: str,
    fingerprints: Mapping[str, Fingerprint],
    interface: SolverInterface | None,
) -> tuple[int, Fingerprint] | None:
    """A case takes over the runs made at its conditions under another name, or without cases."""
    for other in ledger.solver_names():
        is_sibling = other.partition("/")[0] == name.partition("/")[0] and not other.endswith("/")
        known = ledger.solver(other) if is_sibling and other not in fingerprints else None
        if known and not _compare(ledger, known, fingerprints[name], interface).changes:
            ledger.rename_solver(known[0], name)
            return known
    return None


def _follow(
    ledger: Ledger, root: Path, version: int, comparison: Comparison, interface: SolverInterface
) -> None:
    """Give the runs the parameters that became variables, and the outputs that were added."""
    if not (comparison.freed or comparison.needs_rereading):
        return
    is_revalued = False
    for record in ledger.records(version):
        amended, answer = record, record.answer
        if freed := {n: v for n, v in comparison.freed.items() if n not in record.variables}:
            # It has no gradient by the new variable, and so answers no query for gradients.
            amended = replace(amended, variables=record.variables | freed, gradients_of=[])
        if comparison.needs_rereading and not answer.error:
            folder = root / answer.folder if answer.folder else None
            answer = comparison.reread(interface, answer, folder, amended.variables)
            is_revalued |= any(answer.outputs.get(n) != v for n, v in record.answer.outputs.items())
        slopes = [name for name in amended.gradients_of if answer.error or name in answer.gradients]
        ledger.amend(replace(amended, answer=answer, gradients_of=slopes))
    if is_revalued:  # a search's ending rests on the former values
        for search in ledger.searches():
            ledger.set_ending(search.id, None)


def design_version(ledger: Ledger, solver: str, cases: Mapping[Case, RunCache]) -> int:
    """Return the version of a solver's designs, each joined from today's runs of its cases."""
    name = f"{solver}/"
    new = {
        case.name: hashlib.sha256(
            json.dumps([ledger.solver(version_name(solver, case)), dict(case.variables)]).encode()
        ).hexdigest()
        for case in cases
    }
    if not (known := ledger.solver(name)):
        return ledger.add_solver(name, new)
    if known[1] != new:
        with ledger.transaction():
            _rejoin(ledger, known[0], cases)
            ledger.revise_solver(known[0], new)
    return known[0]


def _rejoin(ledger: Ledger, version: int, cases: Mapping[Case, RunCache]) -> None:
    """A design that lacks a case is left without outputs: asked for again, it runs only that."""
    space = next(iter(cases.values())).space
    start = space.named(space.start_design)
    for design in ledger.records(version):
        parts = {
            case: ledger.record(run)
            for case, cache in cases.items()
            for run in design.parts.values()
            if run in cache.keys
        }
        variables = {name: design.variables.get(name, value) for name, value in start.items()}
        for case, part in parts.items():
            variables |= {name: part.variables[plain] for plain, name in case.variables.items()}
        is_whole = len(parts) == len(cases) and all(
            part.variables.items() >= case.seen(variables).items() for case, part in parts.items()
        )
        answer = joined(parts if is_whole else {}, variables)
        if is_whole and design.answer.error:
            answer = replace(answer, error=answer.error or design.answer.error)
        slopes = [name for name in design.gradients_of if name in answer.gradients]
        runs = design.parts | {case.name: part.id for case, part in parts.items()}
        ledger.amend(
            replace(design, variables=variables, gradients_of=slopes, answer=answer, parts=runs)
        )
