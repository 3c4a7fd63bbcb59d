"""One manager holds a folder at a time, and its runs live only as long as its lease."""

import json
import os
import socket
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from amf import layout
from amf.errors import InputError, StorageError
from amf.evaluation.external.runner import RUNS
from amf.evaluation.processes.groups import end_processes
from amf.evaluation.store.locking import check_locks, refuse_if_lockless


class FolderHeld(InputError):
    """Another manager is at work there, so the folder can only be read."""


@contextmanager
def locked(root: Path) -> Iterator[None]:
    ours = (layout.RESULT, layout.REPORT, layout.EVENTS)
    lock = filelock.FileLock(root / layout.LOCK, timeout=0.1)  # a reader may be probing it
    try:
        root.mkdir(parents=True, exist_ok=True)
        if not (root / layout.LEDGER).exists() and (
            found := [n for n in ours if (root / n).exists()]
        ):
            raise InputError(
                f"{root} has a {found[0]} but no {layout.LEDGER}, so it is not a campaign's "
                "folder. Choose another with --out"
            )
        check_locks(root)
        lock.acquire()
    except StorageError:
        raise
    except filelock.Timeout:
        raise FolderHeld(
            f"another manager is running in {root}. Watch it with `amf status`, stop it, "
            "or choose another folder with --out"
        ) from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{root} cannot be used as a folder: {error.strerror}") from None
    except OSError as error:
        refuse_if_lockless(root, error)
        raise StorageError(f"{root} cannot be written: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def leased(root: Path) -> Iterator[Path]:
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
