from concurrent.futures import Future

import pytest

from amf.evaluation.activity import Activity, Stopped
from amf.evaluation.executors.watched import WatchedExecutor
from amf.evaluation.processes.job import Job, Step, run_job


class Queue:
    width, is_local = 2, False

    def __init__(self):
        self.futures = []

    def submit(self, job):
        self.futures.append(Future())
        return self.futures[-1]


def test_a_stop_takes_back_only_the_runs_that_no_worker_has_begun(tmp_path):
    activity, queue = Activity(), Queue()
    executor, jobs, futures = WatchedExecutor(queue, activity), [], []
    for name in ("begun", "queued"):
        (tmp_path / name).mkdir()
        jobs.append(Job([Step(["touch", "ran"])], tmp_path / name, lease=tmp_path))
        with activity.flying(activity.take_off("high")):
            futures.append(executor.submit(jobs[-1]))
    outcome = run_job(jobs[0])
    activity.stop_request.set_result(None)
    assert [future.cancelled() for future in queue.futures] == [False, True]
    with pytest.raises(Stopped):
        futures[1].result()
    run_job(jobs[1])  # a worker gets it all the same
    assert [(job.folder / "ran").exists() for job in jobs] == [True, False]
    queue.futures[0].set_result(outcome)
    assert futures[0].result() is outcome
