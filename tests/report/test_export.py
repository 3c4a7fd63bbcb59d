import csv
import io

import numpy as np
import pytest

import amf
from amf.campaign.commands import sweep_plan
from amf.campaign.commands.importing import import_runs
from amf.campaign.commands.sweeping import run_sweep
from amf.campaign.file.loading import load
from amf.report.export import export

POSED = """
[variables]
x = { start = 1, bounds = [-2, 2] }
[uncertain]
load = { normal = [3, 0.1] }
[expressions]
gain = "f - start.f"
root = "sqrt(x)"
twice = "2 * v"
spread = "std(f)"
[problem]
maximize = "gain + load"
[[solvers]]
name = "high"
command = ["python3", "-S", "{{ here }}/high.py"]
"""


def swept(project, answer="answer(v=[x] * 13, f=x * x)"):
    project.solver("high", answer)
    campaign = load(project.write("campaign.toml", POSED))
    plan = sweep_plan.grid(campaign.formulation, [sweep_plan.parse_span("x=1,2,-0.5")])
    run_sweep(campaign, plan, [], project.out)
    return campaign


def test_a_sweep_alone_has_the_objective_and_the_expressions_before_the_vectors(project):
    swept(project)
    study = amf.load(project.out)
    heads, runs = list(study.runs), study.runs
    assert heads[4:10] == ["x", "load", "f", "objective", "gain", "root"]
    assert heads[-26:] == [f"{name}[{k}]" for name in ("v", "twice") for k in range(13)]
    assert "spread" not in heads
    assert runs["objective"].tolist() == [3, 6, 2.25]
    assert runs["root"] == pytest.approx([1, 2**0.5, np.nan], nan_ok=True)
    assert study.result is None
    export(project.out, table := io.StringIO())
    assert next(csv.reader(io.StringIO(table.getvalue()))) == heads


@pytest.mark.parametrize("more", ["", ", objective=7"])
def test_an_export_imports_again_with_just_its_outputs(project, more):
    campaign, other = swept(project, f"answer(v=[x] * 13, f=x * x{more})"), project.folder / "other"
    with (project.folder / "runs.csv").open("w") as stream:
        export(project.out, stream)
    import_runs(campaign, project.folder / "runs.csv", "high", other)
    before, after = amf.load(project.out).runs, amf.load(other).runs
    assert set(before) == set(after)
    assert after["problem.objective" if more else "objective"].tolist() == [3, 6, 2.25]
    assert not more or after["objective"].tolist() == [7, 7, 7]


def test_the_summary_shows_expressions_and_uncertain_inputs(project, capsys):
    swept(project)
    result = project.run(limits__runs=1, progress=True)
    rows = {
        words[0]: words[1:]
        for words in map(str.split, capsys.readouterr().out.splitlines())
        if words
    }
    assert rows["gain"] == ["0", f"{result.objective - 3:g}"]
    assert " ".join(rows["load"]) == "3 3 uncertain, at its mean"
