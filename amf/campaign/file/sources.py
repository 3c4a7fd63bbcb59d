"""What a folder keeps of how its campaign was defined."""

import json
import os
import shlex
from contextlib import suppress
from pathlib import Path

from amf.campaign.file.loading import Campaign

_KEYS_IN_FORCE = "keys.json"


def commands_of(campaign: Campaign) -> dict[str, list[str]]:
    """Return each solver's commands as they were written. Its `env` may hold a secret."""
    return {
        interface.table.name: [shlex.join(step.command) for step in interface.commands.tables]
        for interface in campaign.interfaces
    }


def inputs_of(campaign: Campaign) -> dict[str, bytes]:
    """Return the campaign file and its templates, by their paths from the campaign's folder."""
    here = campaign.interfaces[0].here
    paths = {campaign.path.name: campaign.path}
    for interface in (each for by_case in campaign.case_interfaces for each in by_case):
        paths |= {_name(deck.path, here): deck.path for deck in interface.templates.values()}
    # An override shows in no file.
    keys = campaign.tables.model_dump(exclude_unset=True, by_alias=True, warnings=False)
    files = {_KEYS_IN_FORCE: (json.dumps(keys, indent=1, default=str) + "\n").encode()}
    for name, path in paths.items():
        with suppress(OSError):  # it was read a moment ago, and the campaign does not need it again
            files[name] = path.read_bytes()
    return files


def _name(path: Path, here: Path) -> str:
    """A file from outside that folder gets a place within it."""
    parts = Path(os.path.relpath(path, here)).parts
    return "/".join("outside" if part == os.pardir else part for part in parts)
