"""A campaign is watched and stopped from outside, while its solver waits at a gate."""

import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import filelock
import pytest

import amf
from amf.campaign.commands import sweep_plan
from amf.campaign.commands.stopping import stop_campaign
from amf.campaign.commands.sweeping import run_sweep
from amf.campaign.file.loading import load
from amf.report.manager import at_work
from amf.report.status import Status, read_history

GATE = """
while int(os.path.basename(os.getcwd())) >= first_held and not os.path.exists("../../../../open"):
    open("held", "w").close()
    time.sleep(0.01)
"""
CASES = "[cases.a]\nparameters.t = 1\n[cases.b]\nparameters.t = 2\n[cases.c]\nparameters.t = 3\n"


def gated(project, first_held, keys=""):
    return project.bowl(f"first_held = {first_held}{GATE}", keys)


def status(root):
    return Status(root, read_history(root)).as_json()


def at_the_gate(project):
    flights = manager.flights if (manager := at_work(project.out)) else []
    return sum((project.out / (each["folder"] or "") / "held").exists() for each in flights)


def launches(project):
    return len(list(project.out.glob("runs/high/0*")))


@contextmanager
def held(project, work, flights):
    """Yield the future of the work, once so many runs wait at the gate. Then stop it."""
    with ThreadPoolExecutor(2) as pool:
        try:
            future = pool.submit(work)
            project.wait_for(lambda: future.done() or at_the_gate(project) == flights)
            yield future
            stopper = pool.submit(stop_campaign, project.out, lambda line: None)
            project.wait_for(lambda: at_work(project.out).is_stopping)
            assert not stopper.done()
        finally:
            (project.folder / "open").touch()
        assert stopper.result()
        assert not at_work(project.out)


@pytest.mark.parametrize(
    ("keys", "workers", "first_held", "flights"),
    [("", 1, 4, 1), ("", 2, 2, 2), (CASES, 2, 4, 2)],
    ids=["alone", "workers", "cases"],
)
def test_the_runs_in_flight_are_kept_and_the_search_ends_as_an_unbroken_one(
    project, keys, workers, first_held, flights
):
    gated(project, first_held, keys)
    problem = {"problem__minimize": "a.f + b.f + c.f" if keys else "f", "limits__runs": 5}
    with held(project, lambda: project.run(workers=workers, **problem), flights) as search:
        begun = launches(project)
    assert search.result().status == project.result()["status"] == "interrupted"
    assert search.result().message.startswith("Stopped on request")
    assert launches(project) == begun
    assert project.ledger("SELECT count(folder) FROM runs") == [(begun,)]
    unbroken = project.run(out=project.folder / "unbroken", workers=workers, **problem)
    assert project.run(workers=workers, **problem) == unbroken
    assert launches(project) == len(list(project.folder.glob("unbroken/runs/high/0*")))


def test_an_asynchronous_search_starts_no_spare_design(project):
    gated(project, 6)
    with held(project, lambda: project.run(workers=2, asynchronous=True), 2) as search:
        begun = launches(project)
    assert search.result().runs == {"high": begun} == {"high": launches(project)}


def test_a_sweep_is_watched_and_stopped(project):
    campaign = load(gated(project, 3).campaign)
    plan = sweep_plan.grid(campaign.formulation, [sweep_plan.parse_span("x=-1:1:6")])
    with held(project, lambda: run_sweep(campaign, plan, [], project.out, workers=2), 2) as sweep:
        now = status(project.out)
        assert (now["status"], now["sweep"]["done"], now["sweep"]["designs"]) == ("running", 2, 6)
    assert (sweep.result().stop.status, len(sweep.result().sweep.points)) == ("interrupted", 4)
    assert run_sweep(campaign, plan, [], project.out).new_runs == {"high": 2}


def test_status_load_and_the_page_follow_a_search_while_a_slow_run_holds_it_up(project):
    gated(project, 7)
    page = project.out / "report.html"
    with held(project, lambda: project.run(limits__runs=20), 1):
        now, study = status(project.out), amf.load(project.out)
        assert (now["status"], now["runs"], now["runs_allowed"]) == ("running", {"high": 6}, 20)
        assert [each["folder"] for each in now["in_flight"]] == ["runs/high/000007"]
        assert now["seconds_to_limit"] > 0
        assert (study.result.status, len(study.runs["run"])) == ("running", 6)
        assert study.result.objective == study.runs["objective"].min()
        project.wait_for(lambda: page.exists() and "runs/high/000007" in page.read_text())
        live = page.read_text()
        assert all(words in live for words in ('"refresh"', "6 made of 20", "How it got there"))
        assert "Which variables matter" not in live
    assert '"refresh"' not in page.read_text()
    assert "Which variables matter" in page.read_text()
    assert (status(project.out)["status"], status(project.out)["in_flight"]) == ("interrupted", [])


def test_python_functions_are_stopped_too(project):
    def bowl(x):
        calls.append(x)
        while len(calls) == 3 and not (project.folder / "open").exists():
            (project.out / "held").touch()
            time.sleep(0.01)
        return (x[0] - 1) ** 4

    calls = []
    with held(project, lambda: amf.minimize(bowl, [0], out=project.out), 1) as search:
        pass
    assert (search.result().reason, len(search.result().history), len(calls)) == (
        "interrupted",
        3,
        3,
    )


def test_the_commands(project):
    manager = gated(project, 2).start("run", "campaign.toml")
    try:
        project.wait_for(lambda: at_the_gate(project))
        shown = project.amf("status", project.out)
        assert all(words in shown for words in ("running", "1 made", "runs/high/000002"))
        stopper = project.start("stop", project.out)
        assert "asked to stop" in stopper.stdout.readline()
        assert "Waiting for runs/high/000002" in stopper.stdout.readline()
    finally:
        (project.folder / "open").touch()
    assert "It has stopped" in stopper.communicate()[0]
    assert (stopper.returncode, project.result()["runs"]) == (0, {"high": 2})
    assert "Stopped on request" in manager.communicate()[0]
    assert json.loads(project.amf("status", project.out, "--json"))["status"] == "interrupted"


def test_a_dead_manager_is_not_waited_for_and_its_request_stops_no_other(project):
    project.bowl().run(limits__runs=1)
    record = {"host": f"not-{socket.gethostname()}", "pid": 1, "id": "old", "written": 1.0}
    (project.out / ".manager.json").write_text(json.dumps(record))
    with filelock.FileLock(project.out / ".lock"):  # as when it is suspended
        assert status(project.out)["status"] == "running"
    said = []
    assert stop_campaign(project.out, said.append)
    assert "Nothing is running" in said[0]
    assert "has died" in said[0]
    (project.out / ".stop-old").touch()
    assert project.run(limits__runs=8).runs == {"high": 8}
    assert not [*project.out.glob(".stop*"), *project.out.glob(".manager*")]
    with pytest.raises(amf.InputError, match="not a campaign's folder"):
        stop_campaign(project.folder, said.append)
