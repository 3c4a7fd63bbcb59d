"""Each command imports what it needs, so that the quick ones stay quick."""

import contextlib
import enum
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from amf.cli import FAILED, INTERRUPTED
from amf.errors import InputError

app = typer.Typer(
    help="Optimise an expensive simulation with few runs of it, by correcting a cheap one.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

CampaignFile = Annotated[Path, Argument(help="The campaign file.", show_default=False)]
Folder = Annotated[Path, Argument(help="A campaign's folder.", show_default=False)]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change or add a key.")
]
Workers = Annotated[int, Option(min=1, help="How many runs go side by side.")]


class Stale(enum.Enum):
    keep = "keep"
    redo = "redo"


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"amf {version('amf-opt')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _list(entries: dict[str, str]) -> None:
    for name, title in entries.items():
        print(f"{name:{max(map(len, entries))}}  {title}")


@app.command()
def init(
    example: Annotated[str | None, Argument(show_default=False)] = None,
    folder: Annotated[Path | None, Argument(show_default="the example's name")] = None,
) -> None:
    """Copy a bundled example into a folder; with no arguments, list them."""
    from amf.campaign.examples import catalogue, copy_example

    if example is None:
        _list(catalogue())
        return
    import shlex

    campaign = copy_example(example, folder or Path(example))
    print(f"Wrote {campaign}. Next: amf run {shlex.quote(str(campaign))}")


@app.command()
def check(
    campaign: CampaignFile,
    overrides: Overrides = None,
    out: Annotated[Path | None, Option(help="Where to run.", show_default="CAMPAIGN-check")] = None,
    diagnose: Annotated[
        bool, Option("--diagnose", help="Spend a few more runs on noise, gradients and tracking.")
    ] = False,
    workers: Workers = 1,
) -> None:
    """Run each solver at the start, and show what was written, run and read."""
    from amf.campaign.check import check_campaign
    from amf.campaign.loading import load
    from amf.campaign.overrides import parse_overrides
    from amf.campaign.session import default_folder

    loaded = load(campaign, parse_overrides(overrides or []))
    root = out or default_folder(loaded, "check")
    if not check_campaign(loaded, root, diagnose=diagnose, workers=workers, say=print):
        raise typer.Exit(FAILED)


@app.command()
def run(
    campaign: CampaignFile,
    out: Annotated[Path | None, Option(help="The folder.", show_default="CAMPAIGN-results")] = None,
    overrides: Overrides = None,
    workers: Workers = 1,
    stale: Annotated[Stale | None, Option(help="What to do with a changed solver's runs.")] = None,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Try failed runs again.")] = False,
) -> None:
    """Run a campaign, or resume it if the folder holds it."""
    from amf.campaign.loading import load
    from amf.campaign.overrides import parse_overrides
    from amf.campaign.session import default_folder, run_campaign
    from amf.report.history import History
    from amf.report.terminal import LiveProgress, new_console, show_summary

    loaded = load(campaign, parse_overrides(overrides or []))
    root, console = out or default_folder(loaded), new_console()
    with LiveProgress(console) as progress:
        result = run_campaign(
            loaded,
            root,
            workers=workers,
            stale=stale and stale.value,
            retry_failed=retry_failed,
            listener=progress,
        )
    is_shown = False
    # With the disk full, the folder cannot tell how the campaign ended.
    with contextlib.suppress(InputError, OSError):
        if (history := History(root)).state()[0] == result["status"]:
            console.print()
            show_summary(history, console)
            is_shown = console.is_terminal
    if result["status"] == "failed" and not is_shown:
        print(f"amf: {result['message']}", file=sys.stderr)
    if result["status"] == "interrupted":
        raise typer.Exit(INTERRUPTED)
    if result["status"] == "failed" or not result["feasible"]:
        raise typer.Exit(FAILED)


@app.command()
def status(folder: Folder) -> None:
    """Show how far a campaign has come."""
    from amf.report.history import History
    from amf.report.terminal import new_console, show_summary

    show_summary(History(folder), new_console())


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
        write_report(folders, target)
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


@app.command()
def reproduce(
    tables: Annotated[list[str] | None, Argument(show_default=False)] = None,
    out: Annotated[Path, Option(help="The folder for tables and runs.")] = Path("reproduced"),
    quick: Annotated[bool, Option("--quick", help="Use coarse meshes and small budgets.")] = False,
    workers: Annotated[int | None, Option(min=1, show_default="one per core")] = None,
) -> None:
    """Recompute published tables beside their figures; with no arguments, list them."""
    import os

    from amf import studies

    if not tables:
        _list(studies.catalogue())
        return
    studies.reproduce(tables, out, quick=quick, workers=workers or os.cpu_count() or 1)
