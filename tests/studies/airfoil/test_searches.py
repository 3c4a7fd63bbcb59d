"""The searches' counts, goals and files, on solvers that are formulas."""

import numpy as np
import pytest

from amf.studies.airfoil import noise, prediction, searches, setting
from amf.studies.airfoil.cases import CASES, PROBLEMS, RANGES, START, target
from amf.studies.findings import Job


@pytest.fixture
def calls(monkeypatch):
    made = []

    def solver(model, _draw):
        def solve(design):
            made.append(model)
            y = (design - START) / RANGES + 0.02 * (model != "rans")
            drag = 0.01 + 0.01 * np.arange(1, 8) @ (y - 0.2) ** 2
            return {"cl": 0.7 - 0.1 * y[0], "cd": drag, "cp": np.linspace(-1, 1, 80) + y[1]}

        return solve

    monkeypatch.setattr(noise, "solver", solver)
    return made


def test_every_run_is_counted_and_only_designs_that_hold_the_lift_gain(calls):
    search = searches.run(setting.trial(CASES[2], "delta 1", 1))
    total = search.total
    assert total.runs == total.high_values + 7 * total.high_gradients == calls.count("rans")
    assert total.low_values + 7 * total.low_gradients == pytest.approx(calls.count("tsd"), abs=6)
    assert search.best["cl"] >= search.first["cl"] - setting.LIFT_TOLERANCE
    assert total.objective == search.best["cd"] == pytest.approx(0.0104, abs=5e-5)


@pytest.mark.usefixtures("calls")
@pytest.mark.parametrize("case", CASES[::2], ids=str)
def test_the_predictions_are_of_the_objective_that_the_searches_have(case):
    search = searches.run(setting.trial(case, "direct", 1, is_quick=True))
    expected = prediction.objectives(search.first)[PROBLEMS.index(case.problem)]
    assert search.sign * search.start == pytest.approx(expected)
    assert len(target()["target"]) == 80


def test_direct_ends_at_its_goal_and_is_run_again_only_for_a_farther_one(calls, tmp_path):
    job, trial = Job("", tmp_path), setting.trial(CASES[0], "direct", 2)
    whole = searches.run(trial)

    def until(share):
        calls.clear()
        return searches.searched(job, [trial], {trial: whole.objective_after(share)})[trial]

    near = until(0.5)
    assert near.status == searches.MATCHED and near.total.runs < whole.total.runs
    assert until(0.4) == near and not calls
    assert until(0.999).gain > near.gain and calls


@pytest.mark.parametrize("text", ["", '{"cut', "[]", '{"another protocol": {}}'])
def test_a_damaged_or_stale_file_is_made_anew(calls, tmp_path, text):
    job, trial = Job("", tmp_path), setting.trial(CASES[0], "direct", 1, is_quick=True)
    job.folder("marduel").mkdir(parents=True)
    job.folder("marduel", f"{trial.name}.json").write_text(text)
    assert searches.searched(job, [trial])[trial].total.runs == len(calls) == setting.QUICK_RUNS


def test_each_search_has_a_file_of_its_own():
    trials = {
        setting.trial(case, method, draw)
        for case in CASES
        for draw in (setting.SMOOTH, *setting.DRAWS)
        for method in (*setting.methods(case, 1), setting.COMPROMISE)
    }
    assert len({trial.name for trial in trials}) == len(trials)


@pytest.mark.usefixtures("calls")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_workers_find_what_one_process_does(tmp_path):
    trials = [setting.trial(case, "delta 1", 1, is_quick=True) for case in CASES[:3]]
    alone, shared = (
        searches.searched(Job("", tmp_path / f"{n}", workers=n), trials) for n in (1, 2)
    )
    assert [each.best for each in alone.values()] == [each.best for each in shared.values()]
