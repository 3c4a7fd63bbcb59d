"""The application, and the arguments that several commands share."""

import enum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from amf.text import harmless

app = typer.Typer(
    help="Optimise an expensive simulation with few runs of it, by correcting a cheap one.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

CampaignFile = Annotated[Path, Argument(help="The campaign file.", show_default=False)]
Folder = Annotated[Path, Argument(help="A campaign's folder.", show_default=False)]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change or add a key of the campaign file."),
]
Results = Annotated[
    Path | None, Option("--out", help="The campaign's folder.", show_default="CAMPAIGN-results")
]
RetryFailed = Annotated[bool, Option("--retry-failed", help="Try failed runs again.")]
Workers = Annotated[int, Option(min=1, help="How many runs go side by side.")]


class Stale(enum.Enum):
    keep = "keep"
    redo = "redo"


StaleRuns = Annotated[
    Stale | None, Option(help="Keep or redo the stored runs of a solver that has changed.")
]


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


def say(text: str) -> None:
    print(harmless(text), flush=True)


def show_list(entries: dict[str, str]) -> None:
    for name, title in entries.items():
        print(f"{name:{max(map(len, entries))}}  {title}")
