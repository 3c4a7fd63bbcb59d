"""report.html while a command runs: soon after any news, for a small share of the time."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

from amf import layout
from amf.evaluation import interrupts
from amf.evaluation.activity import Activity

_POLL_SECONDS = 2.0
_SHARE = 0.02  # of one processor
_LONGEST_PAUSE_SECONDS = 300.0


class LiveReport:
    """A thread of its own writes it, since the search's may wait for hours after the last news.

    `prepare` brings the folder's files up to date first. The page is its owner's to finish.
    """

    def __init__(
        self, root: Path, activity: Activity, prepare: Callable[[], None] = lambda: None
    ) -> None:
        self._root, self._activity, self._prepare = root, activity, prepare
        self._news = 0
        self._shown: object = None
        self._due = 0.0  # of time.monotonic
        self._writing = threading.Lock()
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="amf-report", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        with interrupts.shielded(is_ending=True):
            self._is_over.set()
            self._thread.join()
        if error and self._shown:  # it would go on reloading, and saying that all is well
            with suppress(OSError):
                (self._root / layout.REPORT).unlink()

    def note(self) -> None:
        """There is news. Until the first, the page of the command before stays."""
        self._news += 1

    def catch_up(self) -> None:
        """Write the first page now; outside a `with` block, any that is due."""
        if not self._shown or (not self._thread.ident and time.monotonic() >= self._due):
            self._write()

    def _state(self) -> object:
        flights = [(each.folder, each.since) for each in self._activity.flights()]
        return self._news, flights, self._activity.is_stopping

    def _keep(self) -> None:
        while not self._is_over.wait(_POLL_SECONDS):
            if self._news and self._state() != self._shown and time.monotonic() >= self._due:
                self._write()

    def _write(self) -> None:
        from amf.report import html  # slow to import

        # No fault of a page may end a campaign. The last page is written without this guard.
        with self._writing, suppress(Exception):
            is_first, began, self._shown = not self._shown, time.thread_time(), self._state()
            self._prepare()
            html.write_report([self._root], self._root / layout.REPORT, "live")
            # The first also compiles the templates.
            pause = 0.0 if is_first else (time.thread_time() - began) / _SHARE
            self._due = time.monotonic() + min(pause, _LONGEST_PAUSE_SECONDS)
