"""Queues, with real Dask behind stand-ins for Slurm's commands. test_slurm.py has the real ones."""

import os
import re
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import psutil
import pytest

from amf.campaign.commands.stopping import stop_campaign
from amf.errors import InputError
from amf.evaluation.executors.executor import new_executor
from amf.evaluation.external.specification import Cluster
from amf.evaluation.processes.job import Job, Step
from amf.report.manager import at_work

distributed = pytest.importorskip("distributed")
pytest.importorskip("amf.evaluation.executors.cluster.head")

from amf.evaluation.executors.cluster.queues import PBS, Slurm, Status  # noqa: E402

# A job's number is its process's.
STARTS = 'setsid bash "$1" >/dev/null 2>&1 &\necho $! >>started; echo "Submitted batch job $!"'
HOLDS = 'echo "$1" >>scripts; echo "Submitted batch job $(grep -c . scripts)"'
PENDING = 'for id in $(echo "$5" | tr , " "); do echo "$id PENDING 1-00:00:00 Priority"; done'
RUNNING = PENDING.replace("PENDING", "RUNNING").replace("Priority", "None")

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins need setsid")


class StandIn:
    def __init__(self, folder):
        self.folder, self.notices, self.count = folder, [], 0
        self.lease = folder / "lease"
        self.lease.touch()
        self.commands(sbatch=STARTS, squeue=RUNNING, scancel='echo "$1" >>cancelled')

    def commands(self, **bodies):
        for name, body in bodies.items():
            (self.folder / name).write_text(f'#!/bin/sh\ncd "{self.folder}"\n{body}\n')
            (self.folder / name).chmod(0o755)

    def executor(self, jobs=1, kind="slurm", tasks=None, **options):
        options = {"cores": 16, "memory": "1GB", "interface": "lo"} | options
        cluster = Cluster(queue=kind, jobs=jobs, tasks=tasks, options=options)
        return closing(new_executor(cluster, 1, self.folder / "cluster", self.notices.append))

    def job(self, script="true"):
        self.count += 1
        (folder := self.folder / f"run {self.count}").mkdir()
        return Job([Step(["sh", "-c", script])], folder, self.lease)

    def lines(self, name):
        path = self.folder / name
        return path.read_text().splitlines() if path.exists() else []


@pytest.fixture
def queue(project, monkeypatch):
    monkeypatch.setenv("PATH", f"{project.folder}{os.pathsep}{os.environ['PATH']}")
    stand_in = StandIn(project.folder)
    yield stand_in
    stand_in.lease.unlink(missing_ok=True)
    for leader in stand_in.lines("started"):
        with suppress(ProcessLookupError):
            os.killpg(int(leader), signal.SIGKILL)


def listening(*processes):
    sockets = [each for process in processes for each in process.net_connections()]
    return {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}


def test_four_runs_wait_in_four_jobs_and_say_so(project, queue):
    queue.commands(sbatch=HOLDS, squeue=PENDING)
    with queue.executor(jobs=4) as executor:
        futures = [executor.submit(queue.job()) for _ in range(6)]
        project.wait_for(lambda: "waiting in the queue: 4 jobs PENDING (Priority)" in queue.notices)
        queue.lease.unlink()
        assert [future.result(60).end for future in futures] == ["cancelled"] * 6
    assert len(queue.lines("scripts")) == 4
    assert "--cpus-per-task=16" in next(project.folder.glob("cluster/*.sh")).read_text()
    assert sorted(queue.lines("cancelled")) == ["1", "2", "3", "4"]
    assert queue.notices[-1] == ""


def test_a_job_that_is_not_needed_is_kept_as_long_as_it_waited(project, queue, monkeypatch):
    monkeypatch.setattr("amf.evaluation.executors.cluster.allocation._IDLE_SECONDS", (0.0, 1800.0))
    queue.commands(sbatch=HOLDS, squeue=PENDING)
    with queue.executor() as executor:
        future = executor.submit(queue.job())
        project.wait_for(lambda: any("PENDING" in notice for notice in queue.notices))
        time.sleep(2)
        last_needed = time.monotonic()
        queue.lease.unlink()
        assert future.result(60).end == "cancelled"
        project.wait_for(lambda: queue.lines("cancelled"))
        assert time.monotonic() > last_needed + 1


