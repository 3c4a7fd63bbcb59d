"""What a manager is doing now: its runs in flight, and whether it may start more."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from amf.evaluation.interrupts import WAKE_SECONDS

STOPPED = "Stopped on request; run the same command to go on from here."


class Stopped(KeyboardInterrupt):
    """An interruption that was asked for, and has waited until it cuts no run short."""


@dataclass(eq=False)
class Flight:
    """One run, from its launch until it is on record."""

    solver: str
    since: float = field(default_factory=time.time)
    folder: Path | None = None
    awaits: Path | None = None  # the file that a cluster's worker makes when it takes the run


class Activity:
    """Any thread may use it."""

    def __init__(self) -> None:
        self.stop_request: Future[None] = Future()
        self.has_stopped = False
        self.task: dict[str, Any] = {}  # for a reader of the folder; it is replaced, never changed
        self._flights: list[Flight] = []
        self._changed = threading.Condition()
        self._own = threading.local()

    @property
    def is_stopping(self) -> bool:
        return self.stop_request.done()

    def flights(self) -> list[Flight]:
        with self._changed:
            return list(self._flights)

    def take_off(self, solver: str) -> Flight | None:
        """Enter a run that is about to begin; None if no more may."""
        with self._changed:
            if self.is_stopping:
                return None
            self._flights.append(flight := Flight(solver))
            return flight

    def land(self, flight: Flight) -> None:
        with self._changed:
            self._flights.remove(flight)
            self._changed.notify_all()

    @contextmanager
    def flying(self, flight: Flight) -> Iterator[None]:
        """This thread makes the run."""
        self._own.flight = flight
        try:
            yield
        finally:
            self.land(flight)

    def own_flight(self) -> Flight:
        flight: Flight = self._own.flight
        return flight

    def halt_if_asked(self) -> None:
        """Raise `Stopped`, once every solver's runs in flight are on record."""
        if not self.is_stopping:
            return
        with self._changed:
            while self._flights:
                self._changed.wait(WAKE_SECONDS)
        self.has_stopped = True
        raise Stopped
