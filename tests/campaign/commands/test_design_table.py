import pytest

import amf
from amf.campaign.commands import sweep_plan
from amf.campaign.commands.design_table import from_table
from amf.campaign.commands.sweeping import run_sweep
from amf.campaign.file.loading import load


def plan_of(project, text, **overrides):
    campaign = load(project.bowl().campaign, {"parameters.mach": 0.7, **overrides})
    start = campaign.formulation.space.start_design
    return from_table(project.write("designs.csv", text), campaign, start)


@pytest.mark.parametrize(
    ("text", "designs"),
    [
        ("x,y\n1,0.5\n-1,2\n", [[1, 0.5], [-1, 2]]),
        ("My designs\n\nname;Y (mm);X;mach\na;0,5;1;0,7\nb;2;-1;0,7\n", [[1, 0.5], [-1, 2]]),
        ("y\n1.5\n0.5\n1.5\n", [[0, 1.5], [0, 0.5]]),
    ],
)
def test_the_rows_are_the_designs_in_their_order(project, text, designs):
    assert plan_of(project, text).designs.tolist() == designs


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n1,0\n3,0\n", r"line 3.*x = 3 is outside"),
        ("x,y\n1,0\n1,\n", "line 3"),
        ("x,mach\n1,0.8\n", "mach = 0.8"),
        ("a,b\n1,2\n", "no column is named after a variable"),
        ("x,x\n1,2\n", "two columns"),
        ("x,y\n", "no designs"),
        ("x,thicknes\n1,2\n", "meant for 'thickness'"),
    ],
)
def test_a_fault_is_named(project, text, words):
    thickness = {"variables.thickness": {"start": 1, "bounds": [0, 3]}}
    with pytest.raises(amf.InputError, match=words):
        plan_of(project, text, **thickness)


def test_a_sweep_goes_round_the_best_design_and_through_a_table(project):
    campaign = load(project.bowl().campaign)
    with pytest.raises(amf.InputError, match="`amf run` first"):
        sweep_plan.best_design(campaign.formulation, project.out)
    best = project.run(limits__runs=8).variables
    project.write("designs.csv", "x\n1.75\n-1.75\n")
    shown = project.amf("sweep", ".", "--designs", "designs.csv", "--around", "best")
    assert shown.index("\n 1.75") < shown.index("\n-1.75")
    centre = sweep_plan.best_design(campaign.formulation, project.out)
    plan = sweep_plan.grid(campaign.formulation, [sweep_plan.parse_span("y=1.25")], centre)
    run_sweep(campaign, plan, [], project.out)
    runs = amf.load(project.out).runs
    assert runs["x"][-3:].tolist() == [1.75, -1.75, best["x"]]
    assert runs["y"][-3:].tolist() == [best["y"], best["y"], 1.25]
    narrow = load(project.campaign, {"variables.x.bounds": [-2, best["x"] - 0.01]}).formulation
    with pytest.raises(amf.InputError, match="no longer allows"):
        sweep_plan.check_unswept(narrow, plan)
