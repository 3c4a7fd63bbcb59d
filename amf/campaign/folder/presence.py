"""The manager's word to other terminals and machines, and theirs to it, by files in the folder."""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from amf import layout
from amf.evaluation.activity import Activity, Flight
from amf.report.manager import HEARTBEAT_SECONDS, Manager

_POLL_SECONDS = 0.2


class Presence:
    """It needs the folder's lock. A request names its manager, so none can stop a later one."""

    def __init__(self, root: Path, activity: Activity, hours: float | None) -> None:
        self._root, self._activity, now = root, activity, time.time()
        deadline = now + 3600 * hours if hours else None
        self._told = Manager(socket.gethostname(), os.getpid(), uuid.uuid4().hex, now, 0, deadline)
        self._request = layout.stop_request(root, self._told.id)
        self._remove(*root.glob(layout.STOP_REQUESTS))
        self._tell()
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="amf-presence", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._is_over.set()
        self._thread.join()
        self._remove(self._request, self._root / layout.MANAGER)

    def _remove(self, *paths: Path) -> None:
        for path in paths:
            with suppress(OSError):
                path.unlink()

    def _keep(self) -> None:
        while not self._is_over.wait(_POLL_SECONDS):
            with suppress(OSError):  # a network file system may be away for a while
                if not self._activity.is_stopping and self._request.exists():
                    self._activity.stop_request.set_result(None)
                self._tell()

    def _tell(self) -> None:
        activity, now = self._activity, time.time()
        flights = list(map(self._describe, activity.flights()))
        state = replace(
            self._told, is_stopping=activity.is_stopping, task=activity.task, flights=flights
        )
        if state != self._told or abs(now - state.written) > HEARTBEAT_SECONDS:
            state = replace(state, written=now)
            with suppress(OSError):  # a full disk shows where it matters, in the ledger
                layout.replace_file(self._root / layout.MANAGER, json.dumps(asdict(state)))
                self._told = state

    def _describe(self, flight: Flight) -> dict[str, Any]:
        if flight.awaits and flight.awaits.exists():
            flight.awaits, flight.since = None, time.time()
        return {
            "solver": flight.solver,
            "folder": flight.folder and os.path.relpath(flight.folder, self._root),
            "since": flight.since,
            "is_queued": bool(flight.awaits),
        }
