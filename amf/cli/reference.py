"""The commands that need no campaign."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from amf.cli.application import app, show_list


@app.command()
def schema() -> None:
    """Print the campaign file's JSON Schema, for completion and checks in editors."""
    import json

    from amf.campaign.file.schema import json_schema

    print(json.dumps(json_schema(), indent=2))


@app.command()
def reproduce(
    tables: Annotated[
        list[str] | None,
        Argument(help="Their names; 3 stands for 3.1, 3.2 and so on.", show_default=False),
    ] = None,
    out: Annotated[Path, Option(help="The folder for tables and runs.")] = Path("reproduced"),
    quick: Annotated[bool, Option("--quick", help="Use coarse meshes and small budgets.")] = False,
    workers: Annotated[
        int | None,
        Option(min=1, help="How many campaigns run side by side.", show_default="one per core"),
    ] = None,
) -> None:
    """Recompute published tables beside their figures; with no arguments, list them."""
    import os

    from amf import studies

    if not tables:
        show_list(studies.catalogue())
        return
    studies.reproduce(tables, out, quick=quick, workers=workers or os.cpu_count() or 1)
