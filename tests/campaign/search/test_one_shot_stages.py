"""One-shot with a solver that advances its state and its adjoint in runs of their own."""

import json

import numpy as np
import pytest

from amf.methods.interface import Stop
from amf.report.history import History
from amf.wrap import Advance

# The state solves u = u / 2 + x by sweeps, and is the output: it converges to 2 x.
STAGED = """
by, stage, weights = asked.get("advance") or {"steps": 60}, asked.get("stage"), asked.get("weights")
u, p = json.load(open(asked["warm_start"] + "/state")) if asked["warm_start"] else ([0, 0], [0, 0])
def sweep(values, source, allowed):
    for step in range(200):
        changes = [s - v / 2 for v, s in zip(values, source)]
        left = max(map(abs, changes))
        if step >= by["steps"] and left <= (allowed or 1e99):
            return left
        values[:] = [v + c for v, c in zip(values, changes)]
    return left
if stage != "adjoint":
    sweep(u, x, by.get("state_residual"))
misfits = [s - v / 2 for s, v in zip(x, u)]
told = {"outputs": {"u": u}, "progress": {"state_residual": max(map(abs, misfits)), "work": 1}}
if weights:
    told["progress"]["adjoint_residual"] = sweep(p, weights["u"], by.get("adjoint_residual"))
    told["gradients"] = {"weighted sum": {"x": p}}
elif stage != "state":
    told["progress"]["adjoint_residual"] = 0
    told["gradients"] = {"u": {"x": [[2, 0], [0, 2]]}}
told["progress"]["weighted_correction"] = sum(q * r for q, r in zip(p, misfits))
json.dump([u, p], open("state", "w"))
json.dump(told, open("amf_out.json", "w"))
"""
CAMPAIGN = """
[variables]
x = { start = [0, 0], bounds = [[-1, 0.4], [-3, 1]] }
[problem]
minimize = "COST"
[[solvers]]
name = "staged"
command = "python3 -S {{ here }}/staged.py"
gradients = true
advances = true
KEYS
[method]
strategy = "one-shot"
slope_reduction = 1e-3
"""
COST = "(u[0] - 1)**2 + 5 * (u[1] + 0.5)**2"


def staged(project, cost=COST, keys="", solver=STAGED):
    project.solver("staged", solver)
    project.write("campaign.toml", CAMPAIGN.replace("COST", cost).replace("KEYS", keys))
    return project


def requests(project):
    return [json.loads(path.read_text()) for path in project.out.glob("runs/**/amf_in.json")]


def test_trials_get_no_adjoint_and_the_chosen_one_gets_that_of_the_cost(project):
    result = staged(project).run()
    assert result.status == "converged"
    assert result.variables["x"] == pytest.approx([0.4, -0.25], abs=2e-3)
    stages = [asked.get("stage") for asked in requests(project)]
    assert 0 < stages.count("adjoint") < stages.count("state")
    for asked in requests(project):
        assert ("weights" in asked) == (asked.get("stage") == "adjoint")
        assert len(asked.get("advance", "any")) == 3  # released wrappers refuse other keys there
    with_gradients = sum(run["gradients"] for run in History(project.out).runs)
    assert with_gradients == len(stages) - stages.count("state")


def test_a_limit_keeps_the_gain_and_the_campaign_goes_on(project):
    stopped = staged(project).run(limits__runs=7)
    assert (stopped.status, stopped.runs) == ("limit", {"staged": 7})
    assert stopped.objective < stopped.start["objective"]
    assert project.run().objective == pytest.approx(0.04, abs=1e-4)


def test_a_replay_finds_both_stages_on_record(project, scripted):
    seen = []

    def twice(task):
        (start,) = task.truth.evaluate([task.origin.x], gradients=True)
        for weights in ([1.0, 3.0], [1.0, 3.0], [1.0, 0.0]):
            trial = task.truth.advance(np.array([0.9, 0.4]), start, Advance(2))
            found = task.truth.advance_adjoint(trial, np.array(weights), Advance(40))
            seen.append((trial.run, found.run, found.weighted_gradient))
        return Stop("limit", "Done.")

    scripted(twice)
    staged(project).run()
    assert [each[:2] for each in seen] == [(2, 3), (2, 3), (2, 4)]
    assert seen[0][2] == pytest.approx([2 * 1.4, 6 * 4])  # by x as a share of its range


def test_cases_add_their_weighted_gradients(project):
    keys = (
        "[cases.a]\nparameters.n = 1\n[cases.b]\nparameters.n = 2\n[cases.idle]\nparameters.n = 3"
    )
    cost = "(a.u[0] - 1)**2 + (a.u[1] + 1)**2 + 3 * (b.u[1] - 1)**2 + x[0]**2"
    result = staged(project, cost, keys).run()
    assert result.variables["x"] == pytest.approx([0.4, 0.25], abs=2e-3)
    assert any("weights" in asked for asked in requests(project))


def test_a_derived_output_needs_each_gradient_and_so_gets_no_weights(project):
    result = staged(project, "miss", f'outputs.miss.expression = "{COST}"').run()
    assert result.variables["x"] == pytest.approx([0.4, -0.25], abs=2e-3)
    assert not any("weights" in asked for asked in requests(project))


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ('{"weighted sum": {"x": p[:1]}}', "'weighted sum' by 'x' in amf_out.json must have"),
        ("{}", "has no gradient of 'u'"),
    ],
)
def test_an_adjoints_run_without_its_gradient_is_named(project, wrong, said):
    staged(project, solver=STAGED.replace('{"weighted sum": {"x": p}}', wrong)).run(limits__runs=8)
    assert any(said in run.get("error", "") for run in History(project.out).runs)