def test_only_a_client_with_the_keys_gets_in(project, queue):
    queue.commands(sbatch=HOLDS, squeue=PENDING)
    before = listening(psutil.Process())
    with queue.executor() as executor:
        executor.submit(queue.job())
        project.wait_for(lambda: queue.lines("scripts"))
        (script,) = project.folder.glob("cluster/*.sh")
        port = int(re.search(r"tls://127\.0\.0\.1:(\d+)", script.read_text())[1])
        assert listening(psutil.Process()) - before == {("127.0.0.1", port)}  # no dashboard
        (key,) = project.folder.glob("cluster/keys-*/key.pem")
        assert not (key.stat().st_mode | key.parent.stat().st_mode) & 0o077
        certificate = str(key.with_name("certificate.pem"))

        def enter(protocol, **keys):
            security = distributed.Security(**keys) if keys else None
            address = f"{protocol}://127.0.0.1:{port}"
            distributed.Client(address, security=security, timeout=3, set_as_default=False).close()

        trust = {"tls_ca_file": certificate}
        enter("tls", **trust, tls_client_cert=certificate, tls_client_key=str(key))
        with pytest.raises(OSError, match=r"Timed out|closed"):
            enter("tcp")
        other = distributed.Security.temporary()
        with pytest.raises(OSError, match=r"Timed out|closed|TLS"):
            enter(
                "tls",
                **trust,
                tls_client_cert=other.tls_client_cert,
                tls_client_key=other.tls_client_key,
            )
    assert not key.parent.exists()


def test_a_worker_with_a_nanny_and_the_users_flags_leaves_the_solver_its_threads(queue):
    options = {
        "nanny": True,
        "worker_extra_args": ["--resources", "GPU=1"],
        "job_script_prologue": ["unset OMP_NUM_THREADS", "export MKL_NUM_THREADS=1"],
    }
    with queue.executor(**options) as executor:
        job = queue.job('echo "${OMP_NUM_THREADS-unset} $MKL_NUM_THREADS"')
        assert executor.submit(job).result(120).end == "exited"
        family = psutil.Process(int(queue.lines("started")[0])).children(recursive=True)
        assert {address.ip for address in listening(*family)} == {"127.0.0.1"}
    assert (job.folder / "stdout.txt").read_text() == "unset 1\n"


