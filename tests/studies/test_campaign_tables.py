import pytest

from amf import InputError, studies
from amf.studies.campaigns import Plan, method_keys, run_campaigns
from amf.studies.findings import Job
from amf.studies.tally import Tally


def test_plans_run_once_and_differences_are_counted_as_gradients(tmp_path):
    keys = {"limits.runs": 3, "solvers.high.difference_step": 1e-6}
    plan = Plan("direct", "rosenbrock", keys | method_keys(strategy="direct"))
    (first,) = run_campaigns(Job("x", tmp_path), [plan])
    (resumed,) = run_campaigns(Job("x", tmp_path), [plan])
    assert [run["run"] for run in resumed.runs] == [run["run"] for run in first.runs]
    spent = Tally(resumed).total
    assert (spent.runs, spent.high_values, spent.high_gradients) == (3, 1, 1)
    assert Tally(resumed).until(-1.0) is None


def test_a_refused_plan_gives_its_reason(tmp_path):
    with pytest.raises(InputError, match="advances = true"):
        run_campaigns(
            Job("x", tmp_path), [Plan("a", "rosenbrock", method_keys(strategy="one-shot"))]
        )


@pytest.mark.parametrize(
    "names",
    [
        ["mesh.norm", "mesh.control"],
        *(
            pytest.param([group], marks=pytest.mark.slow, id=group)
            for group in ("3", "7.1", "descent", "wing", "mesh")
        ),
    ],
)
def test_quick_tables_have_our_figures_and_verdicts(names, tmp_path):
    records = studies.reproduce(names, tmp_path, quick=True, workers=2)
    assert len(records) >= len(names)
    for name, record in records.items():
        firsts = [table["rows"][0]["ours"] for table in record["tables"]]
        # After a quick search's one step, two methods may differ by exactly 0.
        assert any(cell or cell == 0 for cell in firsts[0])
        assert any(map(any, firsts))
        assert record["conclusions"]
        assert "<table" in (tmp_path / f"{name}.html").read_text("utf-8")
