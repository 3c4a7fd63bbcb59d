"""The commands that make a campaign's runs."""

import enum
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from amf.cli.application import (
    CampaignFile,
    Overrides,
    Results,
    RetryFailed,
    StaleRuns,
    Workers,
    app,
    say,
    show_list,
)
from amf.errors import FAILED, INTERRUPTED, InputError
from amf.text import harmless


class Around(enum.Enum):
    start = "start"
    best = "best"


@app.command()
def init(
    example: Annotated[str | None, Argument(help="The example's name.", show_default=False)] = None,
    folder: Annotated[
        Path | None, Argument(help="Where to copy it.", show_default="the example's name")
    ] = None,
) -> None:
    """Copy a bundled example into a folder; with no arguments, list them."""
    from amf.campaign.file.examples import catalogue, copy_example

    if example is None:
        show_list(catalogue())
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
        bool,
        Option(
            "--diagnose",
            help="Make a few more runs to check noise, gradients and the low-fidelity solvers.",
        ),
    ] = False,
    workers: Workers = 1,
) -> None:
    """Run each solver at the start, and show what was written, run and read."""
    from amf.campaign.commands.check import check_campaign
    from amf.campaign.commands.running import default_folder
    from amf.campaign.file.loading import load
    from amf.campaign.file.overrides import parse_overrides

    loaded = load(campaign, parse_overrides(overrides or []))
    root = out or default_folder(loaded, "check")
    if not check_campaign(loaded, root, diagnose=diagnose, workers=workers, say=say):
        raise typer.Exit(FAILED)


@app.command()
def run(
    campaign: CampaignFile,
    out: Results = None,
    overrides: Overrides = None,
    workers: Workers = 1,
    stale: StaleRuns = None,
    retry_failed: RetryFailed = False,
    asynchronous: Annotated[
        bool,
        Option(
            "--asynchronous",
            help="With auto, give a worker a new design as soon as it is free. "
            "The path then varies with the order in which runs finish.",
        ),
    ] = False,
) -> None:
    """Run a campaign, or resume it if the folder holds it."""
    from amf.campaign.commands.running import default_folder, run_campaign
    from amf.campaign.file.loading import load
    from amf.campaign.file.overrides import parse_overrides
    from amf.report.progress import LiveProgress
    from amf.report.terminal import new_console, show_ending

    loaded = load(campaign, parse_overrides(overrides or []))
    root, console = out or default_folder(loaded), new_console()
    with LiveProgress(console) as progress:
        result = run_campaign(
            loaded,
            root,
            workers=workers,
            stale=stale and stale.value,
            retry_failed=retry_failed,
            asynchronous=asynchronous,
            listener=progress,
        )
    is_shown = show_ending(root, result["status"], console) and console.is_terminal
    if result["status"] == "failed" and not is_shown:
        print(harmless(f"amf: {result['message']}"), file=sys.stderr)
    if result["status"] == "interrupted":
        raise typer.Exit(INTERRUPTED)
    if result["status"] == "failed" or not result["feasible"]:
        raise typer.Exit(FAILED)


@app.command()
def sweep(
    campaign: CampaignFile,
    over: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=FIRST:LAST:COUNT",
            help="Vary a variable, and hold the others at the --around design. NAME=A,B,C lists "
            "the values. Several variables make a grid.",
        ),
    ] = None,
    sample: Annotated[
        int | None, Option(metavar="N", help="Run N space-filling designs, from a fixed seed.")
    ] = None,
    designs: Annotated[
        Path | None,
        Option(
            metavar="TABLE",
            help="Run the rows of a table whose columns are named after variables.",
            show_default=False,
        ),
    ] = None,
    around: Annotated[
        Around | None,
        Option(
            help="The design that gives the variables that are not swept.", show_default="start"
        ),
    ] = None,
    solver: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="The solver; several are plotted side by side.",
            show_default="the high-fidelity one",
        ),
    ] = None,
    out: Results = None,
    overrides: Overrides = None,
    workers: Workers = 1,
    stale: StaleRuns = None,
    retry_failed: RetryFailed = False,
) -> None:
    """Run a grid, a sample or a table of designs, and tabulate and plot the outputs."""
    from amf.campaign.commands import sweep_plan
    from amf.campaign.commands.design_table import from_table
    from amf.campaign.commands.running import default_folder
    from amf.campaign.commands.sweeping import run_sweep
    from amf.campaign.file.loading import load
    from amf.campaign.file.overrides import parse_overrides
    from amf.report.progress import SweepProgress
    from amf.report.terminal import new_console, show_sweep

    if [bool(over), sample is not None, designs is not None].count(True) != 1:
        raise InputError(
            "give either --over NAME=FIRST:LAST:COUNT or --sample N or --designs TABLE"
        )
    if around and sample is not None:
        raise InputError("--sample varies every variable, so --around has none to set")
    spans = list(map(sweep_plan.parse_span, over or []))
    loaded = load(campaign, parse_overrides(overrides or []))
    root, console, formulation = out or default_folder(loaded), new_console(), loaded.formulation
    centre = formulation.space.start_design
    if around is Around.best:
        centre = sweep_plan.best_design(formulation, root)
    if designs:
        plan = from_table(designs, loaded, centre)
    elif sample is None:
        plan = sweep_plan.grid(formulation, spans, centre)
    else:
        plan = sweep_plan.sample(formulation, sample)
    if around is Around.best:
        sweep_plan.check_unswept(formulation, plan)
    for note in plan.notes:
        say(note)
    with SweepProgress(console) as progress:
        swept = run_sweep(
            loaded,
            plan,
            solver or [],
            root,
            workers=workers,
            stale=stale and stale.value,
            retry_failed=retry_failed,
            listener=progress,
        )
    show_sweep(root, swept.sweep, swept.new_runs, console)
    if stop := swept.stop:
        print(harmless(f"amf: {stop.message}"), file=sys.stderr)
        raise typer.Exit({"interrupted": INTERRUPTED, "failed": FAILED}.get(stop.status, 0))


@app.command("import")
def import_table(
    campaign: CampaignFile,
    table: Annotated[
        Path,
        Argument(help="CSV, text or .xlsx, with columns named as `amf export` names them."),
    ],
    solver: Annotated[str, Option(metavar="NAME", help="The solver that made the runs.")],
    out: Results = None,
    overrides: Overrides = None,
    stale: StaleRuns = None,
) -> None:
    """Import runs that were made elsewhere, so that the campaign starts from them."""
    from amf.campaign.commands.importing import import_runs
    from amf.campaign.commands.running import default_folder
    from amf.campaign.file.loading import load
    from amf.campaign.file.overrides import parse_overrides

    loaded = load(campaign, parse_overrides(overrides or []))
    root = out or default_folder(loaded)
    say("\n".join(import_runs(loaded, table, solver, root, stale=stale and stale.value)))
