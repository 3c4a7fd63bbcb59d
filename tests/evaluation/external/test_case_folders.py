"""A solver that works in a copy of a case's folder, as OpenFOAM does."""

import json

import pytest

from amf.campaign.commands.check import check_campaign
from amf.campaign.file.loading import load
from amf.errors import InputError, RunError
from amf.evaluation.external.comparison import compare
from amf.evaluation.external.fingerprint import LISTING, fingerprint
from amf.evaluation.external.outputs import Extraction
from amf.evaluation.external.wildcards import latest

HEAD = """
[variables]
x = { start = 0.5, bounds = [-2, 2] }
[problem]
minimize = "f"
[[solvers]]
name = "s"
"""
READ = "outputs.f = { file = '*/p', column = 1 }\n"
SOLVE = "command = ['sh', '-c', 'cat system/a && mkdir 9 10 && echo 1 > 9/p && echo 2 > 10/p']\n"


@pytest.fixture
def case(project):
    for name in ("case/system/a", "case/system/b", "case/0/p", "case/stdout.txt", "case/deck"):
        (project.folder / name).parent.mkdir(parents=True, exist_ok=True)
        project.write(name, "7\n")
    return project


def check(project, keys):
    project.write("campaign.toml", HEAD + keys)
    said = []
    root = project.folder / "check"
    check_campaign(load(project.campaign), root, diagnose=False, workers=1, say=said.append)
    return "\n".join(said)


def test_a_folders_contents_are_copied_and_the_latest_time_is_read(case):
    case.write("deck.j2", "{{ x }}")
    said = check(case, READ + SOLVE + "files = ['case/*']\ntemplates = { deck = 'deck.j2' }")
    assert "read f = 2.0\n    from 10/p" in said
    assert (case.folder / "check/runs/s/000001/deck").read_text() == "0.5"


def test_a_folder_that_was_copied_whole_gets_a_hint(case):
    assert 'files = ["case/*"]' in check(case, READ + SOLVE + "files = ['case/.']")


def test_the_initial_time_is_not_taken_for_an_answer(case):
    assert "did not write 0/p" in check(case, READ + "command = 'true'\nfiles = ['case/*']")


@pytest.mark.parametrize(
    ("files", "why"),
    [
        (["*"], "also holds its results"),
        (["."], "also holds its results"),
        (["../*"], "also holds its results"),
        (["case/*.inp"], "nothing matches"),
        (["case/*", "case/sys*"], "already has a 'system'"),
    ],
)
def test_bad_patterns_are_refused(case, files, why):
    with pytest.raises(InputError, match=why):
        check(case, READ + SOLVE + f"files = {files}")


@pytest.mark.parametrize(
    ("names", "pattern", "chosen"),
    [
        (["0.orig/p", "0/p", "1e-05/p", "0.002/p"], "*/p", "0.002/p"),
        (["a/9/u[1].xy", "a/10/u[1].xy"], "*/*/u[1].xy", "a/10/u[1].xy"),
        (["step_9.csv", "step_10.csv"], "step_*.csv", "step_10.csv"),
        (["only.csv"], "*.csv", "only.csv"),
        (["f.dat", "f_0.dat"], "f*.dat", None),
        (["1/p", "1.0/p"], "*/p", None),
        (["in/1/p", "out/2/p"], "*/*/p", None),
    ],
)
def test_of_several_matches_only_a_highest_number_is_chosen(tmp_path, names, pattern, chosen):
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    if chosen:
        assert latest(tmp_path, pattern) == chosen
    else:
        with pytest.raises(RunError, match="must stand for a number"):
            latest(tmp_path, pattern)


def test_a_pattern_leaves_the_punctuation_round_a_number(tmp_path):
    (tmp_path / "log").write_text("U = (1 2 3e-2)\nvolume = 0.25.\nloss (1.5)\n")

    def read(regex, **keys):
        return Extraction(file="log", regex=regex, **keys).read("f", tmp_path)

    assert read("U = (.*)", vector=True) == [1, 2, 0.03]
    assert (read(r" 2 (\S+)"), read(r"volume = (\S+)")) == (0.03, 0.25)
    for vector in (False, True):  # an accountant's minus sign
        with pytest.raises(RunError, match="not a finite number"):
            read(r"loss (\S+)", vector=vector)


@pytest.mark.parametrize(
    ("second", "verbs"),
    [
        ("true", ["ran", "ran", "ran"]),
        ("false", ["ran", "ran", "did not reach"]),
        ("./unbuilt", ["ran", "could not start", "did not reach"]),
    ],
)
def test_check_says_which_steps_ran(project, second, verbs):
    steps = [("a", "true"), ("b", second), ("c", "true")]
    keys = "".join(f"[[solvers.steps]]\nname = '{n}'\ncommand = '{c}'\n" for n, c in steps)
    said = check(project, READ + keys)
    assert all(f"  {verb} step '{name}'" in said for verb, name in zip(verbs, "abc", strict=True))


def test_an_error_in_a_scripts_own_log_is_shown_and_can_fail_the_run(project):
    project.write("Allrun", "printf 'FATAL ERROR:\\nno mesh\\n\\nExiting\\n' > log.solve")
    keys = "command = 'sh {{ here }}/Allrun'\nfail_if = { file = 'log.*', regex = 'FATAL' }\n"
    said = check(project, READ + keys)
    assert "fail_if found 'FATAL' in log.solve" in said
    assert 'last words were "FATAL ERROR: [in log.solve] no mesh"' in said


@pytest.mark.parametrize(("inherited", "seen"), [("", 1), ("2", 2)])
def test_a_default_gives_way_to_the_inherited_value(project, monkeypatch, inherited, seen):
    monkeypatch.setenv("CASE_HOME", inherited)
    keys = "command = 'printenv CASE_HOME'\nenv = { CASE_HOME = '${CASE_HOME:-1}' }\n"
    assert f"read f = {seen}.0" in check(project, READ.replace("*/p", "stdout") + keys)


def test_a_change_in_a_folder_names_the_files(case):
    def taken():
        return fingerprint(load(case.campaign).interfaces[0])

    case.write("campaign.toml", HEAD + READ + SOLVE + "files = ['case/*']")
    before = taken()
    released = {item: value for item, value in before.items() if not item.startswith(LISTING)}
    assert compare(released, before).changes == []
    assert json.loads(before[LISTING + "system"]).keys() == {"a", "b"}

    case.write("case/system/a", "8")
    (case.folder / "case/system/b").rename(case.folder / "case/system/c")
    assert compare(before, taken()).changes == [
        "the file system/a changed",
        "the file system/b was removed",
        "the file system/c was added",
    ]
    assert compare(released, taken()).changes == ["something in the folder system changed"]
