"""Answer requests with a solver's executable, each in a fresh folder."""

import os
import shutil
import tempfile
import threading
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from amf.errors import InputError, RunError, StorageError
from amf.evaluation.answer import Answer
from amf.evaluation.executors.cluster.submitted import as_slurm_saw_it
from amf.evaluation.executors.executor import Executor
from amf.evaluation.external.interface import SolverInterface
from amf.evaluation.external.start_code import StartCode
from amf.evaluation.interrupts import WAKE_SECONDS
from amf.evaluation.last_words import last_words
from amf.evaluation.processes.job import Job, Outcome
from amf.evaluation.processes.persistent import READY, dismiss
from amf.wrap import Request

RUNS = "runs"
_HOMES = ".persistent"
_START_CODES = ".exit-codes"
_RELAUNCHES = 3  # of a run that was ended from outside
_PROBE_BYTES = 2**16
_OWN_LOGS = ("log", "log.*", "*.log")


class ProcessRunner:
    """The cases of one solver have a runner each, and share its name."""

    def __init__(
        self, interface: SolverInterface, executor: Executor, root: Path, lease: Path
    ) -> None:
        self._interface, self._executor, self._root, self._lease = interface, executor, root, lease
        self._parent = root / RUNS / interface.table.name
        folders = self._parent.iterdir() if self._parent.is_dir() else ()
        self._number = max((int(path.name) for path in folders if path.name.isdecimal()), default=0)
        self._lock = threading.Lock()
        self._home: Path | None = None
        self._has_spoken = False  # a persistent process has shown that it knows the protocol
        self._is_closed = False
        self._start_code: StartCode | None = None
        if interface.commands.takes_any_code:
            self._start_code = StartCode(interface, root / RUNS / _START_CODES)

    def close(self) -> None:
        """End the solver's persistent processes."""
        self._is_closed = True
        if self._home:
            dismiss(self._home)
            shutil.rmtree(self._home, ignore_errors=True)
            with suppress(OSError):
                self._home.parent.rmdir()

    def answer(self, request: Request) -> Answer:
        if os.name != "posix":
            raise InputError(
                "launching solvers needs POSIX process groups, which this system lacks. "
                "On Windows, use WSL, or pass Python functions to amf.minimize"
            )
        signalled = 0
        for _ in range(1 + _RELAUNCHES):
            interface, folder = self._interface, self._parent
            try:
                folder = self._new_folder()
                laid_out = folder.stat().st_mtime
                completed = interface.complete(request)
                interface.lay_out(folder, completed, int(folder.name))
                job = interface.job(completed, folder, self._lease, self._home_if_persistent())
            except InputError as error:  # a template that cannot take this design
                return Answer(error=str(error), folder=str(folder.relative_to(self._root)))
            except OSError as error:
                raise StorageError(f"{folder} cannot be prepared: {error}") from None
            outcome = as_slurm_saw_it(job, self._outcome(job))
            if outcome.end != "lost" and not self._was_signalled(outcome):
                break
            signalled += outcome.end != "lost"
        # A signal that comes every time is the design's own doing, as when it fills the memory.
        if 0 < signalled <= _RELAUNCHES and self._was_signalled(outcome):
            outcome = replace(outcome, end="lost", detail="it was ended from outside every time")
        return self._heed_code(completed, outcome, self._read(folder, completed, outcome, laid_out))

    def _was_signalled(self, outcome: Outcome) -> bool:
        is_habit = self._start_code is not None and outcome.code == self._start_code.code
        return self._interface.commands.was_signalled(outcome) and not is_habit

    def _heed_code(self, request: Request, outcome: Outcome, answer: Answer) -> Answer:
        start = self._start_code
        if not start or answer.error:
            return answer
        if start.is_start(request):
            start.learn(outcome.code)
        # The start's own run is made within `find`, and must not ask it again.
        if outcome.code in (0, start.code) or outcome.code == (usual := start.find(self.answer)):
            return answer
        why = (
            f"it exited with code {outcome.code}, and with {usual} at the start. If such a "
            f"run is sound, give exit_codes = {sorted({0, usual, outcome.code})}"
        )
        log = self._last_words(self._root / (answer.folder or ""), outcome)
        return replace(answer, outputs={}, gradients={}, error=why, log=log)

    def _new_folder(self) -> Path:
        with self._lock:
            while True:
                self._number += 1
                folder = self._parent / f"{self._number:06}"
                try:
                    folder.mkdir(parents=True)
                    return folder
                except FileExistsError:
                    if not self._parent.is_dir():
                        raise

    def _home_if_persistent(self) -> Path | None:
        with self._lock:
            if self._interface.table.persistent and not self._home:
                homes = self._root / RUNS / _HOMES
                homes.mkdir(exist_ok=True)
                for former in homes.iterdir():  # of a manager that was killed
                    if not former.name.startswith(self._lease.name):
                        shutil.rmtree(former, ignore_errors=True)
                self._home = Path(tempfile.mkdtemp(prefix=self._lease.name, dir=homes))
                self._interface.lay_out_home(self._home)
            return self._home

    def _outcome(self, job: Job) -> Outcome:
        try:
            future = self._executor.submit(job)
            while not wait([future], WAKE_SECONDS).done:
                if self._is_closed:  # its cluster will never answer
                    return Outcome("cancelled")
            return future.result()
        except OSError as error:
            raise StorageError(f"{self._parent} cannot be written: {error}") from None

    def _read(self, folder: Path, request: Request, outcome: Outcome, laid_out: float) -> Answer:
        """`laid_out` is the date of the empty folder."""
        if outcome.end in ("lost", "cancelled"):
            # The solver is not to blame, so the design must not go on record as one that fails.
            why = outcome.detail or "its worker died, or its lease file was removed"
            raise StorageError(f"the run in {folder} was lost: {why}")
        self._has_spoken |= outcome.was_ready
        if not self._has_spoken:
            raise InputError(self._is_not_persistent(folder, outcome))
        try:
            answer = self._interface.read(folder, request, outcome, laid_out)
        except (RunError, OSError) as error:
            self._check_for_room(folder)
            why = str(error).encode(errors="replace").decode()
            answer = Answer(error=why, log=self._last_words(folder, outcome))
        place = str(folder.relative_to(self._root))
        return replace(
            answer, folder=place, seconds=outcome.seconds, cpu_seconds=outcome.cpu_seconds
        )

    def _is_not_persistent(self, folder: Path, outcome: Outcome) -> str:
        interface, said = self._interface, self._last_words(folder, outcome).splitlines()[-5:]
        fault = interface.commands.fault(outcome)
        why = (
            f"'{interface.table.name}' has persistent = true, but {fault}. "
            f"It must call amf.wrap.serve, or print and flush the line {READY} whenever it can "
            "take a run's folder on stdin. Mend it, or remove that key."
        )
        return "\n  ".join([f"{why} Its last words were:", *said]) if said else why

    def _check_for_room(self, folder: Path) -> None:
        probe = self._parent / f".probe-{folder.name}"
        try:
            with probe.open("wb") as file:
                file.write(os.urandom(_PROBE_BYTES))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise StorageError(f"{folder} cannot be written: {error.strerror}") from None
        finally:
            probe.unlink(missing_ok=True)

    def _last_words(self, folder: Path, outcome: Outcome) -> str:
        """A script may send each program's words to a log; the first to fail explains the rest."""
        own: list[Path] = []
        with suppress(OSError):
            logs = {path for pattern in _OWN_LOGS for path in folder.glob(pattern)}
            written = (log for log in logs if log.name not in self._interface.placed)
            own = sorted(filter(Path.is_file, written), key=lambda log: (log.stat().st_mtime, log))
        return last_words([folder / name for name in outcome.logs], own)
