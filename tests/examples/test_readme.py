import re
import shlex
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)


def listing(language):
    (block,) = (block for kind, block in BLOCKS if kind == language)
    return block


def test_its_campaign_poses_the_problem_of_make_run():
    shown = tomllib.loads(listing("toml"))
    example = tomllib.loads((ROOT / "examples/airfoil/campaign.toml").read_text("utf-8"))
    assert shown["variables"]["alpha"] == example["variables"]["alpha"]
    assert shown["variables"]["upper"]["bounds"] == example["variables"]["upper"]["bounds"]
    assert shown["problem"].items() <= example["problem"].items()
    for ours, theirs in zip(shown["solvers"], example["solvers"], strict=True):
        assert ours["parameters"] == theirs["parameters"]


@pytest.mark.slow
def test_its_campaign_and_template_run(project):
    project.write("campaign.toml", listing("toml"))
    project.write("input.j2", listing("jinja"))
    (command,) = (block for _, block in BLOCKS if block.startswith(".venv/bin/amf run"))
    project.amf(*shlex.split(command, comments=True)[1:], "--set", "limits.runs=2")
    result = project.result()
    assert result["start"]["outputs"] == pytest.approx({"cd": 0.012467, "cl": 0.68605}, rel=1e-4)
    assert result["runs"]["rans"] == 2
    assert result["runs"]["euler"] > 2
