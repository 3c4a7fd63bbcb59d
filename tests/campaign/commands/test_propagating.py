"""Statistics of one design, against exact ones."""

import json

import numpy as np
import pytest
from scipy import stats

import amf

CAMPAIGN = """
[variables]
width = { start = 2, bounds = [1, 2], scatter = { normal = 0.03 } }

[uncertain]
load = { normal = [10, 0.4] }

[expressions]
margin = "13.1 - stress"

[problem]
minimize = "width"
subject_to = ["margin >= 0"]

[[solvers]]
name = "high"
command = ["python3", "-S", "{{ here }}/high.py"]
"""
NORMALS = dict.fromkeys("ab", stats.norm())


def covers(estimate, truth, share):
    """It holds the truth, and is no vaguer than that share of it."""
    return abs(estimate["value"] - truth) <= estimate["error"] <= share * abs(truth)


@pytest.fixture
def beam(project):
    project.solver("high", "answer(stress=load + 10 * (2.2 - width))")
    project.write("campaign.toml", CAMPAIGN)
    return project


def test_the_command_gives_a_linear_outputs_exact_statistics(beam):
    found = json.loads(beam.amf("propagate", "campaign.toml", "--json", "--workers", 2))
    stress = found["outputs"]["stress"]
    assert stress["mean"]["value"] == pytest.approx(12, abs=2e-3)
    assert stress["std"]["value"] == pytest.approx(0.5, rel=5e-3)
    assert stress["sobol"] == pytest.approx({"width": 0.36, "load": 0.64}, abs=0.01)
    assert sum(stress["histogram"]["shares"]) == pytest.approx(1, abs=2e-3)
    assert found["constraints"][0]["constraint"] == "margin >= 0"
    assert covers(found["constraints"][0]["failure"], stats.norm.sf(2.2), 0.1)
    assert found["runs"] == {"high": beam.ledger()[0][0]}
    assert "Under uncertainty" in (beam.out / "report.html").read_text()
    assert amf.propagate(beam.campaign).runs == {"high": 0}


def test_it_is_of_the_best_design_unless_told_otherwise(beam):
    beam.write("campaign.toml", CAMPAIGN.replace("[1, 2]", "[1, 3]"))
    result = beam.run()
    assert result.variables == pytest.approx({"width": 1.89})
    found = amf.propagate(beam.campaign, runs=6)
    assert found.runs["high"] <= 6
    assert found.constraints[0]["failure"]["value"] == pytest.approx(0.5, abs=0.02)
    found = amf.propagate(beam.campaign, {"width": 2.2})
    assert found.outputs["margin"]["mean"]["value"] == pytest.approx(3.1, abs=0.01)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"at": {"width": 5}}, "outside its bounds"),
        ({"at": {"load": 11}}, "is uncertain"),
        ({"runs": -1}, "0 or more"),
        ({"runs": 0}, "has not been run"),
        ({"runs": 2}, "need 3 runs"),
        ({"overrides": {"uncertain": {}, "variables.width": {"start": 2}}}, "nothing is uncertain"),
    ],
)
def test_what_cannot_be_served_is_refused(beam, keywords, cause):
    with pytest.raises(amf.InputError, match=cause):
        amf.propagate(beam.campaign, **keywords)


def test_a_solver_that_fails_at_the_design_says_so(beam):
    beam.solver("high", "sys.exit('no mesh')")
    assert "no mesh" in beam.amf("propagate", "campaign.toml", code=1)


def test_every_case_sees_the_same_uncertain_input(beam):
    beam.solver("high", "answer(stress=factor * load + 0 * width)")
    cases = {"a": {"parameters": {"factor": 1}}, "b": {"parameters": {"factor": 3}}}
    keys = {"cases": cases, "expressions.margin": "b.stress - a.stress"}
    margin = amf.propagate(beam.campaign, overrides=keys, runs=6).outputs["margin"]
    assert margin["std"]["value"] == pytest.approx(0.8, rel=0.01)


def test_a_cheap_solver_settles_a_lognormal_output_in_few_runs():
    def high(x, a, b):
        return np.exp(0.2 * a + 0.1 * b) + 0.3 * np.sin(2 * b)

    found = amf.propagate(
        high,
        [0],
        low=lambda x, a, b: 0.8 * high(x, a, b) + 0.05 * a,
        uncertain=NORMALS,
        runs=12,
    )
    assert found.runs["high"] <= 12 < found.runs["low"]
    assert covers(found.outputs["f"]["mean"], np.exp(0.025), 0.01)


