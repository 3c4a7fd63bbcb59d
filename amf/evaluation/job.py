"""Run one command to its end, here or on a cluster's worker, and leave nothing behind."""

import contextlib
import os
import shutil
import signal
import subprocess
import sysconfig
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal

import psutil

STDOUT, STDERR = "stdout.txt", "stderr.txt"
# Every process of a run inherits this variable, so it is found even after it leaves the group.
MARKER = "AMF_RUN_FOLDER"
_SCRIPTS = sysconfig.get_path("scripts")
_WATCH_SECONDS = 0.1
_GRACE_SECONDS = 2.0


@dataclass(frozen=True)
class Job:
    command: Sequence[str]
    folder: Path
    lease: Path  # the job is ended once this file is gone: that reaches other machines too
    stdin: str | None = None
    timeout: float | None = None


@dataclass(frozen=True)
class Outcome:
    end: Literal["exited", "timeout", "cancelled", "lost", "unstartable"]
    code: int = 0  # negative for a signal
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    detail: str = ""


def find_program(name: str) -> str | None:
    """Look in AMF's own environment first, which need not be on PATH."""
    return shutil.which(name, path=_SCRIPTS) or shutil.which(name)


def run_job(job: Job) -> Outcome:
    if not job.lease.exists():
        return Outcome("cancelled", detail=f"{job.lease.parent} is not visible from the worker")
    began = time.monotonic()
    try:
        process = _launch(job)
    except FileExistsError:
        # A scheduler sent the job again because its worker died. That run may still be writing.
        end_processes(lambda folder: folder == str(job.folder))
        return Outcome("lost")
    except _Unstartable as error:
        return Outcome("unstartable", detail=str(error))

    watch = _Watch(job, process.pid)
    watch.start()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.monotonic() - began
    process.returncode = os.waitstatus_to_exitcode(status)
    watch.has_exited.set()
    watch.join()
    if process.returncode and not watch.end:
        end_processes(lambda folder: folder == str(job.folder))
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    cpu_seconds = usage.ru_utime + usage.ru_stime
    return Outcome(watch.end or "exited", process.returncode, seconds, cpu_seconds)


@lru_cache(maxsize=64)
def _surroundings(program: str, lease: Path) -> tuple[str, dict[bytes, bytes]]:
    """Return the program's file and its environment: slow to find, so once per lease."""
    path = os.pathsep.join([os.environ.get("PATH", os.defpath), _SCRIPTS])
    found = program if os.sep in program else find_program(program) or program
    return found, {**os.environb, b"PATH": os.fsencode(path)}


class _Unstartable(Exception):
    pass


def _launch(job: Job) -> subprocess.Popen[bytes]:
    program, environment = _surroundings(job.command[0], job.lease)
    folder = os.fsencode(job.folder)
    with (
        (job.folder / STDOUT).open("xb", buffering=0) as stdout,
        (job.folder / STDERR).open("wb", buffering=0) as stderr,
        (job.folder / (job.stdin or os.devnull)).open("rb", buffering=0) as stdin,
    ):
        try:
            return subprocess.Popen(
                [program, *job.command[1:]],
                cwd=job.folder,
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                env={**environment, b"PWD": folder, MARKER.encode(): folder},
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            raise _Unstartable(getattr(error, "strerror", error)) from None


class _Watch(threading.Thread):
    def __init__(self, job: Job, pid: int) -> None:
        super().__init__(daemon=True)
        self.has_exited = threading.Event()
        self.end: Literal["timeout", "cancelled"] | None = None
        self._job, self._pid = job, pid

    def run(self) -> None:
        job = self._job
        deadline = time.monotonic() + (job.timeout or float("inf"))
        while not self.has_exited.wait(_WATCH_SECONDS):
            if not job.lease.exists() or time.monotonic() > deadline:
                self.end = "timeout" if job.lease.exists() else "cancelled"
                end_processes(lambda folder: folder == str(job.folder), leader=self._pid)
                return


def end_processes(is_ours: Callable[[str], bool], leader: int | None = None) -> int:
    """End the processes of the run folders that `is_ours` picks, and say how many there were."""
    doomed = _find(is_ours, leader)
    count = len(doomed)
    for number in (signal.SIGTERM, signal.SIGKILL, signal.SIGKILL):
        for process in doomed:
            with contextlib.suppress(psutil.Error):
                process.send_signal(number)
        deadline = time.monotonic() + _GRACE_SECONDS
        while any(map(_is_alive, doomed)) and time.monotonic() < deadline:
            time.sleep(0.01)
        # A dying script may have started more.
        doomed = doomed and set(filter(_is_alive, doomed)) | _find(is_ours, leader)
    return count


def _find(is_ours: Callable[[str], bool], leader: int | None) -> set[psutil.Process]:
    found = set()
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if os.getsid(pid) == leader or is_ours(process.environ().get(MARKER, "")):
                found |= {process, *process.children(recursive=True)}
    return {process for process in found if process.pid != os.getpid() and _is_alive(process)}


def _is_alive(process: psutil.Process) -> bool:
    # psutil's own waiting would reap the child, whose status and CPU time `run_job` needs.
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
