import csv
import io
import json

import numpy as np
import pytest

from amf.campaign.file.loading import load
from amf.evaluation.answer import Answer
from amf.evaluation.external.derived import Derived
from amf.evaluation.external.fingerprint import fingerprint
from amf.report.export import export
from amf.wrap import Request

# v = x t, on a grid whose length changes with x.
CAMPAIGN = """
[variables]
x = { start = 0.5, bounds = [0, 4] }
[data]
t_measured = "t.txt"
other = "other.txt"
[problem]
minimize = "sum((v - [1, 2, 3])**2)"
[[solvers]]
name = "s"
command = ["awk", "BEGIN { n = 3 + int(7 * {{ x }}); for (k = 0; k <= n; k++) printf \\"%.15g %.15g\\\\n\\", 3 * k / n, {{ x }} * 3 * k / n }"]
outputs.t = { file = "stdout", column = 1, vector = true }
outputs.v_raw = { file = "stdout", column = 2, vector = true }
outputs.v = { expression = "interp(t_measured, t, v_raw)" }
"""  # noqa: E501


@pytest.fixture
def fit(project):
    project.write("campaign.toml", CAMPAIGN)
    project.write("t.txt", "0.5\n1\n1.5\n")
    project.write("other.txt", "1\n")
    return project


def test_a_grid_of_any_length_is_put_on_the_measured_one_and_new_data_are_followed(fit):
    fit.run()
    assert fit.result()["variables"]["x"] == pytest.approx(2, abs=1e-3)
    assert (fit.out / "report.html").is_file()
    export(fit.out, table := io.StringIO())
    rows = list(csv.reader(table.getvalue().splitlines()))
    assert len({len(row) for row in rows}) == 1
    assert len({len(json.loads(o)["t"]) for (o,) in fit.ledger("SELECT outputs FROM runs")}) > 1

    fit.write("t.txt", "1\n2\n3\n")
    fit.run()
    assert json.loads(fit.ledger("SELECT outputs FROM runs")[0][0])["v"] == [0.5, 1, 1.5]


@pytest.mark.parametrize("edit", ["data", "expression"])
def test_a_finished_search_goes_on_when_its_outputs_are_derived_anew(fit, no_report, edit):
    fit.run()
    if edit == "data":
        fit.write("t.txt", "1\n2\n3\n")
    else:
        fit.write("campaign.toml", CAMPAIGN.replace("interp(", "2 * interp("))
    fit.run()
    assert fit.result()["variables"]["x"] == pytest.approx(1, abs=1e-3)


def test_a_grid_that_stops_short_names_both_ranges_and_mended_data_are_taken(fit, no_report):
    fit.write("t.txt", "1\n2\n4\n")
    fit.run()
    assert "asked for 1 to 4, but its grid covers only 0 to 3" in fit.result()["message"]
    fit.write("t.txt", "1\n2\n3\n")
    fit.run()
    assert fit.result()["variables"]["x"] == pytest.approx(1, abs=1e-3)


def test_data_that_no_output_uses_are_no_part_of_the_fingerprint(fit):
    before = fingerprint(load(fit.campaign).interfaces[0])
    fit.write("other.txt", "2\n")
    assert fingerprint(load(fit.campaign).interfaces[0]) == before


def test_the_chain_rule_passes_through_a_grid_that_moves():
    request = Request({"x": 2.0}, {}, True, ["v"])
    derived = Derived({"v": "interp(at, t, u)"}, request, "", {"at": np.array([0.5, 1.0])})
    assert sorted(derived.sources(["v"])) == ["t", "u"]
    gradients = {"t": {"x": [[0.0], [1.0]]}, "u": {"x": [[0.0], [12.0]]}}  # of x and x**3
    answer = derived.extend(Answer({"t": [0, 2.0], "u": [0, 8.0]}, gradients), request, "v")
    assert answer.outputs["v"] == [2, 4]
    assert answer.gradients["v"]["x"] == [[2], [4]]
