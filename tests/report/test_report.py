import os
import pty
import re
import shutil
import subprocess

import pytest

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
        "at its lower bound",
        "active",
        "Start against best",
        "shape_y",
        "spectrum",
        "Trust radius",
        "Failed runs",
    ]
    places = [page.index(heading, page.index("<main>")) for heading in headings]
    assert places == sorted(places)
    assert not re.search(r"<script|src=|https?:", page)


def test_several_folders_are_compared(finished):
    finished.run(out=finished.folder / "direct", method__strategy="direct", limits__runs=12)
    finished.amf("report", finished.out, "direct")
    page = (finished.folder / "comparison.html").read_text()
    assert all(words in page for words in ("campaign-results", "direct", "Best feasible objective"))


def test_a_folder_that_is_no_campaigns_is_named(finished):
    assert "Did you mean campaign-results" in finished.amf("status", ".", code=2)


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


def test_a_log_gets_plain_lines_and_a_terminal_gets_a_bar(project, scripts):
    plain = project.bowl().amf("run", "campaign.toml")
    assert "\x1b" not in plain
    assert re.search(r"iter +objective +infeasibility +radius +ratio +high +time", plain)
    screen, terminal = pty.openpty()
    words = [scripts / "amf", "run", project.campaign, "--set", "limits.runs=3"]
    subprocess.run(words, stdout=terminal, env={**os.environ, "TERM": "xterm"}, check=True)
    assert "\x1b[" in os.read(screen, 2**16).decode(errors="ignore")
