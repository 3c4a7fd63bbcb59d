"""What the bundled solvers' command lines share."""

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path

from amf.errors import InputError, RunError


def exit_code(
    parser: argparse.ArgumentParser, words: list[str], act: Callable[[argparse.Namespace], None]
) -> int:
    # argparse would take -1e-3 for a flag.
    options = parser.parse_args(
        [f" {w}" if w[:1] == "-" and w[1:2] in set("0123456789.") else w for w in words]
    )
    try:
        try:
            act(options)
        except MemoryError:
            raise RunError("there is not enough memory; use a smaller mesh") from None
    except (InputError, RunError, OSError, ValueError) as error:
        if options.json:
            print(json.dumps({"error": str(error)}))
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 1 if isinstance(error, RunError) else 2
    return 0


def check_folders(*paths: Path | None) -> None:
    """Before the work, so that none is lost."""
    for path in paths:
        if path and not path.parent.is_dir():
            raise InputError(f"the folder of {path} does not exist")
