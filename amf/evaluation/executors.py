"""Where jobs run: threads that each wait on a local process, or the workers of a Dask cluster."""

import logging
import shutil
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from amf.errors import InputError
from amf.evaluation.job import Job, Outcome, run_job

_CONNECT_SECONDS = 15


class Executor(Protocol):
    width: int
    is_local: bool

    def submit(self, job: Job) -> Future[Outcome]: ...

    def close(self) -> None: ...


class LocalExecutor:
    is_local = True

    def __init__(self, width: int) -> None:
        self.width = width
        self._pool = ThreadPoolExecutor(width)

    def submit(self, job: Job) -> Future[Outcome]:
        return self._pool.submit(run_job, job)

    def close(self) -> None:
        self._pool.shutdown()


class DaskExecutor:
    """It connects at the first job, so that a finished campaign needs no cluster."""

    is_local = False

    def __init__(
        self, width: int, scheduler: str | None, queue: str | None, options: Mapping[str, Any]
    ) -> None:
        self.width = width
        self._scheduler, self._queue, self._options = scheduler, queue, options
        self._client: Any = None
        self._cluster: Any = None
        try:
            import dask_jobqueue  # noqa: F401
        except ImportError:
            raise InputError("a cluster needs Dask: pip install 'amf-opt[cluster]'") from None

    def _connect(self) -> Any:
        import dask_jobqueue
        import distributed

        logging.getLogger("distributed").setLevel(logging.ERROR)
        client: Any = distributed.Client
        try:
            if self._queue:
                kind = {"slurm": dask_jobqueue.SLURMCluster, "pbs": dask_jobqueue.PBSCluster}
                # One job holds one run, which has all the job's cores to itself.
                defaults = {"processes": 1, "worker_extra_args": ["--resources", "amf=1"]}
                self._cluster = kind[self._queue](**{**defaults, **self._options})
                if not shutil.which(submit := self._cluster.job_cls.submit_command):
                    raise OSError(f"'{submit}' is not on PATH")
                self._cluster.adapt(minimum_jobs=0, maximum_jobs=self.width, wait_count=60)
            target = self._cluster or self._scheduler
            return client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, TypeError, ValueError, RuntimeError) as error:
            name = self._scheduler or self._queue
            raise InputError(f"the cluster '{name}' cannot be used: {error}") from None

    def submit(self, job: Job) -> Future[Outcome]:
        self._client = self._client or self._connect()
        resources = {"amf": 1} if self._queue else None
        remote = self._client.submit(run_job, job, pure=False, resources=resources)
        future: Future[Outcome] = Future()

        def deliver(_: object) -> None:
            try:
                future.set_result(remote.result())
            except Exception as error:  # a dead worker or scheduler, whatever Dask calls it
                future.set_result(Outcome("lost", detail=str(error)))

        remote.add_done_callback(deliver)
        return future

    def close(self) -> None:
        for part in (self._client, self._cluster):
            if part is not None:
                part.close()
