"""The process that holds a folder, as any machine that sees the folder can know it."""

import json
import socket
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import psutil

from amf import layout

HEARTBEAT_SECONDS = 5.0
_SILENCE_SECONDS = 30.0


@dataclass(frozen=True)
class Manager:
    """Times are seconds since the epoch. A lease tells only the host and the process."""

    host: str
    pid: int
    id: str = ""
    began: float = 0.0
    written: float = 0.0
    deadline: float | None = None
    is_stopping: bool = False
    task: dict[str, Any] = field(default_factory=dict)
    flights: list[dict[str, Any]] = field(default_factory=list)

    def __str__(self) -> str:
        return f"Process {self.pid} on {self.host}"


def at_work(root: Path) -> Manager | None:
    return next((manager for manager in recorded(root) if _is_alive(manager, root)), None)


def recorded(root: Path) -> Iterator[Manager]:
    """One that was killed has left its record behind."""
    own, known = root / layout.MANAGER, {each.name for each in fields(Manager)}
    for path in [own] if own.exists() else root.glob(layout.LEASES):
        for _ in range(3):  # over NFS, a file that is replaced while it is read gives an error
            try:
                told = json.loads(path.read_bytes())
                manager = Manager(**{key: told[key] for key in told if key in known})
            except (OSError, ValueError, TypeError):
                continue
            yield manager
            break


def _is_alive(manager: Manager, root: Path) -> bool:
    """The lock speaks for a suspended one; the heartbeat, where each node has its own locks."""
    if manager.host == socket.gethostname() and not _exists(manager.pid):
        return False
    return not manager.id or time.time() < manager.written + _SILENCE_SECONDS or _is_locked(root)


def _exists(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.Error:  # another user's
        return True


def _is_locked(root: Path) -> bool:
    try:
        import fcntl

        with (root / layout.LOCK).open("rb") as probe:
            fcntl.flock(probe, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except (ImportError, OSError):
        pass
    return False
