"""Answer requests with a solver's executable, each in a fresh folder."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from pathlib import Path

from amf.errors import InputError, RunError, StorageError
from amf.evaluation import interrupts
from amf.evaluation.answer import Answer
from amf.evaluation.executors import Executor
from amf.evaluation.formats.streams import tail_of
from amf.evaluation.job import STDERR, Job, Outcome
from amf.evaluation.recipe import Recipe
from amf.wrap import Request

RUNS = "runs"
_RELAUNCHES = 3  # of a run whose worker died under it
_PROBE_BYTES = 2**16


@dataclass(frozen=True)
class _Launch:
    index: int
    request: Request
    folder: Path
    losses: int


class ProcessRunner:
    def __init__(self, recipe: Recipe, executor: Executor, root: Path, lease: Path) -> None:
        self.width = executor.width
        self._recipe, self._executor, self._root, self._lease = recipe, executor, root, lease
        self._parent = root / RUNS / recipe.table.name
        folders = self._parent.iterdir() if self._parent.is_dir() else ()
        self._number = max((int(path.name) for path in folders if path.name.isdecimal()), default=0)

    def run(self, requests: Sequence[Request], finished: Callable[[int, Answer], None]) -> None:
        queue = deque((index, request, 0) for index, request in enumerate(requests))
        running: dict[Future[Outcome], _Launch] = {}
        try:
            while queue or running:
                while queue and len(running) < self.width:
                    with interrupts.shielded():
                        self._launch(*queue.popleft(), running, finished)
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    with interrupts.shielded():
                        launch, outcome = running.pop(future), self._outcome(future)
                        if outcome.end == "lost" and launch.losses < _RELAUNCHES:
                            queue.append((launch.index, requests[launch.index], launch.losses + 1))
                        else:
                            finished(launch.index, self._read(launch, outcome))
        except BaseException:
            with interrupts.shielded(is_ending=True):
                self._abandon(running, finished)
            raise

    def _launch(
        self,
        index: int,
        request: Request,
        losses: int,
        running: dict[Future[Outcome], _Launch],
        finished: Callable[[int, Answer], None],
    ) -> None:
        recipe = self._recipe
        self._number += 1
        folder = self._parent / f"{self._number:06}"
        try:
            folder.mkdir(parents=True)
            request = recipe.complete(request)
            recipe.lay_out(folder, request, self._number)
            command = recipe.command(request)
        except InputError as error:  # a template that cannot take this design
            finished(index, Answer(error=str(error), folder=str(folder.relative_to(self._root))))
        except OSError as error:
            raise StorageError(f"{folder} cannot be prepared: {error}") from None
        else:
            job = Job(command, folder, self._lease, recipe.stdin, recipe.table.timeout)
            running[self._executor.submit(job)] = _Launch(index, request, folder, losses)

    def _outcome(self, future: Future[Outcome]) -> Outcome:
        try:
            return future.result()
        except OSError as error:
            raise StorageError(f"{self._parent} cannot be written: {error}") from None

    def _read(self, launch: _Launch, outcome: Outcome) -> Answer:
        if outcome.end in ("lost", "cancelled"):
            # The solver is not to blame, so the design must not go on record as one that fails.
            why = outcome.detail or "its worker died, or its lease file was removed"
            raise StorageError(f"the run in {launch.folder} was lost: {why}")
        try:
            answer = self._recipe.read(launch.folder, launch.request, outcome)
        except (RunError, OSError) as error:
            self._check_for_room(launch.folder)
            why = str(error).encode(errors="replace").decode()
            answer = Answer(error=why, log=tail_of(launch.folder / STDERR))
        folder = str(launch.folder.relative_to(self._root))
        return replace(
            answer, folder=folder, seconds=outcome.seconds, cpu_seconds=outcome.cpu_seconds
        )

    def _check_for_room(self, folder: Path) -> None:
        probe = self._parent / ".probe"
        try:
            with probe.open("wb") as file:
                file.write(os.urandom(_PROBE_BYTES))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise StorageError(f"{folder} cannot be written: {error.strerror}") from None
        finally:
            probe.unlink(missing_ok=True)

    def _abandon(
        self, running: dict[Future[Outcome], _Launch], finished: Callable[[int, Answer], None]
    ) -> None:
        """End the runs in flight, and keep those that succeeded meanwhile."""
        self._lease.unlink(missing_ok=True)
        for future in wait(running, timeout=None if self._executor.is_local else 5).done:
            if not future.exception() and (outcome := future.result()).end == "exited":
                answer = self._read(running[future], outcome)
                # A failure now may be the work of the same signal that stopped the manager.
                if not answer.error:
                    finished(running[future].index, answer)
