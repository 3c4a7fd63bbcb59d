"""Turn queries into runs on record, and look after the folders that they leave."""

import shutil
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from amf.arrays import Vector
from amf.evaluation.answer import Answer
from amf.evaluation.gateway.policy import Policy
from amf.evaluation.gateway.warm_starts import WarmStarts
from amf.evaluation.gateway.workers import Workers
from amf.evaluation.store.cache import Basis, Query, RunCache
from amf.evaluation.store.ledger import Record
from amf.layout import DISCARDED
from amf.wrap import Rebuild, Request

KEPT_FOLDERS = 200


class FutureRecord(Protocol):
    """What the gateway needs of a `Future`."""

    def done(self) -> bool: ...

    def result(self) -> Record: ...

    def cancel(self) -> bool: ...


class Launcher(Protocol):
    """What stands behind a gateway, for one search."""

    cache: RunCache
    workers: Workers
    root: Path | None  # the campaign's folder; None if nothing is kept on disk
    width: int  # how many designs go side by side
    discards: bool

    def submit(self, query: Query, *, is_warm: bool) -> FutureRecord:
        """Queue the runs that answer it. Each is committed as soon as it is known."""

    def wait(self) -> None:
        """Wait a while for a run to finish."""

    def file(self, design: Vector, answer: Answer) -> Record:
        """Record a run that was made elsewhere."""

    def set_aside(self, record: Record) -> None:
        """Let a failed run answer nothing any more."""

    def note(self, design: Vector, record: Record) -> None:
        """Offer a run's folder as a warm start, once its batch is closed."""

    def close_batch(self) -> None: ...

    def discard(self, record: Record, kept: Sequence[Record]) -> None:
        """Remove a run's bulky files, unless one of the `kept` needs them."""

    def close(self) -> None: ...


class RunLauncher:
    """One run for each query. `discard` removes the bulky files from a folder."""

    def __init__(
        self,
        policy: Policy,
        cache: RunCache,
        workers: Workers,
        root: Path | None = None,
        case: str = "",
        discard: Callable[[Path], None] | None = None,
    ) -> None:
        self.cache, self.workers, self.root = cache, workers, root
        self.width, self.discards = workers.width, bool(discard)
        self._policy, self._case, self._discard = policy, case, discard
        window = KEPT_FOLDERS if policy.is_cheap else None
        self._warm_starts = WarmStarts(len(cache.space.free), window)
        self._lent: dict[Query, Path | None] = {}  # the warm starts of unfinished runs
        self._unlisted: list[tuple[Vector, str]] = []
        self._noted: set[int] = set()
        self._needless: set[Path] = set()  # to be cleared once no run starts from them

    def submit(self, query: Query, *, is_warm: bool) -> Future[Record]:
        request = self._request(query, is_warm=is_warm)
        self._lent[query] = request.warm_start
        return self.workers.submit(self._case, request, partial(self._commit, query))

    def wait(self) -> None:
        self.workers.wait()

    def _commit(self, query: Query, answer: Answer) -> Record:
        self._lent.pop(query, None)
        return self.cache.add(query, answer)

    def file(self, design: Vector, answer: Answer) -> Record:
        return self.cache.add(Query(design, list(answer.gradients)), answer, kind="imported")

    def set_aside(self, record: Record) -> None:
        self.cache.set_aside([record.id])

    def note(self, design: Vector, record: Record) -> None:
        answer = record.answer
        is_new = answer.folder and record.id not in self._noted
        if is_new and not answer.error and record.kind != "rebuild":
            self._noted.add(record.id)
            if np.isfinite(point := self.cache.space.scaled(design)).all():
                self._unlisted.append((point, answer.folder or ""))

    def close_batch(self) -> None:
        for point, folder in self._unlisted:
            self._warm_starts.add(point, folder)
        self._unlisted.clear()
        self._clear_needless()
        for folder in self._warm_starts.expire():
            if self._policy.prunes:
                shutil.rmtree(self._path(folder), ignore_errors=True)

    def discard(self, record: Record, kept: Sequence[Record]) -> None:
        folder = record.answer.folder
        if folder and all(record.id != other.id for other in kept):
            self._needless.add(self._path(folder))
            self._clear_needless()

    def _clear_needless(self) -> None:
        if not (self._discard and self._needless):
            return
        for folder in self._needless.difference(self._lent.copy().values()):
            self._needless.remove(folder)
            with suppress(OSError):  # it is gone, or marked already
                (folder / DISCARDED).touch(exist_ok=False)
                self._discard(folder)

    def close(self) -> None:
        """The workers are their owner's to close."""
        self._lent.clear()
        self._clear_needless()

    def _request(self, query: Query, *, is_warm: bool) -> Request:
        warm_start = None
        if query.advance:
            warm_start = self._folder(query.advance[0])
        elif is_warm and self.root:
            point = self.cache.space.scaled(query.design)
            warm_start = self._warm_starts.nearest(point, self.root)
        return Request(
            variables=self.cache.variables(query.design),
            parameters={},
            wants_gradients=bool(query.gradients_of),
            gradients_of=list(query.gradients_of) or None,
            warm_start=warm_start,
            rebuild=self._rebuild(query.basis) if query.basis else None,
            advance=query.advance[1] if query.advance else None,
            stage=query.stage,
            weights=dict(query.weights) if query.weights else None,
        )

    def _rebuild(self, basis: Basis) -> Rebuild:
        model = self._folder(basis.model) if basis.model else None
        return Rebuild(self._folder(basis.centre), list(map(self._folder, basis.earlier)), model)

    def _folder(self, record: Record) -> Path:
        return self._path(record.answer.folder)

    def _path(self, folder: str | None) -> Path:
        """The ledger knows a run's folder relative to the campaign's."""
        return (self.root or Path()) / (folder or "")
