"""Each benchmark, as a program on a tiny budget. Its figures are not judged."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pytest

FOLDER = Path(__file__).parents[2] / "benchmarks"
LIBRARIES = {
    "airfoil_cases",
    "contest",
    "hard_problems",
    "peers",
    "quick",
    "regressions",
    "suite",
    "trimming",
    "uncertain_problems",
}


class Tiny(NamedTuple):
    command: str
    rows: int
    modules: str = ""
    program: str = ""

    @property
    def script(self):
        return self.command.split()[0]


TINY = [
    Tiny("adodg --quick", 2),
    Tiny("asynchronous hs5 --shortest 0.001", 2, "mf2"),
    Tiny("before_after --quick", 2),
    Tiny("calibration DanWood Rat42 --starts 1", 2),
    Tiny("cutest ZANGWIL2 HS8", 2, "dfols optiprofiler"),
    Tiny("cylinder --quick", 1),
    Tiny("ensemble hard --seeds 0 1 --workers 1", 1, "mf2"),
    Tiny("flow_speed --quick", 2),
    Tiny("flow_speed --quick --scaling euler", 1),
    Tiny("flow_speed --quick --threads", 4),
    Tiny("fronts --quick fonseca", 1, "pymoo"),
    Tiny("mixed bowl4", 1, "PyNomad"),
    Tiny("multipoint --quick", 3),
    Tiny("noise --quick", 6),
    Tiny("optima forrester", 2, "mf2 smt_optim"),
    Tiny("overhead 20", 1, "dakota"),
    Tiny("predictions --quick", 6),
    Tiny("programs out calculix --quick", 2, program="ccx"),
    Tiny("resuming 30", 4),
    Tiny("robust section --starts 1 --runs 10", 2),
    Tiny("strategies hs5 --workers 1", 2, "dakota mf2 PyNomad"),
    Tiny("su2 --quick", 8, program="SU2_CFD"),
    Tiny("thinking --quick", 2),
    Tiny("uncertainty diode", 2, "openturns"),
    Tiny("validation --quick", 6),
    Tiny("valleys straight-4-1", 1),
    Tiny("wing --quick", 1),
]


def test_every_script_is_listed():
    sources = {path.stem: path.read_text("utf-8") for path in FOLDER.glob("*.py")}
    assert {tiny.script for tiny in TINY} == set(sources) - LIBRARIES
    assert {name for name, source in sources.items() if "__main__" not in source} == LIBRARIES


@pytest.mark.slow
@pytest.mark.parametrize("tiny", TINY, ids=lambda tiny: tiny.command)
def test_a_script_prints_its_table(tiny, tmp_path):
    if missing := [name for name in tiny.modules.split() if not find_spec(name)]:
        pytest.skip(f"the extra `bench` is not installed: {', '.join(missing)}")
    if tiny.program and not shutil.which(tiny.program):
        pytest.skip(f"{tiny.program} is not on PATH")
    done = subprocess.run(
        [sys.executable, FOLDER / f"{tiny.script}.py", *tiny.command.split()[1:]],
        cwd=tmp_path,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
        timeout=600,
    )
    print(done.stdout)
    assert done.returncode == 0, done.stderr
    (table,) = re.findall(r"(?:^\|.*\n)+", done.stdout, re.MULTILINE)
    lines = table.splitlines()
    assert len(lines) == 2 + tiny.rows
    head, rule, *rows = (line.split("|")[1:-1] for line in lines)
    assert set("".join(rule)) <= set("-:")
    assert {len(row) for row in (rule, *rows)} == {len(head)}
    for row in rows:
        figures = " ".join(row[1:])
        assert re.search(r"\d", figures)
        assert not re.search(r"\bnan\b", figures)
