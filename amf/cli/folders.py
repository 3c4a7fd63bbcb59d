"""The commands that need only a campaign's folder."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from amf.cli.application import Folder, app, say
from amf.errors import FAILED, InputError


@app.command()
def status(
    folder: Folder,
    as_json: Annotated[bool, Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """Show how far a campaign has come, and its runs in flight."""
    if as_json:
        from amf.report.status import Status, read_history

        print(json.dumps(Status(folder, read_history(folder)).as_json(), indent=1))
        return
    from amf.report.terminal import new_console, show_status

    show_status(folder, new_console())


@app.command()
def stop(folder: Folder) -> None:
    """Let the runs in flight finish, start no more, and return once the result is written."""
    from amf.campaign.commands.stopping import stop_campaign

    if not stop_campaign(folder, say):
        raise typer.Exit(FAILED)


@app.command()
def report(
    folders: Annotated[list[Path], Argument(help="One campaign's folder, or several to compare.")],
    out: Annotated[Path | None, Option(help="The file to write.")] = None,
) -> None:
    """Write report.html; given several folders, write comparison.html."""
    from amf.layout import REPORT
    from amf.report.html import write_report

    target = out or (folders[0] / REPORT if len(folders) == 1 else Path("comparison.html"))
    try:
        write_report(folders, target, "asked")
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror or error}") from None
    print(f"Wrote {target}")


@app.command()
def export(
    folder: Folder,
    out: Annotated[Path | None, Option(help="The file.", show_default="standard output")] = None,
) -> None:
    """Write every run as CSV."""
    from amf.report.export import export as write_csv
    from amf.report.history import open_ledger

    if out is None:
        write_csv(folder, sys.stdout)
        return
    try:
        with open_ledger(folder), out.open("w", encoding="utf-8", newline="") as stream:
            write_csv(folder, stream)
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror or error}") from None
