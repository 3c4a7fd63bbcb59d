import subprocess
import sys

import psutil
import pytest

distributed = pytest.importorskip("distributed")

# The third run tells which worker has it, and then waits to be cut off.
STALLS_ONCE = """
if os.getcwd().endswith("000003"):
    open(folder + "/pids.tmp", "w").write(f"{os.getppid()} {os.getpid()}")
    os.rename(folder + "/pids.tmp", folder + "/pids")
    time.sleep(600)
"""


@pytest.fixture
def scheduler():
    cluster = distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, processes=True
    )
    command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
    options = ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    workers = [subprocess.Popen(command + options, stderr=subprocess.DEVNULL) for _ in range(2)]
    yield cluster.scheduler_address, workers
    for worker in workers:
        worker.kill()
        worker.wait()
    cluster.close()


def test_a_worker_killed_mid_run_costs_no_result(project, scheduler):
    address, workers = scheduler
    keys = (
        f'parameters.folder = "{{{{ here }}}}"\ncluster = {{ scheduler = "{address}", jobs = 2 }}'
    )
    manager = project.bowl(STALLS_ONCE, keys).start("run", "campaign.toml")
    project.wait_for((project.folder / "pids").exists)
    worker, solver = map(int, (project.folder / "pids").read_text().split())
    next(each for each in workers if each.pid == worker).kill()
    printed = manager.communicate(timeout=200)[0]
    assert manager.returncode == 0, printed
    assert project.result()["objective"] < 1e-8
    assert project.result()["failed_runs"] == {"high": 0}
    assert not psutil.pid_exists(solver) or psutil.Process(solver).status() == "zombie"


def test_a_queue_that_is_not_installed_is_named(project):
    options = "cores = 1, memory = '1GB', "
    options += "scheduler_options = { host = '127.0.0.1', dashboard_address = '127.0.0.1:0' }"
    project.bowl(keys=f"cluster = {{ queue = 'pbs', options = {{ {options} }} }}")
    assert "'qsub' is not on PATH" in project.amf("run", "campaign.toml", code=2)
