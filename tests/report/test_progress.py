"""A failure shows its cause, and a wait shows as one."""

import csv
import io
import json
import os
import socket
import time

import pytest
from rich.console import Console

from amf.campaign.commands.check import check_campaign
from amf.campaign.commands.running import run_campaign
from amf.campaign.file.loading import load
from amf.report.export import export
from amf.report.history import History
from amf.report.progress import LiveProgress

NOISY = r"""
if x != 0:
    print("one\n\x1b[2J\x1b[31m<b>mesh</b> inverted\x1b]0;title\x07\x9b0m", file=sys.{stream})
    sys.exit(3)
"""


def watched(project, **overrides):
    screen = io.StringIO()
    progress = LiveProgress(Console(file=screen, width=200))
    run_campaign(load(project.campaign, overrides), project.out, listener=progress)
    return screen, progress


@pytest.mark.parametrize("stream", ["stderr", "stdout"])
def test_the_last_lines_show_everywhere_without_their_terminal_codes(project, stream):
    screen, _ = watched(project.bowl(NOISY.format(stream=stream)), **{"limits.runs": 3})
    export(project.out, table := io.StringIO())
    page = (project.out / "report.html").read_text()
    assert "| one\n      | <b>mesh</b> inverted\n" in screen.getvalue()
    assert "one\n&lt;b&gt;mesh&lt;/b&gt; inverted<" in page
    rows = csv.DictReader(io.StringIO(table.getvalue()))
    assert "one | <b>mesh</b> inverted" in [row["last_lines"] for row in rows]
    assert not set("\x1b\x07\x9b") & set(screen.getvalue() + page + table.getvalue())


def test_a_line_ends_with_the_predicted_reduction(project):
    screen, _ = watched(project.bowl(), **{"limits.runs": 8, "method.strategy": "amf"})
    step = next(step for step in History(project.out).iterations if step["promised"])
    heads, *lines = screen.getvalue().splitlines()[1:]
    assert heads.split()[-1] == "predicted"
    assert lines[step["number"] - 1][: len(heads)].split()[-1] == f"{step['promised']:.2g}"


def test_waiting_in_a_queue_is_said_once_and_shows_in_the_status(project):
    screen, progress = watched(project.bowl(), **{"limits.runs": 1})
    wait = {"event": "waiting", "solver": "high", "message": "waiting in the queue: 2 jobs pending"}
    for event in (wait, wait | {"message": ""}, wait):
        progress(event)
    assert screen.getvalue().count("'high' is waiting in the queue: 2 jobs pending.") == 1
    events = project.out / "events.jsonl"
    events.write_text("\n".join([*events.read_text().splitlines()[:-1], json.dumps(wait)]))
    holder = {"host": socket.gethostname(), "pid": os.getpid()}
    (project.out / ".running-1").write_text(json.dumps(holder))
    assert "waiting in the queue" in History(project.out).state()[1]


def test_a_check_shows_the_program_and_the_line_of_each_value_in_each_case(project):
    project.write("high.py", "import sys; print('it cd\\n1 0.5\\n2', sys.argv[1], '\\ncl =\\n7')")
    project.write(
        "campaign.toml",
        r"""
        variables.x = { start = 0, bounds = [-1, 1] }
        cases = { slow.parameters.v = 0.25, fast.parameters.v = 0.75 }
        problem.minimize = "slow.cd + fast.cd"
        [[solvers]]
        name = "high"
        command = ["python3", "-S", "{{ here }}/high.py", "{{ v }}"]
        outputs.cd = { file = "stdout", column = "cd" }
        outputs.cl = { file = "stdout", regex = 'cl =\s*(\S+)' }
        """,
    )
    said = []
    check_campaign(load(project.campaign), project.out, diagnose=False, workers=1, say=said.append)
    assert "case 'fast'" in said[1]
    assert "  ran /" in said[1]
    assert "read cd = 0.75\n    from stdout, line 3 (2 0.75)\n    under line 1 (it cd)" in said[1]
    assert "crosses a line" in said[1]


def test_a_long_spell_of_runs_is_counted_in_a_log_ever_less_often(project, monkeypatch):
    screen, progress = watched(project.bowl(), **{"limits.runs": 1})
    began = time.monotonic()
    for second in range(100):
        monkeypatch.setattr("amf.report.progress.time.monotonic", lambda: began + second)  # noqa: B023
        progress({"event": "run", "solver": "high", "clock": second})
    assert screen.getvalue().count("runs so far: high") == 3
