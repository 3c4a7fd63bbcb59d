import signal

import numpy as np
import pytest

from amf import InputError
from amf.campaign.commands import sweep_plan
from amf.campaign.commands.sweeping import run_sweep
from amf.campaign.file.loading import load

LOW = '[[solvers]]\nname = "low"\ncommand = ["python3", "-S", "{{ here }}/low.py"]\n\n[[solvers]]'


def planned(project, *over, sample=None, **overrides):
    spans = list(map(sweep_plan.parse_span, over))
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    campaign = load(project.campaign, overrides)
    if sample:
        return campaign, sweep_plan.sample(campaign.formulation, sample)
    return campaign, sweep_plan.grid(campaign.formulation, spans)


def swept(project, *over, solvers=(), workers=1, **keywords):
    return run_sweep(*planned(project, *over, **keywords), solvers, project.out, workers=workers)


def test_a_grid_is_tabulated_and_plotted_cheap_beside_expensive_and_never_paid_twice(project):
    project.bowl(keys="[limits]\nruns = 2").solver("low", "answer(f=x * x)")
    project.write("campaign.toml", project.campaign.read_text().replace("[[solvers]]", LOW))
    lines = project.amf("sweep", "campaign.toml", "--over", "x=-1:1:3", "--workers", 2).splitlines()
    table = lines[lines.index("high: 3 designs, 3 new runs") + 1 :][:4]
    assert [line.split() for line in table] == [
        ["x", "objective", "f"],
        ["-1", "4.5", "4.5"],
        ["0", "1.5", "1.5"],
        ["1", "0.5", "0.5"],
    ]
    again = swept(project, "x=-1:1:5", solvers=["high", "low"])
    assert again.new_runs == {"low": 5, "high": 2}
    page = (project.out / "report.html").read_text()
    assert page.count("<figure") == 1
    assert all(
        words in page for words in ("Sweep over x", "<title>low</title>", "<title>high</title>")
    )


def test_a_later_campaign_uses_a_sample_and_its_report_keeps_the_plots(project):
    swept(project.bowl(), sample=6)
    assert swept(project, sample=8).new_runs == {"high": 2}
    assert project.run(limits__runs=2)["inherited_runs"]["high"] == 8
    assert "Sample of the design space" in (project.out / "report.html").read_text()


def test_values_are_round_logarithmic_or_on_their_grid(project):
    def values(span, **x):
        return planned(project, span, variables__x=x)[1].designs[:, 0].tolist()

    project.bowl()
    assert values("x=-0.1:0.3:5", start=0, bounds=[-1, 1]) == [-0.1, 0, 0.1, 0.2, 0.3]
    assert values("x=1e-4:0.1:4", start=1, bounds=[1e-6, 1], scale="log") == [1e-4, 1e-3, 0.01, 0.1]
    assert values("x=1:8:30", start=1, values=[1, 2, 4, 8]) == [1, 2, 4, 8]
    assert values("x=3,1", start=0, bounds=[0, 4]) == [3, 1]
    assert planned(project, "x=0:1:2", "y=0:2:3")[1].designs.shape == (6, 2)


@pytest.mark.parametrize(
    ("span", "said"),
    [
        ("x", "write NAME=FIRST:LAST:COUNT"),
        ("x=0:1", "write NAME"),
        ("x=0:1:0.1", "not a step"),
        ("x=0:nan:3", "not a finite number"),
        ("x=0:3:4", "outside the bounds"),
        ("xx=0:1:3", "Did you mean 'x'"),
        ("x=0:1:1e9", "at most 100,000"),
    ],
)
def test_a_bad_span_is_refused(project, span, said):
    with pytest.raises(InputError, match=said):
        planned(project.bowl(), span)


def test_no_design_breaks_a_constraint_on_the_variables(project):
    known = {"problem__subject_to": ["x + y <= 0.5", "f <= start.f"]}
    designs = planned(project.bowl(), sample=20, **known)[1].designs
    assert len(np.unique(designs, axis=0)) == 20
    assert designs.sum(axis=1).max() <= 0.5
    done = swept(project, "x=0:1:3", **known)
    assert done.new_runs == {"high": 2}
    assert "x + y <= 0.5" in done.sweep.points[-1].error


def test_a_failing_region_is_crossed_and_an_outage_is_not_held_against_its_designs(project):
    project.bowl("if -1.5 < x < 1 or os.path.exists('../../../../down'): sys.exit('stalled')")
    done = swept(project, "x=-2:2:9")
    assert (done.stop, sum(bool(point.error) for point in done.sweep.points)) == (None, 4)
    assert "stalled" in (project.out / "report.html").read_text()
    project.write("down", "")
    assert "stopped answering" in swept(project, "x=1:2:7").stop.message
    (project.folder / "down").unlink()
    assert [bool(point.error) for point in swept(project, "x=1:2:7").sweep.points] == [False] * 7


@pytest.mark.slow
def test_an_interrupted_sweep_keeps_its_runs(project):
    project.bowl("while x > 0 and not os.path.exists('../../../../go'): time.sleep(0.02)")
    words = ["sweep", "campaign.toml", "--over", "x=-1:1:5"]
    process = project.start(*words)
    project.wait_for((project.out / "runs/high/000004").exists)
    process.send_signal(signal.SIGINT)
    assert "high: 3 designs" in process.communicate(timeout=120)[0]
    assert process.returncode == 130
    project.write("go", "")
    assert swept(project, "x=-1:1:5").new_runs == {"high": 2}
