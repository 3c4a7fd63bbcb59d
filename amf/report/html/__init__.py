"""report.html: one page that needs no other file, no script and no network."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from amf.layout import REPORT, replace_file
from amf.report import alternatives, fit, guidance, statistics, summary
from amf.report.expressions import of_folder
from amf.report.history import History, open_ledger
from amf.report.html import figures, variable_figures
from amf.report.html.chart import draw
from amf.report.html.fit_figures import fit_charts
from amf.report.html.slice_figures import slice_charts
from amf.report.html.statistics_figures import histograms
from amf.report.html.sweep_figures import sweep_charts
from amf.report.insight import insight
from amf.report.provenance import date, provenance
from amf.report.status import Status, read_history
from amf.report.style import pages
from amf.report.sweeps import SweepRuns, read_sweeps
from amf.text import last_lines

_SHOWN_COLUMNS = 12
_TONES = {"converged": "good", "noise": "good", "limit": "warn", "running": "warn"}


class _Failure(NamedTuple):
    run: int
    solver: str
    folder: str | None
    error: str
    last_lines: list[str]
    remark: str


def write_report(
    roots: Sequence[Path], target: Path, occasion: Literal["end", "live", "asked"] = "end"
) -> None:
    """Report on one folder, or compare the campaigns of several.

    The folder's own manager writes it while it is "live" and at its "end".
    """
    if len(roots) > 1:
        replace_file(target, _page(*_several(roots)))
        return
    name, content = _one(root := roots[0], is_brief=occasion == "live")
    if occasion != "end" and (status := Status(root, content.get("history"))).manager:
        content |= {"live": status, "reloads": target.resolve() == (root / REPORT).resolve()}
    replace_file(target, _page(name, content))


def notebook_view(root: Path) -> str:
    """Return the answer as a piece of another page, with the brief report folded under it."""
    name, content = _one(root, is_brief=True)
    return _page("notebook", {"history": None, **content, "report": _page(name, content)})


def _page(name: str, content: dict[str, Any]) -> str:
    template = pages().get_template(f"{name}.html.j2")
    written = {"written": date(time.time(), to_seconds=True), "live": None, "reloads": False}
    return template.render(written | content, summary=summary, tones=_TONES)


def _one(root: Path, *, is_brief: bool = False) -> tuple[str, dict[str, Any]]:
    """A brief page leaves out all that needs a model of the runs, which is slow to fit."""
    history = read_history(root)
    with open_ledger(root) as ledger:
        made_by = provenance(root, ledger, history.campaign if history else None)
        swept = read_sweeps(root)
        expressions = of_folder(root, ledger) if swept else None
        sweeps = [SweepRuns(sweep, ledger, expressions) for sweep in swept]
        tally = ledger.tally()
    sweeps = [runs for runs in sweeps if runs.records]
    failures = {
        record.id: _Failure(
            record.id, record.solver, answer.folder, answer.error, last_lines(answer.log), "sweep"
        )
        for runs in sweeps
        for record in runs.records
        if (answer := record.answer) and answer.error
    }
    propagated = statistics.read_statistics(root)
    for each in propagated["failed_runs"] if propagated else ():
        failures[each["run"]] = _Failure(
            each["run"], each["solver"], each["folder"], each["error"], [], "propagation"
        )
    content: dict[str, Any] = {
        "sweeps": [(runs, list(map(draw, sweep_charts(runs)))) for runs in sweeps],
        "is_brief": is_brief,
        "made_by": made_by,
        "statistics": _statistics(propagated) if propagated else None,
        "holdings": summary.holdings(tally),
    }
    if not history:
        title = sweeps[-1].sweep.title if sweeps else root.resolve().name
        return "folder", content | {"title": title, "failures": sorted(failures.values())}
    for run in history.runs:
        if "error" in run:
            mark = next((mark for mark in ("imported", "inherited") if mark in run), "")
            said = last_lines(run["log"])
            failure = _Failure(run["run"], run["solver"], run["folder"], run["error"], said, mark)
            failures.setdefault(run["run"], failure)
    imported = sum(count for _, kind, count, _ in tally if kind == "imported")
    found = insight(history) if history.best and not is_brief else None
    return "campaign", content | {
        "history": history,
        "title": history.campaign["description"] or history.campaign["file"] or root.resolve().name,
        "unseen_imports": imported - sum(cost.imported for cost in history.costs()),
        "guidance": guidance.sentences(history),
        "fit": _fit(history),
        "estimates": statistics.start_against_best(history) if history.best else [],
        "front": alternatives.front(history, _SHOWN_COLUMNS),
        "front_charts": list(map(draw, figures.front(history))),
        "optima": alternatives.optima(history, _SHOWN_COLUMNS),
        "cases": alternatives.cases(history, _SHOWN_COLUMNS),
        "insight": found,
        "slices": list(map(draw, slice_charts(history, found.slices if found else []))),
        "outputs": list(map(draw, figures.vector_outputs(history))),
        "design_charts": list(map(draw, variable_figures.start_and_best(history))),
        "progress": list(map(draw, (*figures.progress(history), *variable_figures.paths(history)))),
        "steps": list(map(draw, figures.trust_region(history))),
        "failures": sorted(failures.values()),
    }


def _statistics(found: dict[str, Any]) -> dict[str, Any]:
    return {
        "heading": statistics.heading(found),
        "distributions": found.get("distributions", {}),
        "charts": list(map(draw, histograms(found))),
        "tables": statistics.tables(found),
        "notes": found["notes"],
    }


def _fit(history: History) -> dict[str, Any] | None:
    if not (rows := fit.fitted(history)):
        return None
    return {
        "rows": rows,
        "goodness": fit.goodness(history),
        "correlations": fit.correlations(history),
        "charts": list(map(draw, fit_charts(history))),
    }


def _several(roots: Sequence[Path]) -> tuple[str, dict[str, Any]]:
    named = dict(zip(_distinct_names(roots), map(History, roots), strict=True))
    return "comparison", {"named": named, "charts": list(map(draw, figures.comparison(named)))}


def _distinct_names(roots: Sequence[Path]) -> list[str]:
    """Name folders by as few of their last parts as tell them apart."""
    paths = [root.resolve().parts for root in roots]
    for depth in range(1, max(map(len, paths))):
        names = ["/".join(parts[-depth:]) for parts in paths]
        if len(set(names)) == len(names):
            return names
    return [f"{root} ({index})" for index, root in enumerate(roots, 1)]
