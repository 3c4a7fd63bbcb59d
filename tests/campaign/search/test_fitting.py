import json

import numpy as np
import pytest

from amf.campaign.file.loading import load
from amf.errors import InputError

CAMPAIGN = """\
[variables]
slope = { start = 1, bounds = [0.1, 10], scale = "log" }
level = { start = 0, bounds = [-5, 5] }
fixed = { start = 1, bounds = [1, 1] }

[data]
at = { file = "data.csv", column = "t", gaps = "omit" }
measured = { file = "data.csv", column = "v", gaps = "omit" }

[expressions]
miss = "v - measured"

[problem]
fit = "miss / 0.1"

[[solvers]]
name = "high"
command = ["python3", "-S", "{{ here }}/high.py"]
outputs.v = { expression = "interp(at, t, raw)" }

[[plots]]
y = "v"
reference = "measured"
"""
DATA = "t,v\n0,1.1\n1,2.9\n,4\n2,5.2\n3,N/A\n4,8.8\n5,11.1\n6,\n"


@pytest.fixture
def line(project):
    project.write("campaign.toml", CAMPAIGN)
    project.write("data.csv", DATA)
    project.solver("high", "answer(t=[0, 6], raw=[level, level + 6 * slope])")
    return project


def refuse(constant):
    raise ValueError(constant)


def test_a_line_through_data_with_gaps_has_the_errors_of_linear_regression(line):
    printed = line.amf("run", "campaign.toml")
    result, runs = line.result(), line.ledger()
    _, covariance = np.polyfit([0, 1, 2, 4, 5], [1.1, 2.9, 5.2, 8.8, 11.1], 1, cov=True)
    slope, level = np.sqrt(covariance.diagonal())
    assert result["errors"] == {
        "slope": pytest.approx(slope, 0.02),
        "level": pytest.approx(level, 0.02),
        "fixed": None,
    }
    fit = result["fit"]
    assert (fit["points"], fit["errors"], fit["unidentified"]) == (5, result["errors"], [])
    expected = covariance[0, 1] / slope / level
    assert fit["correlations"]["slope"]["level"] == pytest.approx(expected, abs=0.01)
    assert f"+/- {level:.2g}" in printed
    assert "from 5 points and 3 degrees of freedom" in printed

    page = (line.out / "report.html").read_text()
    for text in ("Fit of v", "Residuals miss / 0.1", "Correlation", '"across">at<'):
        assert text in page
    for event in (line.out / "events.jsonl").read_text().splitlines():
        json.loads(event, parse_constant=refuse)
    assert "miss" not in line.amf("export", line.out)  # it would show values for the gaps
    line.run()
    assert (line.result(), line.ledger()) == (result, runs)


@pytest.mark.parametrize(
    ("name", "text", "keys"),
    [
        ("d.csv", "t,v\n0,\n1,2\n2,NaN\n3,4\n", {"column": "v"}),
        ("d.csv", "\ufefft;v\r\n0;#N/A\r\n1;2,0\r\n2;\r\n3;4,0\r\n", {"column": "v"}),
        ("d.txt", "t v\n0 nan\n1 2\n2 -\n3 4\n", {"column": 2}),
        ("d.json", "[null, 2, NaN, 4]", {}),
        ("d.json", '{"a": {"v": ["", 2, null, "4"]}}', {"json": "a.v"}),
    ],
)
def test_gaps_are_refused_with_the_key_that_allows_them(line, name, text, keys):
    line.write(name, text)
    table = {"file": name, **keys}
    with pytest.raises(InputError, match='add gaps = "omit"'):
        load(line.campaign, {"data.other": table})
    data = load(line.campaign, {"data.other": table | {"gaps": "omit"}}).data
    np.testing.assert_array_equal(data["other"], [np.nan, 2, np.nan, 4])


@pytest.mark.parametrize(
    ("data", "overrides", "why"),
    [
        (DATA.replace("5.2", "5.x2"), {}, "line 5"),
        ("t,v\n0,\n1,\n", {}, "only gaps"),
        ("t,v\n0,\n,1\n", {}, "every entry falls in a gap"),
        (DATA, {"problem.subject_to": "v <= 20"}, "'v' has gaps"),
        (DATA, {"problem.fit": "norm(v - measured)"}, "entry by entry"),
    ],
)
def test_what_is_more_than_a_gap_is_still_refused(line, data, overrides, why):
    line.write("data.csv", data)
    with pytest.raises(InputError, match=why):
        load(line.campaign, overrides)
