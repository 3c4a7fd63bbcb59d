"""When a run is over, and whether it is believed."""

import json
import os
import shutil

import numpy as np
import pytest

import amf

HEAD = """
variables.x = { start = 0.5, bounds = [-2, 2] }
problem.minimize = "f"
[[solvers]]
name = "s"
command = "sh {{ here }}/s.sh {{ x }}"
"""
READ = "outputs.f = { file = 'out', regex = 'F = (.+)' }\n"
DAKOTA = "protocol = 'dakota'\nresponses = ['f']\n"

pytestmark = pytest.mark.usefixtures("no_report")


def first_run(project, script, keys=""):
    """Return the value of the only run on record, or its error."""
    project.write("s.sh", script)
    project.write("campaign.toml", HEAD + READ + keys)
    project.run(limits__runs=1)
    ((outputs, error),) = project.ledger("SELECT outputs, error FROM runs")
    return error or json.loads(outputs)["f"]


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ("require = 'said'", None),
        ("require = ['said', { file = 'log', regex = '^done' }]", None),
        ("require = ['said', 'done']", "require found no 'done' in what the run wrote to stdout"),
        ("require = { file = 'stdout', regex = 'said' }", "require found no 'said'"),
        ("require = { file = 'lag', regex = 'done' }", "in lag: there is no such file"),
        ("fail_if = ['nan', { file = 'log', regex = 'd.ne' }]", "fail_if found 'done' in log"),
        ("fail_if = { file = 'errors', regex = '.' }", None),
        ("files = ['log']\nfail_if = { file = 'log', regex = 'former' }", None),
        ("files = ['log']\nrequire = { file = 'log', regex = 'former' }", "require found no"),
        ("files = ['old']\nrequire = { file = 'old', regex = 'former' }", "require found no"),
    ],
)
def test_fail_if_and_require_search_what_the_run_wrote(project, keys, error):
    for name in ("log", "old"):
        project.write(name, "former\n")
    read = first_run(project, "echo said >&2; echo done >> log; echo F = 3 > out", keys)
    assert error in read if error else read == 3


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("require = '('", "require: it is not a valid regular expression"),
        ("require = 3", "require: it must be text"),
        ("fail_if = { file = 'a' }", "fail_if.regex: it is missing"),
        ("fail_if = ['a', { file = 'a', regx = 'b' }]", r"fail_if\[1\].regx.*'regex'"),
    ],
)
def test_a_mistake_in_either_is_named(project, keys, said):
    with pytest.raises(amf.InputError, match=said):
        first_run(project, "", keys)


HANG_UP = "env --default-signal sh -c 'kill -HUP $$'; exit $?"  # under nohup too


@pytest.mark.parametrize("end", ["kill $$", "kill -9 $$", HANG_UP])
def test_a_run_that_a_signal_ends_is_made_again(project, end):
    script = f"echo F = 1 > out; mkdir ../once && {{ {end}; }}; echo F = 2 > out"
    assert first_run(project, script) == 2


def test_a_run_that_ends_as_the_manager_is_told_to_stop_is_not_recorded(project):
    project.write("s.sh", "sleep 2; echo F = 1 > out; kill $PPID")
    project.write("campaign.toml", HEAD + READ)
    project.amf("run", "campaign.toml", code=130)
    assert project.ledger() == [(0,)]


@pytest.mark.parametrize(
    "launch",
    [
        "(echo F = 1; sleep 0.3; echo F = 2) > out &",
        "(echo F = 1 > out; sleep 0.3; echo F = 2 >> out) &",
        pytest.param(
            "setsid sh -c 'echo F = 1; sleep 0.3; echo F = 2' > out &",
            marks=pytest.mark.skipif(not shutil.which("setsid"), reason="it needs setsid"),
        ),
    ],
)
def test_a_run_lasts_while_a_process_that_it_started_writes(project, launch):
    assert first_run(project, f"{launch}\nsleep 0.1") == 2


def test_a_writer_that_outlasts_the_timeout_fails_the_run(project):
    read = first_run(project, "(echo F = 1; sleep 60) > out &", "timeout = 0.5")
    assert "a process that it started was still writing out" in read


def test_an_idle_process_is_not_waited_for(project, monkeypatch):
    monkeypatch.setattr("amf.evaluation.processes.stragglers._QUIET_SECONDS", 0.2)
    assert first_run(project, "echo F = 1 > out; sleep 60 < out &") == 1
    assert project.ledger("SELECT seconds < 30 FROM runs") == [(1,)]


@pytest.mark.parametrize(
    ("fetch", "keys", "is_read"),
    [("cp -p", "", True), ("cp -p", "files = ['out']", True), ("ln", "", False)],
)
def test_an_output_that_the_run_fetched_may_keep_its_date(project, fetch, keys, is_read):
    os.utime(project.write("out", "F = 4\n"), (1.5e9, 1.5e9))
    read = first_run(project, f'{fetch} "$(dirname "$0")/out" .', keys)
    assert read == 4 if is_read else "older than the run" in read


@pytest.mark.parametrize("is_remembered", [True, False])
def test_a_dakota_driver_may_exit_with_0_or_as_at_the_start(project, scripted, is_remembered):
    project.write(
        "s.sh", "echo 1 > results.out; case $1 in 2.*) exit 3;; -2.*) exit 0;; esac; exit 7"
    )
    project.write("campaign.toml", HEAD + DAKOTA)
    scripted(lambda task: None)
    project.run()
    if not is_remembered:
        shutil.rmtree(project.out / "runs/.exit-codes")
    scripted(lambda task: task.truth.evaluate([np.array([x]) for x in (1, 0, 0.25)]) and None)
    project.run(problem__minimize="2 * f")
    rows = project.ledger("SELECT error FROM runs WHERE kind = 'full' ORDER BY id")
    errors = [error for (error,) in rows]
    assert [bool(error) for error in errors] == [False, True, False, False]
    assert "code 3, and with 7 at the start" in errors[1]
    assert "exit_codes = [0, 3, 7]" in errors[1]
    assert len(list(project.out.glob("runs/s/*"))) == project.ledger()[0][0] + (not is_remembered)


def test_a_start_that_fails_condemns_no_other_run_of_a_dakota_driver(project):
    project.write("s.sh", "case $1 in 0.5) exit 9;; esac; echo 1 > results.out; exit 1")
    project.write("campaign.toml", HEAD + DAKOTA)
    said = project.amf("sweep", "campaign.toml", "--over", "x=0,1", code=2)
    assert "give exit_codes" in said
    assert project.ledger() == [(0,)]
