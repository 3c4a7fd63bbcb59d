"""The command that asks the model."""

from typing import Annotated

from typer import Option

from amf.cli.application import CampaignFile, Overrides, Results, StaleRuns, app, say


@app.command()
def predict(
    campaign: CampaignFile,
    out: Results = None,
    at: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE",
            help="Set a variable, one entry of it, or an uncertain input. NAME=A,B,C sets a "
            "whole vector. The others are the best design's.",
        ),
    ] = None,
    overrides: Overrides = None,
    stale: StaleRuns = None,
    as_json: Annotated[bool, Option("--json", help="Print the answer as JSON.")] = False,
) -> None:
    """Estimate the high-fidelity answer at a design, and its error, without running that solver."""
    import json

    from amf.campaign.commands import predicting
    from amf.campaign.commands.chosen_design import parse_at
    from amf.campaign.commands.running import default_folder
    from amf.campaign.file.loading import load
    from amf.campaign.file.overrides import parse_overrides
    from amf.report import prediction, prediction_text

    given = parse_at(at or [])
    loaded = load(campaign, parse_overrides(overrides or []))
    root = out or default_folder(loaded)
    answer = predicting.predict(loaded, root, given, stale=stale and stale.value)
    if as_json:
        print(json.dumps(prediction.as_json(answer)))
    else:
        names = loaded.formulation.objectives
        say("\n".join(prediction_text.lines(answer, loaded.policies[-1].name, names)))
