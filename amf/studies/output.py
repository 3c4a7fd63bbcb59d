"""A study's findings as HTML, Markdown and JSON, and in the terminal."""

import base64
import json
import math
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table as TerminalTable
from rich.text import Text

from amf.errors import InputError
from amf.report.style import pages
from amf.studies.findings import Findings, Job, Picture, Table
from amf.studies.registry import STUDIES

DOTS_PER_INCH = 110
VERDICT_STYLES = {"borne out": "green", "not borne out": "red"}


def save(job: Job, findings: Findings) -> dict[str, Any]:
    """Write the study's files into `job.out`, and return what its JSON file holds."""
    record = _record(job, findings)
    try:
        pictures = [_save_picture(job, picture) for picture in findings.pictures]
        for suffix in ("html", "md"):
            template = pages().get_template(f"study.{suffix}.j2")
            text = template.render(record, findings=findings, pictures=pictures, plain=_plain)
            (job.out / f"{job.name}.{suffix}").write_text(text, "utf-8")
        text = json.dumps(record, indent=1, ensure_ascii=False)
        (job.out / f"{job.name}.json").write_text(text + "\n", "utf-8")
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written: {error.strerror}.") from None
    return record


def show(job: Job, findings: Findings, console: Console) -> None:
    """Print the tables, with the published figures under ours, then the conclusions."""
    console.print(Text(f"\n{job.name}  {STUDIES[job.name].title}", "bold"))
    for table in findings.tables:
        console.print(Text(f"\n{table.caption}"))
        for part in _parts_that_fit(table, console):
            console.print(part)
    if any(line.is_published for table in findings.tables for line in table.lines):
        console.print(Text(f"Published in {findings.source}.", "dim"))
    for conclusion in findings.conclusions:
        verdict = (f"{conclusion.verdict}: ", VERDICT_STYLES.get(conclusion.verdict, "yellow"))
        console.print(Text.assemble(verdict, conclusion.claim, (f" {conclusion.evidence}", "dim")))
    for note in findings.notes:
        console.print(Text(note, "dim"))
    console.print(Text(f"Written to {job.out / job.name}.html, .md and .json"), soft_wrap=True)


def _parts_that_fit(table: Table, console: Console) -> list[TerminalTable]:
    """Split a wide table by columns, since a number cut short is worse than a second table."""
    unlimited = console.options.update_width(10_000)
    parts, first = [], 0
    for last in range(1, len(table.columns)):
        wider = _terminal_table(table, slice(first, last + 1))
        if console.measure(wider, options=unlimited).maximum > console.width:
            parts.append(_terminal_table(table, slice(first, last)))
            first = last
    return [*parts, _terminal_table(table, slice(first, None))]


def _terminal_table(table: Table, columns: slice) -> TerminalTable:
    shown = TerminalTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    shown.add_column(Text(table.corner), overflow="fold", max_width=32)
    for column in table.columns[columns]:
        shown.add_column(Text(column), justify="right", overflow="fold", max_width=24)
    for label, cells, is_published in table.lines:
        shown.add_row(*map(Text, [label, *cells[columns]]), style="dim" if is_published else None)
    return shown


def _record(job: Job, findings: Findings) -> dict[str, Any]:
    return {
        "format": 1,
        "name": job.name,
        "title": STUDIES[job.name].title,
        "source": findings.source,
        "command": f"amf reproduce {job.name}{' --quick' if job.quick else ''}",
        "quick": job.quick,
        "tables": _for_json([asdict(table) for table in findings.tables]),
        "conclusions": _for_json(
            [asdict(each) | {"verdict": each.verdict} for each in findings.conclusions]
        ),
        "pictures": [_file_name(job, picture) for picture in findings.pictures],
        "notes": list(findings.notes),
        "data": _for_json(findings.data),
    }


def _file_name(job: Job, picture: Picture) -> str:
    return f"{job.name}-{picture.name}.png"


def _save_picture(job: Job, picture: Picture) -> dict[str, str]:
    path = job.out / _file_name(job, picture)
    picture.figure.savefig(path, dpi=DOTS_PER_INCH)
    encoded = base64.b64encode(path.read_bytes()).decode("ascii")
    return {"caption": picture.caption, "file": path.name, "base64": encoded}


def _for_json(value: Any) -> Any:
    """Turn NumPy's types into Python's, and what JSON cannot hold into null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_for_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _plain(text: str) -> str:
    """Escape what Markdown would read as a table's edge, emphasis or a tag."""
    return re.sub(r"[|*]|<(?=[A-Za-z/])", r"\\\g<0>", text.replace("\n", " "))
