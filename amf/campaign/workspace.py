"""A campaign's folder while one manager holds it: the lock, the ledger and the gateways."""

import json
import os
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Literal, TypeAlias

import filelock

from amf import layout
from amf.campaign.loading import Campaign
from amf.errors import InputError, StorageError
from amf.evaluation.executors import DaskExecutor, Executor, LocalExecutor
from amf.evaluation.fingerprint import changes, fingerprint
from amf.evaluation.gateway import Context, Gateway
from amf.evaluation.job import end_processes
from amf.evaluation.ledger import Ledger
from amf.evaluation.process_runner import RUNS, ProcessRunner
from amf.evaluation.specification import SolverTable

Stale: TypeAlias = Literal["keep", "redo"] | None


@contextmanager
def open_gateways(
    campaign: Campaign,
    root: Path,
    *,
    workers: int = 1,
    stale: Stale = None,
    retry_failed: bool = False,
    remembers: bool = True,
) -> Iterator[list[Gateway]]:
    """Without `remembers`, the ledger is in memory and every run is made anew."""
    with ExitStack() as stack:
        stack.enter_context(_locked(root))
        ledger = stack.enter_context(closing(Ledger(root / layout.LEDGER if remembers else None)))
        lineages = _lineages(campaign, ledger, root, stale)
        executors = [
            stack.enter_context(closing(_executor(recipe.table, workers)))
            for recipe in campaign.recipes
        ]
        lease = stack.enter_context(_leased(root))
        setup = campaign.first_setup if ledger.knows(campaign.first_setup) else campaign.setup
        context = Context(campaign.formulation.space, ledger, root, setup, retry_failed)
        if hours := campaign.tables.limits.hours:
            context.deadline = time.monotonic() + 3600 * hours
        parts = zip(campaign.recipes, campaign.policies, executors, lineages, strict=True)
        yield [
            Gateway(context, policy, ProcessRunner(recipe, executor, root, lease), lineage)
            for recipe, policy, executor, lineage in parts
        ]


@contextmanager
def _locked(root: Path) -> Iterator[None]:
    ours = (layout.RESULT, layout.REPORT, layout.EVENTS)
    lock = filelock.FileLock(root / layout.LOCK, timeout=0)
    try:
        root.mkdir(parents=True, exist_ok=True)
        if not (root / layout.LEDGER).exists() and (
            found := [n for n in ours if (root / n).exists()]
        ):
            raise InputError(
                f"{root} has a {found[0]} but no {layout.LEDGER}, so it is not a campaign's "
                "folder. Choose another with --out"
            )
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"another manager is running in {root}. Watch it with `amf status`, stop it, "
            "or choose another folder with --out"
        ) from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{root} cannot be used as a folder: {error.strerror}") from None
    except OSError as error:
        raise StorageError(f"{root} cannot be written: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _leased(root: Path) -> Iterator[Path]:
    """End what a killed manager left running, and hold the lease that keeps new runs alive."""
    for former in root.glob(layout.LEASES):
        end_processes(lambda folder: folder.startswith(f"{root / RUNS}{os.sep}"))
        former.unlink(missing_ok=True)
    lease = root / layout.LEASES.replace("*", uuid.uuid4().hex)
    try:
        try:
            lease.write_text(json.dumps({"host": socket.gethostname(), "pid": os.getpid()}))
        except OSError as error:
            raise StorageError(f"{root} cannot be written: {error.strerror}") from None
        yield lease
    finally:
        with suppress(OSError):
            lease.unlink()


def _executor(table: SolverTable, workers: int) -> Executor:
    if cluster := table.cluster:
        return DaskExecutor(
            cluster.jobs or workers, cluster.scheduler, cluster.queue, cluster.options
        )
    return LocalExecutor(workers)


def _lineages(campaign: Campaign, ledger: Ledger, root: Path, stale: Stale) -> list[int]:
    """Return the number under which each solver's runs are filed, once none of them is stale."""
    prints = {recipe.table.name: fingerprint(recipe) for recipe in campaign.recipes}
    known = {name: entry for name in prints if (entry := ledger.solver(name))}
    changed = {name: changes(old, prints[name]) for name, (_, old) in known.items()}
    at_stake = {name: ledger.successes(known[name][0]) for name in known if changed[name]}
    if stale is None and any(at_stake.values()):
        told = "".join(
            f"\n  '{name}' ({count} runs): {'; '.join(changed[name])}"
            for name, count in at_stake.items()
            if count
        )
        raise InputError(
            f"a solver has changed since its runs in {root} were made:{told}\n"
            "If its answers are still the same, go on with `--stale keep`. If not, `--stale redo` "
            "runs it anew and leaves the old runs in the ledger. Or choose another --out"
        )
    lineages = []
    for name, new in prints.items():
        if name not in known or (changed[name] and not (stale == "keep" and at_stake[name])):
            lineages.append(ledger.add_solver(name, new))
            continue
        if changed[name]:
            ledger.set_fingerprint(known[name][0], new)
        lineages.append(known[name][0])
    return lineages
