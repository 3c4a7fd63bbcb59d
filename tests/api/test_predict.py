import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import amf
from amf.errors import InputError
from amf.report.history import History
from amf.report.insight import insight
from amf.report.prediction import as_json

STORED = Path(__file__).parents[1] / "campaign/folder/stored"


def beam(x):
    sag = np.exp(-x[0]) * np.array([0.2, 0.6, 1.0]) / (1 + x[1] ** 2)
    return None if x[0] > 1.8 else {"mass": x[0] + np.cosh(x[1]), "sag": sag}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    out = tmp_path_factory.mktemp("beam")
    problem = {"objective": "mass", "subject_to": "max(sag) <= 0.4", "bounds": [(0, 2)] * 2}
    amf.minimize(beam, [1.75, 1.5], **problem, out=out)
    return amf.load(out)


def test_at_a_stored_run_the_answer_is_exact(study):
    answer = study.predict()
    assert answer["objective"] == {"value": study.result.objective, "error": 0}
    sag = answer["outputs"]["sag"]
    assert sag["value"].tolist() == beam(answer["design"]["x"])["sag"].tolist()
    assert not sag["error"].any()
    assert not answer["notes"]


def test_errors_cover_the_truth_and_grow_with_the_distance(study):
    best = study.predict()["design"]["x"]
    designs = best + np.multiply.outer([0.01, 0.1, 0.6], [[1, 0], [0, 1], [-1, 1], [1, -1]])
    answer, true = study.predict(designs), [beam(x) for x in designs.reshape(-1, 2)]
    for name, shape in (("mass", (3, 4)), ("sag", (3, 4, 3))):
        value, error = answer["outputs"][name].values()
        exact = np.reshape([each[name] for each in true], shape)
        assert np.mean(np.abs(value - exact) <= error) >= 0.9
        assert np.all(error[2] > 10 * error[0])
    margin = answer["constraints"][0]["margin"]["value"]
    assert margin == pytest.approx(0.4 - answer["outputs"]["sag"]["value"].max(axis=-1))


def test_a_design_may_be_given_in_several_ways(study):
    ways = [study.predict(x=[1, 0.5]), study.predict([1, 0.5])]
    ways.append(study.predict({"x[0]": 1}, **{"x[1]": 0.5}))
    assert len({json.dumps(as_json(answer)) for answer in ways}) == 1
    assert study.predict({"x[0]": [0.8, 0.9, 1.0]})["design"]["x"].shape == (3, 2)


@pytest.mark.parametrize(
    ("given", "why"),
    [
        ({"y": 1}, "not a variable"),
        ({"x": [1, 2, 3]}, "has 2 entries"),
        ({"x": [1, np.nan]}, "finite numbers"),
        ({"x[0]": "1"}, "finite numbers"),
        ({"x[0]": [1, 2], "x[1]": [1, 2, 3]}, "do not fit"),
        ({"x[0]": []}, "no design"),
    ],
)
def test_a_bad_design_is_refused(study, given, why):
    with pytest.raises(InputError, match=why):
        study.predict(given)


def test_notes_say_where_to_be_careful(study):
    notes = " ".join(study.predict(x=[[0, 3], [1, 0.5], [1.99, 1.5]])["notes"])
    assert "1 of the 3 designs is outside the bounds of x[1]" in notes
    assert "far from every run" in notes
    assert "nearer to a failed run" in notes


def test_what_no_run_has_varied_has_no_error(tmp_path):
    bounds = [(0, 2), (0, 2), (1, 1)]
    amf.minimize(lambda x: x @ x, [1, 1, 1], bounds=bounds, options={"runs": 1}, out=tmp_path)
    for label in ("x[0]", "x[2]"):
        answer = amf.load(tmp_path).predict({label: 1.5})
        assert as_json(answer["objective"])["error"] is None
        assert f"has varied {label}" in " ".join(answer["notes"])


def test_a_python_constraint_is_modelled_from_its_values(tmp_path):
    limit = {"type": "ineq", "fun": lambda x: x[0] + 2 * x[1] - 1}
    amf.minimize(lambda x: x @ x, [1, 1], bounds=[(-2, 2)] * 2, constraints=limit, out=tmp_path)
    (row,) = amf.load(tmp_path).predict([0.3, 0.5])["constraints"]
    assert row["margin"]["value"] == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize("release", ["78b75e5", "9d1716f"])
def test_a_releases_folder_is_asked_too(tmp_path, release):
    with tarfile.open(STORED / f"{release}.tar.xz") as archive:
        own = [each for each in archive if "auto-finished" in each.name and each.isfile()]
        archive.extractall(tmp_path, own, filter="data")
    folder = tmp_path / "auto-finished/campaign-results"
    value, error = amf.load(folder).predict(x=0.8, y=-0.4)["objective"].values()
    assert abs(value - 0.06) <= error < 0.03
    assert len(insight(History(folder)).slices) == 2
