"""The way of `gap` from a strategy to the user, and the summary's remarks within loose bounds."""

import io

import numpy as np
import pytest
from rich.console import Console

import amf
from amf.campaign.commands.running import run_campaign
from amf.campaign.file.loading import load
from amf.methods.interface import Iteration, Stop
from amf.report import summary
from amf.report.history import History
from amf.report.progress import LiveProgress
from amf.report.terminal import show_status


@pytest.fixture
def strategy(monkeypatch):
    def install(last_word):
        def optimize(task, *_):
            for step, gap in ((0.1, 0.075), (0.2, 0.25)):
                (run,) = task.truth.evaluate([task.origin.x + step])
                task.report(Iteration(run.x, run.values[0], 0.0, gap=gap))
            return Stop("converged", "That is all.", last_word)

        monkeypatch.setattr("amf.methods.strategies.optimize", optimize)

    return install


@pytest.mark.parametrize(
    ("last_word", "runs", "gap"), [(0.12, 9, 0.12), (None, 9, 0.25), (0.12, 2, 0.075)]
)
def test_the_gap_is_shown_everywhere_and_recalled(project, strategy, last_word, runs, gap):
    strategy(last_word)
    console = Console(file=(screen := io.StringIO()), width=200)
    campaign = load(project.bowl().campaign, {"limits.runs": runs})
    result = run_campaign(campaign, project.out, listener=LiveProgress(console))
    heads, line = screen.getvalue().splitlines()[1:3]
    assert (heads.split()[-1], line.split()[-1]) == ("gap", "0.075")
    assert result["gap"] == gap
    show_status(project.out, console)
    for text in (screen.getvalue(), (project.out / "report.html").read_text()):
        assert f"Gap: up to about {gap} of f" in text
    strategy(99.0)
    assert project.run(limits__runs=runs) == result


@pytest.mark.parametrize(("status", "is_shown"), [("limit", False), ("converged", True)])
def test_a_gap_wider_than_the_runs_is_no_bound_unless_converged(
    project, monkeypatch, status, is_shown
):
    def optimize(task, *_):
        task.truth.evaluate([task.origin.x + 0.1])
        return Stop(status, "That is all.", 4e6)

    monkeypatch.setattr("amf.methods.strategies.optimize", optimize)
    assert project.bowl().run()["gap"] == 4e6
    show_status(project.out, Console(file=(screen := io.StringIO()), width=200))
    for text in (screen.getvalue(), (project.out / "report.html").read_text()):
        assert ("up to about 4e+06" in text) == is_shown
        assert ("the runs do not yet bound" in text) != is_shown


def test_python_has_it_where_the_strategy_does(strategy):
    assert amf.minimize(lambda x: x @ x, [1.0], method="direct").gap is None
    strategy(0.5)
    assert amf.minimize(lambda x: x @ x, [1.0]).gap == 0.5


def test_remarks_rest_on_neither_far_runs_nor_loose_ranges(tmp_path, scripted):
    scripted(lambda task: task.truth.evaluate(np.array([[2.05e-9], [0.5]])) and None)
    amf.minimize(
        lambda x: {"f": x[0], "g": x[0]},
        [2.0],
        bounds=[(0, 1e9)],
        subject_to=["g >= 1", "g >= 1.9999"],
        out=tmp_path / "out",
    )
    history = History(tmp_path / "out")
    assert [row.remark for row in summary.constraints(history)] == ["holds", "active"]
    assert [row.remark for row in summary.variables(history)] == [""]
