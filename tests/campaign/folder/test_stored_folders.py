"""Folders that the releases 78b75e5 and 9d1716f made, by stored/make.py."""

import csv
import json
import pickle
import runpy
import sys
import tarfile
from pathlib import Path

import pytest

import amf
from amf.report.history import History

ARCHIVES = Path(__file__).with_name("stored")
KINDS = ["auto", "amf", "one-shot", "rebuilt"]


@pytest.fixture
def stored(project, no_report):
    def unpack(name, release="78b75e5"):
        with tarfile.open(ARCHIVES / f"{release}.tar.xz") as archive:
            members = [member for member in archive if member.name.startswith(f"{name}/")]
            archive.extractall(project.folder, members, filter="data")
        project.campaign = project.folder / name / "campaign.toml"
        project.out = project.folder / name / "campaign-results"
        return project

    return unpack


def rows(project):
    return project.ledger("SELECT * FROM runs")


@pytest.mark.parametrize("kind", KINDS)
def test_a_finished_folder_opens_whole_and_makes_no_run(stored, kind):
    project = stored(f"{kind}-finished")
    then, runs, iterations = project.result(), rows(project), History(project.out).iterations
    for _ in range(2):
        result = project.run()
        assert {key: result[key] for key in then} == then
        assert rows(project) == runs
    assert len(History(project.out).iterations) == len(iterations)
    answer = json.loads((project.out / "best" / "amf_out.json").read_text())
    assert answer["outputs"] == then["outputs"]


@pytest.mark.parametrize("kind", [*KINDS[:3], pytest.param("rebuilt", marks=pytest.mark.slow)])
def test_a_killed_folder_goes_on_and_loses_a_few_steps_at_most(stored, kind):
    project = stored(f"{kind}-killed")
    unbroken = project.run(out=project.folder / "unbroken")
    runs, truth = rows(project), list(unbroken["runs"])[-1]
    result = project.run()
    assert rows(project)[: len(runs)] == runs
    assert result.status == unbroken["status"] == ("limit" if kind == "rebuilt" else "converged")
    gap = unbroken["start"]["objective"] - unbroken["objective"]
    assert result.objective <= unbroken["objective"] + (0.1 if kind == "rebuilt" else 1e-4) * gap
    assert result.inherited_runs[truth] == 0
    assert result.runs[truth] <= unbroken["runs"][truth] + 4


@pytest.mark.parametrize(
    "change", [{"problem__subject_to": ["x + y <= 0.2"]}, {"method__final_radius": 1e-4}]
)
@pytest.mark.slow
def test_a_finished_folder_with_a_new_problem_or_method_goes_on_from_its_runs(stored, change):
    project = stored("auto-finished")
    then, result = project.result(), project.run(**change)
    assert (result.status, result.inherited_runs) == ("converged", then["runs"])
    assert sum(result.variables.values()) == pytest.approx(
        0.2 if "problem__subject_to" in change else 0.25, abs=1e-4
    )


def test_a_raised_limit_goes_on(stored):
    project = stored("rebuilt-finished")
    then, result = project.result(), project.run(limits__runs=9)
    assert (then["runs"]["high"], result.runs["high"]) == (7, 9)
    assert result.objective < then["objective"]


# From here on, only public names and the command: these hold whatever is rebuilt behind them.
LATER = "9d1716f"
ELSEWHERE = "running: Process 1 on elsewhere"  # a lease of another host cannot be seen to be dead
STATUSES = {
    "auto-finished": "converged",
    "auto-killed": ELSEWHERE,
    "cases-finished": "converged",
    "cases-killed": ELSEWHERE,
    "front-finished": "limit",
    "front-killed": ELSEWHERE,
    "import-alone": "No search has begun",
    "import-finished": "converged",
    "minimize-finished": "converged",
    "minimize-killed": ELSEWHERE,
    "optimizer-unfinished": "interrupted",
    "sweep-alone": "No search has begun",
    "sweep-finished": "converged",
}
# Another Python compiles a function to other code, which counts as a change: its latest run is
# then repeated, to see whether the stored ones hold.
CHECKS = 0 if sys.version_info[:2] == (3, 11) else 1


def exported_then(project):
    return project.out.with_name("exported.csv").read_text()


def check_export(project):
    """Every column that was exported then has the same cells."""
    now = list(csv.DictReader(project.amf("export", project.out).splitlines()))
    then = list(csv.DictReader(exported_then(project).splitlines()))
    assert [{head: row[head] for head in then[0]} for row in now] == then


def launches(project):
    """What each solver was asked, in the order of its runs, of those that it answered."""
    folders = sorted(path.parent for path in project.out.glob("runs/*/*/amf_out.json"))
    asked = [json.loads((folder / "amf_in.json").read_text()) for folder in folders]
    return [
        (folder.parent.name, *each["variables"].values(), *each["parameters"].values())
        for folder, each in zip(folders, asked, strict=True)
    ]