@pytest.fixture(scope="module")
def ishigamis():
    def ishigami(x, a, b, c):
        return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2

    return amf.propagate(
        ishigami,
        [0],
        low=lambda x, **inputs: 0.9 * ishigami(x, **inputs) + inputs["a"] / 5,
        uncertain=dict.fromkeys("abc", stats.uniform(-np.pi, 2 * np.pi)),
        runs=50,
    )


@pytest.mark.slow
def test_ishigamis_mean_is_covered_and_his_indices_are_called_rough(ishigamis):
    assert covers(ishigamis.outputs["f"]["mean"], 3.5, 0.25)
    assert any("known only roughly" in note for note in ishigamis.notes)


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="the model of so wavy a function stays rough")
def test_ishigamis_total_indices_are_his(ishigamis):
    exact = {"a": 0.5576, "b": 0.4424, "c": 0.2437}
    assert ishigamis.outputs["f"]["sobol"] == pytest.approx(exact, abs=0.03)


def test_runs_that_fail_in_the_tail_stay_in_the_chance():
    def fragile(x, a, b):
        if a > 1.8:
            raise amf.RunError("the mesh is tangled")
        return a + 0.1 * b**2

    found = amf.propagate(fragile, [0], uncertain=NORMALS, subject_to="f <= 4", runs=20)
    assert {each["error"] for each in found.failed_runs} == {"the mesh is tangled"}
    assert covers(found.constraints[0]["failure"], stats.norm.sf(1.8), 0.8)
    assert "failed" in found.notes[0]


def test_a_chance_that_is_too_small_to_settle_is_flagged():
    found = amf.propagate(lambda x, a, b: a + b, [0], uncertain=NORMALS, subject_to="f <= 30")
    assert found.constraints[0]["failure"] == {"value": 0, "error": 1e-7}
    assert "too small" in found.notes[0]


def test_a_plain_middle_does_not_hide_a_tail_that_fails():
    found = amf.propagate(
        lambda x, a, b: np.nan if a > 2 else a + b, [0], uncertain=NORMALS, subject_to="f >= -4"
    )
    assert covers(found.constraints[0]["failure"], stats.norm.sf(2) + stats.norm.sf(8**0.5), 0.5)
    assert covers(found.outputs["f"]["std"], 2**0.5, 0.005)


def test_an_output_that_never_varies_meets_its_limit_and_takes_no_runs():
    found = amf.propagate(
        lambda x, a: {"mass": 2.0, "sag": a},
        [0],
        uncertain={"a": NORMALS["a"]},
        subject_to="mass <= 2",
    )
    assert found.constraints[0]["failure"] == {"value": 0, "error": 1e-7}
    assert found.runs["high"] < 10


def test_trials_that_a_mean_leaves_out_are_told_of(beam):
    keys = {"expressions.root": "sqrt(load - 10)"}
    found = amf.propagate(beam.campaign, overrides=keys, runs=4)
    assert found.outputs["root"]["undefined"] == pytest.approx(0.5, abs=0.01)
    assert any("50% leave it undefined" in note for note in found.notes)
    assert "normal, 10 \N{PLUS-MINUS SIGN} 0.4" in (beam.out / "report.html").read_text()


def test_a_chance_far_from_its_limit_is_one_figure_wherever_it_is_given(beam):
    keys = {"problem.subject_to": ["probability(stress > 12) <= 1e-4"]}
    found = amf.propagate(beam.campaign, overrides=keys, runs=6)
    chance = found.statistics["probability(stress > 12)"]
    assert chance["value"] == pytest.approx(found.constraints[0]["failure"]["value"])
    assert chance["value"] == pytest.approx(0.5, abs=0.01)
    (named,) = amf.load(beam.out).predict(load=11)["constraints"]
    assert named["margin"]["value"] == pytest.approx(-0.5, abs=0.01)


def test_a_heavy_tail_counts_in_the_spread():
    found = amf.propagate(lambda x, a: 2 * a, [0], uncertain={"a": stats.t(3)}, runs=6)
    spread = found.outputs["f"]["std"]
    assert abs(spread["value"] - 2 * 3**0.5) <= min(spread["error"], 0.02)
