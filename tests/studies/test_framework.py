import json
import subprocess
import sys
import types

import numpy as np
import pytest

from amf import InputError, studies
from amf.studies.drawing import new_figure
from amf.studies.findings import Conclusion, Findings, Picture, Row, Table
from amf.studies.registry import STUDIES, Study


@pytest.fixture
def computed(monkeypatch):
    """Register studies 99.1 and 99.2, which share one computation; return its calls."""
    calls = []

    def study(job):
        job.once("shared", lambda: calls.append(job.quick))
        figure, (axes,) = new_figure(width=2, height=2)
        axes.plot([0, 1], [1, 0])
        rows = [
            Row("|g| <b>", [np.int64(12345), np.float64(0.123456), np.nan], [19, None, 2.5]),
            Row("stop", ["[red]noise", None, 1.0], digits=".2f"),
        ]
        wide = Table("Wide", [f"c{i}" for i in range(20)], [Row("n", range(100_000, 100_020))])
        return Findings(
            "Author 2002",
            [Table("Calls", ["a", "b", "c"], rows), wide],
            [Conclusion("It pays.", np.False_, "3 against 2."), Conclusion("It lasts.", None, "")],
            [Picture("line", "A line.", figure)],
            data={"history": np.array([1.0, np.inf])},
        )

    monkeypatch.setitem(sys.modules, "amf.studies.made_up", types.SimpleNamespace(study=study))
    for name in ("99.1", "99.2"):
        monkeypatch.setitem(STUDIES, name, Study("made_up:study", "Made up"))
    return calls


def test_a_table_is_written_three_ways_beside_the_published_figures(computed, tmp_path):
    record = studies.reproduce(["99.1"], tmp_path)["99.1"]

    assert json.loads((tmp_path / "99.1.json").read_text("utf-8")) == record
    assert record["tables"][0]["rows"][0]["ours"] == [12345, 0.123456, None]
    assert record["data"] == {"history": [1.0, None]}
    markdown = (tmp_path / "99.1.md").read_text("utf-8")
    assert "| \\|g\\| \\<b> | 12345 | 0.1235 | \N{EN DASH} |\n" in markdown
    assert ", published | 19 |  | 2.5 |\n" in markdown
    assert "| It pays. | not borne out | 3 against 2. |" in markdown
    assert "(99.1-line.png)" in markdown and (tmp_path / "99.1-line.png").is_file()
    page = (tmp_path / "99.1.html").read_text("utf-8")
    assert "|g| &lt;b&gt;" in page and "undecided" in page and "data:image/png" in page


def test_the_terminal_shows_every_number_whole(computed, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    studies.reproduce(["99.1"], tmp_path)
    shown = capsys.readouterr().out
    assert all(str(number) in shown for number in range(100_000, 100_020))
    assert "[red]noise" in shown and ", published" in shown


def test_a_chapter_stands_for_its_tables_and_they_share_work(computed, tmp_path):
    assert list(studies.reproduce(["99.2", "99"], tmp_path, quick=True)) == ["99.2", "99.1"]
    assert computed == [True]


def test_bad_requests_are_refused_before_any_work(computed, tmp_path):
    with pytest.raises(InputError, match=r"no table '99,1'.*'99\.1'"):
        studies.reproduce(["99.2", "99,1"], tmp_path)
    with pytest.raises(InputError, match="at least 1"):
        studies.reproduce(["99.1"], tmp_path, workers=0)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be made"):
        studies.reproduce(["99.1"], tmp_path / "file")
    assert computed == []


def test_listing_the_studies_imports_nothing_heavy():
    code = "import sys, amf.studies as s; s.catalogue(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", code], check=False).returncode == 0