def designs_then(project, *columns):
    rows = csv.DictReader(exported_then(project).splitlines())
    return [(row["solver"], *(float(row[name]) for name in columns)) for row in rows]


def script(project):
    return runpy.run_path(str(project.out.with_name("script.py")))


def repeats(calls, project):
    """The most stored designs that either function was called at again."""
    known = designs_then(project, "x[0]", "x[1]")
    assert {design[0] for design in known} == {"low", "high"}
    again = [call[0] for call in calls if call in known]
    return max(map(again.count, ("low", "high")))


def test_every_folder_of_the_later_release_is_listed():
    with tarfile.open(ARCHIVES / f"{LATER}.tar.xz") as archive:
        assert {name.split("/")[0] for name in archive.getnames()} == set(STATUSES)


@pytest.mark.slow
@pytest.mark.parametrize("name", STATUSES)
def test_the_commands_show_all_that_a_folder_holds(stored, name):
    project = stored(name, LATER)
    assert project.amf("status", project.out).startswith(STATUSES[name])
    check_export(project)
    project.amf("report", project.out)
    page = (project.out / "report.html").read_text()
    assert ("<figure" in page) == (name != "import-alone")
    assert ("Sweep over x" in page) == name.startswith("sweep")
    study = amf.load(project.out)
    assert len(study.runs["run"]) == len(exported_then(project).splitlines()) - 1
    assert (study.result is None) == name.endswith("alone")
    if study.result:
        assert study.result.objective in study.runs["objective"]
    assert "<table" in study._repr_html_()


@pytest.mark.parametrize("kind", ["auto", "cases", "front", "import", "sweep"])
def test_a_finished_campaign_gives_its_result_again_for_nothing(stored, kind):
    project = stored(f"{kind}-finished", LATER)
    then, paid = project.result(), launches(project)
    result = project.run()
    assert {key: result[key] for key in then} == then
    assert launches(project) == paid != []
    check_export(project)


@pytest.mark.parametrize(
    "name", ["auto-killed", "cases-killed", "front-killed", "import-alone", "sweep-alone"]
)
def test_an_unfinished_campaign_goes_on_and_pays_for_no_design_again(stored, name):
    kind = name.split("-")[0]
    unbroken = stored(f"{kind}-finished", LATER).result()
    project = stored(name, LATER)
    known = designs_then(project, "x", "y") if kind == "import" else launches(project)
    result = project.run()
    paid = launches(project) + (known if kind == "import" else [])
    assert set() < set(known) < set(paid)
    assert [design for design in known if paid.count(design) > 1] == []
    assert (result.status, result.inherited_runs) == (
        unbroken["status"],
        unbroken["inherited_runs"],
    )
    if kind == "front":
        assert result.runs == unbroken["runs"]
        assert len(result.front) >= len(unbroken["front"]) - 2 > 0
    else:
        assert result.variables == pytest.approx(unbroken["variables"], abs=5e-3)


def test_a_stored_sweep_is_not_paid_for_again(stored):
    project = stored("sweep-alone", LATER)
    paid = launches(project)
    assert "high: 3 designs" in project.amf("sweep", project.campaign, "--over=x=-1:0:3")
    assert launches(project) == paid != []


def test_a_finished_call_of_minimize_gives_its_result_again_for_nothing(stored):
    project = stored("minimize-finished", LATER)
    then, user = project.result(), script(project)
    result = user["minimize"]()
    assert (result.reason, result.fun) == ("converged", then["objective"])
    assert result.x.tolist() == then["variables"]["x"]
    assert len(result.history) >= then["runs"]["high"]
    assert len(user["calls"]) <= 2 * CHECKS


def test_a_killed_call_of_minimize_goes_on_and_pays_for_no_design_again(stored):
    project = stored("minimize-killed", LATER)
    user = script(project)
    result = user["minimize"]()
    assert result.reason == "converged"
    assert result.x == pytest.approx([1, -0.5], abs=5e-3)
    assert len(result.history) > result.nfev > 0
    assert repeats(user["calls"], project) <= CHECKS


def test_an_unfinished_optimizer_takes_its_pickled_run_and_goes_on(stored):
    project = stored("optimizer-unfinished", LATER)
    user = script(project)
    run = pickle.loads(project.out.with_name("run.pickle").read_bytes())
    assert type(run) is amf.Run
    assert (run, run.needs_gradient) == (amf.Run("high", run.x), False)
    with user["optimizer"]() as search:
        user["tell"](search, run)
        while not search.done:
            user["tell"](search, search.ask()[0])
        result = search.result()
    assert result.reason == "converged"
    assert result.x == pytest.approx([1, -0.5], abs=5e-3)
    assert result.history[3]["x"].tolist() == run.x.tolist()
    assert repeats(user["calls"], project) == 0
