"""The way from `auto` to the user of what each cheap solver did."""

import io
import json

import numpy as np
import pytest
from rich.console import Console

import amf
from amf.methods.interface import Iteration, Stop
from amf.report.guidance import guidance
from amf.report.html import write_report
from amf.report.terminal import show_status


def bowl(x):
    return x @ x


def tilted(x):
    return x @ x + x[0]


def search(out, **keywords):
    amf.minimize(bowl, [1.0], low=tilted, bounds=[(-2, 2)], out=out, **keywords)
    return json.loads((out / "result.json").read_text())


def shown(out):
    show_status(out, Console(file=(screen := io.StringIO()), width=200))
    write_report([out], out / "report.html")
    return screen.getvalue(), (out / "report.html").read_text()


@pytest.fixture
def strategy(monkeypatch):
    def install(*steps):
        def optimize(task, *_):
            name = task.solvers[0].name
            for k, (guides, ratio) in enumerate(steps, 1):
                (run,) = task.truth.evaluate([task.origin.x - 0.05 * k])
                guide, advantages = name if guides else None, {name: ratio} if ratio else {}
                task.report(Iteration(run.x, run.values[0], 0, guide=guide, advantages=advantages))
            return Stop("converged", "That is all.")

        monkeypatch.setattr("amf.methods.strategies.optimize", optimize)

    return install


@pytest.mark.parametrize(
    ("steps", "guided", "advantage", "words"),
    [
        ([(1, 9.0), (1, 3.1234), (0, None)], 2, 3.12, ["guided 2 of 3", "3.1 times as accurate"]),
        ([(1, 1234.0)], 1, 1230, ["guided 1 of 1 iteration;", "1,230 times as accurate"]),
        ([(0, 0.4)], 0, 0.4, ["was not used", "no more accurate with it"]),
        ([(1, None), (1, np.nan)], 2, None, ["guided 2 of 2", "not measured"]),
    ],
)
def test_it_is_shown_everywhere_and_recalled(tmp_path, strategy, steps, guided, advantage, words):
    strategy(*steps)
    result = search(out := tmp_path / "out")
    assert list(result["cheap_solvers"].values()) == [{"guided": guided, "advantage": advantage}]
    assert all(each in text for text in shown(out) for each in words)
    strategy((1, 99.0))
    assert search(out) == result


def test_auto_names_its_guide(tmp_path):
    result = search(tmp_path / "out")
    (cheap,) = result["cheap_solvers"].values()
    assert 0 < cheap["guided"] <= result["iterations"]


def test_other_strategies_say_nothing(tmp_path, strategy):
    strategy((0, None))
    assert "cheap_solvers" not in search(out := tmp_path / "out", method="amf")
    assert not any("Low-fidelity solver" in text for text in shown(out))


def test_events_that_do_not_tell_are_not_taken_for_disuse():
    assert guidance("auto", ["low", "high"], [{"event": "iteration", "number": 1}]) == {}
