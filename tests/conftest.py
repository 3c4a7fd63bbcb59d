import json
import os
import signal
import sqlite3
import subprocess
import sysconfig
import textwrap
import time
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import amf
from amf.errors import MissingExtra
from amf.methods.interface import Stop

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """An extra may have no wheel for this Python. CI installs them all."""
    try:
        return (yield)
    except MissingExtra as error:
        if "CI" in os.environ:
            raise
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout, which is not ours to distribute."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the reference data is not beside the checkout")
    return folder


SCRIPTS = Path(sysconfig.get_path("scripts"))

PRELUDE = """\
import json, os, sys, time
asked = json.load(open("amf_in.json"))
globals().update(asked["parameters"], **asked["variables"])
def answer(**outputs):
    json.dump({"outputs": outputs}, open("amf_out.json", "w"))
"""
BOWL = """\
[variables]
x = { start = 0.0, bounds = [-2, 2] }
y = { start = 0.0, bounds = [-2, 2] }

[problem]
minimize = "f"

[[solvers]]
name = "high"
command = ["python3", "-S", "{{ here }}/high.py"]
"""


class Project:
    """A folder, with a space and an accent in its name, in which a user runs `amf`."""

    def __init__(self, folder):
        self.folder = folder / "étude no 1"
        self.folder.mkdir()
        self.campaign = self.folder / "campaign.toml"
        self.out = self.folder / "campaign-results"

    def write(self, name, text):
        (self.folder / name).write_text(textwrap.dedent(text), encoding="utf-8")
        return self.folder / name

    def solver(self, name, body):
        """The body sees the variables and parameters by name, and calls `answer`."""
        return self.write(f"{name}.py", PRELUDE + textwrap.dedent(body))

    def bowl(self, before="", keys=""):
        """One solver with its minimum at (1, -0.5); `before` runs ahead of its answer."""
        self.solver("high", textwrap.dedent(before) + "\nanswer(f=(x - 1)**2 + 2 * (y + 0.5)**2)\n")
        self.write("campaign.toml", BOWL + textwrap.dedent(keys))
        return self

    def start(self, *words, **options):
        return subprocess.Popen(
            [SCRIPTS / "amf", *map(str, words)],
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def amf(self, *words, code=0, **options):
        """Return all that the command printed."""
        process = self.start(*words, **options)
        printed = process.communicate(timeout=400)[0]
        assert "Traceback" not in printed, printed
        assert process.returncode == code, printed
        return printed

    def run(self, **keywords):
        """Run in this process; `method__strategy` stands for the key method.strategy."""
        overrides = {k.replace("__", "."): keywords.pop(k) for k in list(keywords) if "__" in k}
        return amf.run(self.campaign, overrides=overrides, **keywords)

    def result(self):
        return json.loads((self.out / "result.json").read_text())

    def ledger(self, query="SELECT count(*) FROM runs"):
        with closing(sqlite3.connect(self.out / "runs.sqlite")) as connection:
            return connection.execute(query).fetchall()

    def wait_for(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture
def scripts():
    return SCRIPTS


@pytest.fixture(autouse=True)
def _away_from_the_checkout(tmp_path, monkeypatch):
    """From the root, the checkout's amf/ would shadow the installed package in subprocesses."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_report(monkeypatch):
    """For the many small campaigns whose page is never read."""
    monkeypatch.setattr("amf.report.html.write_report", lambda *_: None)


@pytest.fixture
def scripted(monkeypatch, no_report):
    """Put a function of the task in the place of every strategy."""

    def install(search):
        def optimize(task, *_):
            return search(task) or Stop("converged", "The script is over.")

        monkeypatch.setattr("amf.methods.strategies.optimize", optimize)

    return install
