import json

import numpy as np
import pytest

import amf
from amf.campaign.commands.predicting import predict
from amf.campaign.file.loading import load
from amf.campaign.folder.locks import locked
from amf.errors import InputError
from amf.report.prediction_text import lines, with_error

SOLVER = """
import math
wave = math.sin(3 * x) + math.cos(2 * y)
answer(f=wave + x * x + y * y + 0.05 * fine * x, g=x + y + load)
"""
CAMPAIGN = """
[variables]
x = { start = 0.5, bounds = [-2, 2] }
y = { start = 0.5, bounds = [-2, 2] }
[uncertain]
load = { normal = [1, 0.1] }
[expressions]
twice = "2 * f"
[problem]
maximize = "start.f - f"
[limits]
runs = 8
[[solvers]]
name = "low"
command = ["python3", "-S", "{{ here }}/both.py"]
parameters = { fine = 0 }
cost = 1
[[solvers]]
name = "high"
like = "low"
parameters = { fine = 1 }
cost = 3
"""


def high(x, y):
    return np.sin(3 * x) + np.cos(2 * y) + x * x + y * y + 0.05 * x


@pytest.fixture
def pair(project, no_report):
    project.solver("both", SOLVER)
    project.write("campaign.toml", CAMPAIGN)
    return project


def test_a_cheap_run_narrows_the_error_and_the_truth_is_not_run(pair):
    result, at = pair.run(), {"x": 1.5, "y": -1.0}
    stored, runs = amf.load(pair.out).predict(at), pair.ledger()[0][0]
    with locked(pair.out):
        held = predict(load(pair.campaign), pair.out, at)
        with pytest.raises(InputError, match="differs from this campaign"):
            predict(load(pair.campaign, {"solvers.high.parameters.fine": 2}), pair.out, at)
    assert held["objective"] == pytest.approx(stored["objective"])
    assert "no low-fidelity solver was run" in held["notes"][-1]

    answer = json.loads(pair.amf("predict", "campaign.toml", "--at=x=1.5", "--at=y=-1", "--json"))
    value, error = answer["objective"].values()
    assert abs(value - high(0.5, 0.5) + high(**at)) <= error < stored["objective"]["error"] / 10
    assert answer["expressions"]["twice"]["value"] == 2 * answer["outputs"]["f"]["value"]
    assert pair.ledger()[0][0] == runs + 1
    assert list(amf.load(pair.out).runs["solver"]).count("high") == result.runs["high"]

    answer = predict(load(pair.campaign), pair.out, {"load": 1.1})
    printed = "\n".join(lines(answer, "high", ["start.f - f"]))
    assert "with an unknown error" in printed
    assert "No run of 'high' has varied load" in printed


def test_without_runs_there_is_nothing_to_ask(pair):
    with pytest.raises(InputError, match="no folder"):
        predict(load(pair.campaign), pair.out, {})
    assert not pair.out.exists()


@pytest.mark.slow
def test_a_sweep_alone_is_enough(pair):
    pair.amf("sweep", "campaign.toml", "--over", "x=-1:1:9")
    answer = amf.load(pair.out).predict(x=0.1)
    value, error = answer["outputs"]["f"].values()
    assert abs(value - high(0.1, 0.5)) <= error < 0.1


@pytest.mark.slow
def test_a_statistic_has_an_estimate_too(pair):
    pair.write("campaign.toml", CAMPAIGN.replace('"start.f - f"', '"-f - 3 * std(g)"'))
    pair.run(limits__runs=15)
    answer = predict(load(pair.campaign), pair.out, {"x": 0.2, "y": 0.3})
    value, error = answer["objective"].values()
    assert abs(value + high(0.2, 0.3) + 0.3) <= error < 0.5


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.0123456, 0.000234, "0.01235 ± 0.00023"),
        (123456.7, 2345.0, "123500 ± 2300"),
        (-1e-7, 0.2, "0 ± 0.2"),
        (1 / 3, 0.0, "0.333333333"),
        (np.nan, np.inf, "not known"),
    ],
)
def test_a_value_is_written_as_far_as_its_error_allows(value, error, text):
    assert with_error(value, error) == text
