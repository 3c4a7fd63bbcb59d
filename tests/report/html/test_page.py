import csv
import io
import json
import re
import shutil
import subprocess

import pytest

import amf
from amf.report.export import export
from amf.report.history import History
from amf.report.html import figures

CURVE = """
if x > 1.2: sys.exit("too far")
answer(f=(x - 2)**2 + y * y, g=x + y, shape_x=[0, 1, 2], shape_y=[0, x, y], spectrum=[x, y])
"""


@pytest.fixture
def finished(project):
    project.bowl().solver("high", CURVE)
    project.run(problem__subject_to="g <= 0.5", variables__y__bounds=[-0.25, 1], limits__runs=12)
    return project


def test_the_report_gives_the_answer_first_and_needs_no_other_file(finished):
    page = (finished.out / "report.html").read_text()
    headings = [
        "Start against best",
        "shape_y",
        "spectrum",
        "How it got there",
        "at its lower bound",
        "-0.25 to 1",
        "active",
        "Trust radius",
        "Failed runs",
    ]
    places = [page.index(heading, page.index("<main>")) for heading in headings]
    assert places == sorted(places)
    assert not re.search(r"<script|src=|https?:", page)


def test_several_folders_are_compared(finished):
    other = finished.run(out=finished.folder / "direct", method__strategy="direct", limits__runs=12)
    assert other.objective < other.start["objective"]
    finished.amf("report", finished.out, "direct")
    page = (finished.folder / "comparison.html").read_text()
    assert all(words in page for words in ("campaign-results", "direct", "Best feasible objective"))


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.parametrize("width", [360, 1300])
def test_in_a_browser_the_charts_show_and_nothing_spills(finished, tmp_path, width):
    shutil.copy(finished.out / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(
        f"""<iframe src="report.html" width="{width}" style="border: 0" onload="
        const page = this.contentDocument, root = page.documentElement;
        const shown = [...page.querySelectorAll('.plot')].filter(plot => plot.clientHeight > 20);
        const spill = root.scrollWidth - root.clientWidth;
        document.title = `charts ${{shown.length}} spill ${{spill}}`"></iframe>"""
    )
    flags = "--headless --no-sandbox --allow-file-access-from-files --disable-background-networking"
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    words = [
        "chromium",
        *flags.split(),
        offline,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
    ]
    page = subprocess.run(
        [*words, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    charts, spill = map(int, re.search(r"<title>charts (\d+) spill (\d+)", page.stdout).groups())
    assert (charts >= 6, spill) == (True, 0)


def section(root, heading):
    """Return the rows of the first table under a heading of the report."""
    page = (root / "report.html").read_text().split(f"<h2>{heading}</h2>")[1]
    rows = re.findall(r"<tr>(.*?)</tr>", page.split("</table>")[0])
    return [re.findall(r"<t[dh][^>]*>(.*?)</t", row) for row in rows]


def test_each_case_is_shown_and_the_export_has_a_row_for_each_design(project):
    cases = "[cases.a]\nparameters.t = 1\n[cases.b]\nvariables.t = { start = 3, bounds = [0, 4] }"
    project.bowl(keys=cases).solver("high", "answer(f=x + t, cp=[x, t])")
    project.run(problem__minimize="a.f + b.f", limits__runs=2)
    heads, *rows = section(project.out, "Each case")
    assert heads[:4] == ["case", "design", "t", "f"]
    assert [row[:4] for row in rows[::2]] == [["a", "start", "", "1"], ["b", "start", "3", "3"]]
    assert all(f">{case}.cp<" in (project.out / "report.html").read_text() for case in "ab")
    assert [row["b.f"] != "" for row in exported(project.out)] == [True, True]


def exported(root):
    export(root, stream := io.StringIO())
    return list(csv.DictReader(io.StringIO(stream.getvalue())))


def test_the_front_is_tabulated_plotted_and_marked_in_the_export(tmp_path):
    def both(x):
        return {"a": x @ x, "b": (x - 1) @ (x - 1)}

    options = {"bounds": [(-1, 2)] * 2, "options": {"runs": 12}, "out": tmp_path}
    amf.minimize(both, [-0.5, 1.5], objective=["a", "b"], **options)
    runs = [str(p["run"]) for p in json.loads((tmp_path / "result.json").read_text())["front"]]
    assert len(runs) > 2
    assert [row[0] for row in section(tmp_path, "The front")[1:]] == runs
    assert {row["run"] for row in exported(tmp_path) if row["on_front"]} == set(runs)
    assert "<title>knee</title>" in (tmp_path / "report.html").read_text()
    (chart,) = figures.front(History(tmp_path))
    events = tmp_path / "events.jsonl"
    events.write_text("".join(events.read_text().splitlines(keepends=True)[:-1]))
    (so_far,) = figures.front(History(tmp_path))
    assert list(so_far.series[-1].x) == list(chart.series[-1].x)


def test_other_optima_are_listed(tmp_path):
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 + 0.2 * x[0]

    amf.minimize(wells, [0.8], low=wells, bounds=[(-2, 2)], options={"starts": 4}, out=tmp_path)
    places = [float(row[2]) for row in section(tmp_path, "Other optima")[1:]]
    assert places == pytest.approx([-1.024, 0.974], abs=0.02)
