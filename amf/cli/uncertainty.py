"""The command that gives a design's statistics."""

import sys
from typing import Annotated

import typer
from typer import Option

from amf.cli.application import (
    CampaignFile,
    Overrides,
    Results,
    RetryFailed,
    StaleRuns,
    Workers,
    app,
)
from amf.errors import FAILED, INTERRUPTED
from amf.text import harmless


@app.command()
def propagate(
    campaign: CampaignFile,
    out: Results = None,
    at: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Change a variable of the best design, or of the start."),
    ] = None,
    runs: Annotated[
        int | None,
        Option(
            min=0,
            metavar="N",
            help="The most new high-fidelity runs.",
            show_default="the larger of 20 and 4 (n + 1), for n uncertain inputs",
        ),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    overrides: Overrides = None,
    workers: Workers = 1,
    stale: StaleRuns = None,
    retry_failed: RetryFailed = False,
) -> None:
    """Estimate one design's means, standard deviations, Sobol indices and chances of failure."""
    import json

    from amf import layout
    from amf.campaign.commands.chosen_design import parse_at
    from amf.campaign.commands.propagating import propagate_campaign
    from amf.campaign.commands.running import default_folder
    from amf.campaign.file.loading import load
    from amf.campaign.file.overrides import parse_overrides
    from amf.evaluation.gateway.outages import SolverBroken
    from amf.report.progress import PropagationProgress
    from amf.report.terminal import new_console, show_statistics

    loaded = load(campaign, parse_overrides(overrides or []))
    root, console = out or default_folder(loaded), new_console()
    console.quiet = as_json
    try:
        with PropagationProgress(console) as progress:
            found = propagate_campaign(
                loaded,
                root,
                parse_at(at or []),
                runs,
                workers=workers,
                stale=stale and stale.value,
                retry_failed=retry_failed,
                listener=progress,
            )
    except SolverBroken as broken:
        print(harmless(f"amf: {broken}"), file=sys.stderr)
        raise typer.Exit(FAILED) from None
    except KeyboardInterrupt:
        print(
            "amf: Stopped; the runs are kept, and the same command goes on from them.",
            file=sys.stderr,
        )
        raise typer.Exit(INTERRUPTED) from None
    if as_json:
        print(json.dumps(found, indent=1))
    show_statistics(found, console)
    console.print(f"The histograms are in {root / layout.REPORT}")
