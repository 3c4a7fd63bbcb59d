"""An executor that tells where each run is, and gives up those that a stop finds unbegun."""

from concurrent.futures import Future, InvalidStateError
from contextlib import suppress

from amf.evaluation.activity import Activity, Stopped
from amf.evaluation.executors.executor import Executor
from amf.evaluation.processes.job import STDOUT, Job, Outcome


class WatchedExecutor:
    def __init__(self, executor: Executor, activity: Activity) -> None:
        self.width, self.is_local = executor.width, executor.is_local
        self._executor, self._activity = executor, activity
        self._sent: dict[Future[Outcome], tuple[Job, Future[Outcome]]] = {}
        activity.stop_request.add_done_callback(lambda _: self._withdraw_unbegun())

    def submit(self, job: Job) -> Future[Outcome]:
        flight = self._activity.own_flight()
        if flight.folder and self._activity.is_stopping:  # the run was lost, and would begin anew
            raise Stopped
        flight.folder, flight.awaits = job.folder, None if self.is_local else job.folder / STDOUT
        sent = self._executor.submit(job)
        if self.is_local:
            return sent
        future: Future[Outcome] = Future()
        self._sent[sent] = job, future
        sent.add_done_callback(self._pass_on)
        if self._activity.is_stopping:
            self._withdraw_unbegun()
        return future

    def close(self) -> None:
        self._executor.close()

    def _pass_on(self, sent: Future[Outcome]) -> None:
        _, future = self._sent.pop(sent)
        with suppress(InvalidStateError):  # it was withdrawn
            if error := Stopped() if sent.cancelled() else sent.exception():
                future.set_exception(error)
            else:
                future.set_result(sent.result())

    def _withdraw_unbegun(self) -> None:
        """A worker begins only if it can create the job's log, so creating it first is a claim."""
        for sent, (job, future) in self._sent.copy().items():
            with suppress(OSError, InvalidStateError):
                with (job.folder / STDOUT).open("x") as log:
                    log.write("This run was not begun, since the campaign was stopped.\n")
                future.set_exception(Stopped())
                sent.cancel()
