"""The events of a campaign's folder."""

import json
import threading
from io import FileIO
from pathlib import Path

from amf import layout
from amf.campaign.study import Event, Listener
from amf.errors import StorageError


class Journal:
    """The events are derived from the ledger, so each command writes them anew.

    Those of the command before, with its result and report, stay until this one has more to tell
    than its description. Without a folder, only the listener hears them.
    """

    def __init__(self, root: Path | None, listener: Listener) -> None:
        self._path, self._listener = root and root / layout.EVENTS, listener
        self._held: list[Event] | None = None
        self._file: FileIO | None = None  # opened for the first event, under the folder's lock
        self._lock = threading.RLock()  # news of a cluster's queue comes from another thread

    def close(self) -> None:
        with self._lock:
            if self._file:
                self._file.close()
            self._file = self._path = None

    def emit(self, event: Event) -> None:
        with self._lock:
            try:
                self._listener(event)
            finally:
                self._write(event)

    def _write(self, event: Event) -> None:
        if not self._path:
            return
        events = [event]
        try:
            if not self._file:
                self._held = [] if self._path.exists() else None
                self._file = self._path.open("ab", buffering=0)
            if self._held is not None:
                self._held.append(event)
                if event["event"] == "campaign":
                    return
                events, self._held = self._held, None
                self._file.truncate(0)
                if event["event"] != "end":
                    for name in (layout.RESULT, layout.REPORT):
                        self._path.with_name(name).unlink(missing_ok=True)
            if any(each["event"] == "problem" for each in events):
                self._path.with_name(layout.PROBLEM).unlink(missing_ok=True)
            self._file.write("".join(json.dumps(each) + "\n" for each in events).encode())
        except OSError as error:
            raise StorageError(f"{self._path} cannot be written: {error.strerror}") from None