def test_a_run_that_its_job_cuts_off_is_lost_even_if_it_exits_with_0(project, queue):
    with queue.executor() as executor:
        job = queue.job('trap "exit 0" TERM; touch begun; while :; do sleep 0.01; done')
        future = executor.submit(job)
        project.wait_for((job.folder / "begun").exists)
        queue.commands(
            squeue=PENDING.replace("PENDING", "TIMEOUT").replace("Priority", "TimeLimit")
        )
        leader = psutil.Process(int(queue.lines("started")[0]))
        for process in [leader, *leader.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        outcome = future.result(120)
    assert outcome.end == "lost"
    assert "TIMEOUT (TimeLimit)" in outcome.detail


def test_a_run_is_lost_if_its_job_is_being_preempted_though_the_worker_lives(project, queue):
    preempted = '[ "$6" = -O ] && [ -e chosen ] && { echo "$5   2031-05-06T07:08:09"; exit; }\n'
    queue.commands(squeue=preempted + RUNNING)
    with queue.executor() as executor:
        assert executor.submit(queue.job()).result(120).end == "exited"
        outcome = executor.submit(queue.job("touch ../chosen")).result(120)
        assert queue.lines("cancelled") == queue.lines("started")
    assert outcome.end == "lost"
    assert "PREEMPTED (at 2031-05-06T07:08:09)" in outcome.detail


def test_a_live_worker_vouches_for_its_job_while_the_queue_is_silent(queue, monkeypatch):
    monkeypatch.setattr("amf.evaluation.executors.cluster.queued.SILENCE_SECONDS", 0.1)
    queue.commands(squeue="exit 1")
    with queue.executor() as executor:
        assert executor.submit(queue.job()).result(120).end == "exited"


@pytest.mark.parametrize(
    ("command", "keys", "asked"),
    [
        (
            "mpirun --bind-to none -np 16 flow",
            {},
            "-N 1\n#SBATCH -n 16\n#SBATCH --cpus-per-task=1\n",
        ),
        ("./solve.sh", {"tasks": 4}, "-n 4\n#SBATCH --cpus-per-task=4\n"),
        ("mpirun flow; head -n 3 log", {}, "-n 1\n#SBATCH --cpus-per-task=16\n"),
        ("srun -n 8 flow", {"job_extra_directives": ["-N 2"]}, "-n 1\n"),
        ("mpiexec -n 8 flow", {"kind": "pbs"}, "select=1:ncpus=16:mpiprocs=8:mem"),
        ("flow", {"kind": "pbs"}, "\n#PBS -V\n"),
    ],
)
def test_a_job_asks_for_what_its_command_needs(project, queue, command, keys, asked):
    queue.commands(sbatch=HOLDS, squeue=PENDING, qsub=HOLDS, qstat="", qdel="")
    with queue.executor(**keys) as executor:
        executor.submit(queue.job(command))
        project.wait_for(lambda: queue.lines("scripts"))
    assert asked in next(project.folder.glob("cluster/*.sh")).read_text()


def test_the_users_defaults_do_not_hide_our_jobs(queue, monkeypatch):
    for name in ("SQUEUE_PARTITION", "SQUEUE_USERS", "SCANCEL_QOS"):
        monkeypatch.setenv(name, "other")
    queue.commands(squeue=f"env | grep -q '^SQUEUE_\\|^SCANCEL_' && exit\n{PENDING}")
    assert list(Slurm().statuses(["5"])) == ["5"]


def test_a_job_with_too_little_time_left_takes_no_further_run(queue):
    queue.commands(squeue=RUNNING.replace("1-00:00:00", "0:01"))
    with queue.executor() as executor:
        futures = [executor.submit(queue.job(script)) for script in ("sleep 1.5", "true")]
        assert [future.result(120).end for future in futures] == ["exited"] * 2
        assert len(queue.lines("started")) == 2
        assert queue.lines("cancelled")[0] == queue.lines("started")[0]


@pytest.mark.parametrize(
    ("commands", "options", "message"),
    [
        ({"sbatch": "echo 'error: Invalid account' >&2; exit 1"}, {}, "Invalid account"),
        ({"sbatch": "echo thank you"}, {}, "no job's number .* thank you"),
        ({}, {"job_script_prologue": ["echo no such module >&2; exit 3"]}, "no such module\n.*3"),
        ({"squeue": "exit 1"}, {"python": "/nowhere/python"}, "/nowhere/python: No such file"),
        (
            {"sbatch": HOLDS, "squeue": "echo 1 NODE_FAIL 30:00 NodeDown"},
            {},
            r"NODE_FAIL \(NodeDown\)\n.*no log",
        ),
    ],
)
def test_a_job_that_never_connects_stops_the_run_with_the_cause(queue, commands, options, message):
    queue.commands(**commands)
    with queue.executor(**options) as executor, pytest.raises(InputError, match=message):
        executor.submit(queue.job()).result(120)


def test_a_limit_on_the_number_of_jobs_only_narrows_the_batch(project, queue):
    refusal = "[ -f scripts ] && { echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; }\n"
    queue.commands(sbatch=refusal + HOLDS, squeue=PENDING)
    with queue.executor(jobs=2) as executor:
        futures = [executor.submit(queue.job()) for _ in range(2)]
        project.wait_for(lambda: re.search("PENDING.*QOSMaxSubmit", "".join(queue.notices[-1:])))
        assert not any(future.done() for future in futures)


def test_ctrl_c_stops_a_campaign_that_waits_in_the_queue(project, queue):
    queue.commands(sbatch=HOLDS, squeue=PENDING)
    options = "options = { cores = 1, memory = '1GB', interface = 'lo' }"
    project.bowl(keys=f"cluster = {{ queue = 'slurm', {options} }}")
    manager = project.start("run", "campaign.toml")
    project.wait_for(lambda: queue.lines("scripts"))
    manager.send_signal(signal.SIGINT)
    printed = manager.communicate(timeout=120)[0]
    assert manager.returncode == 130, printed
    assert project.result()["status"] == "interrupted"
    assert queue.lines("cancelled") == ["1"]


def test_a_misspelt_option_is_named(queue):
    with queue.executor(waltime="1:00") as executor, pytest.raises(InputError, match="waltime"):
        executor.submit(queue.job())


def test_slurms_answers_are_read(queue):
    slurm = Slurm()
    assert slurm.number("80% of quota used\nSubmitted batch job 12 on cluster big\n") == "12"
    queue.commands(
        squeue='echo "12 PENDING 2-01:00:05 $1 $2, Reserved"; echo 13 FAILED INVALID None'
    )
    assert slurm.statuses(["12", "13", "14"]) == {
        "12": Status("PENDING (-M big, Reserved)", seconds_left=176405),
        "13": Status("FAILED", is_over=True, seconds_left=0),
    }


def test_pbss_answers_are_read(queue):
    queue.commands(
        qstat=r"""printf 'Job Id: 7.head\n    job_state = Q\n    comment = Not Run\n\tning\n\n'
        printf 'Job Id: 8.head\n    resources_used.walltime = 00:10:00\n    job_state = R\n'
        printf '    Resource_List.walltime = 24:00:00\n'
        echo 'qstat: 9.head Job has finished, use -x or -H' >&2; exit 35"""
    )
    assert PBS().statuses(["7", "8", "9"]) == {
        "7": Status("in state Q (Not Running)"),
        "8": Status("in state R", seconds_left=85800),
    }


def test_a_stop_does_not_wait_for_the_queue_and_cancels_its_jobs(project, queue):
    queue.commands(sbatch=HOLDS, squeue=PENDING)
    options = 'options = { cores = 1, memory = "1GB", interface = "lo" }'
    project.bowl(keys=f'cluster = {{ queue = "slurm", {options} }}')
    with ThreadPoolExecutor(1) as pool:
        search = pool.submit(project.run)
        project.wait_for(lambda: queue.lines("scripts") and at_work(project.out).flights)
        project.wait_for(lambda: at_work(project.out).flights[0]["is_queued"])
        assert stop_campaign(project.out, lambda line: None)
    assert (search.result().status, queue.lines("cancelled")) == ("interrupted", ["1"])
    assert project.ledger() == [(0,)]
