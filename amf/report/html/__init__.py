"""report.html: one page that needs no other file, no script and no network."""

from collections.abc import Sequence
from pathlib import Path

from amf.layout import replace_file
from amf.report import summary
from amf.report.history import History
from amf.report.html import figures
from amf.report.html.chart import draw
from amf.report.style import pages

_SHOWN_FAILURES = 200
_TONES = {"converged": "good", "noise": "good", "limit": "warn", "running": "warn"}


def write_report(roots: Sequence[Path], target: Path) -> None:
    """Report on one campaign, or compare several."""
    histories = [History(root) for root in roots]
    shared = {"summary": summary, "tones": _TONES}
    if len(histories) == 1:
        (history,) = histories
        page = (
            pages()
            .get_template("campaign.html.j2")
            .render(
                shared,
                history=history,
                outputs=list(map(draw, figures.vector_outputs(history))),
                progress=list(map(draw, figures.progress(history))),
                failures=[run for run in history.runs if "error" in run],
                shown_failures=_SHOWN_FAILURES,
            )
        )
    else:
        named = dict(zip(_distinct_names(roots), histories, strict=True))
        charts = list(map(draw, figures.comparison(named)))
        page = pages().get_template("comparison.html.j2").render(shared, named=named, charts=charts)
    replace_file(target, page)


def _distinct_names(roots: Sequence[Path]) -> list[str]:
    """Name folders by as few of their last parts as tell them apart."""
    paths = [root.resolve().parts for root in roots]
    for depth in range(1, max(map(len, paths))):
        names = ["/".join(parts[-depth:]) for parts in paths]
        if len(set(names)) == len(names):
            return names
    return [f"{root} ({index})" for index, root in enumerate(roots, 1)]
