"""The `amf` command."""

import io
import sys

from amf.errors import BAD_INPUT, FAILED, INTERRUPTED, InputError, StorageError
from amf.text import harmless


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # batch jobs often run in an ASCII locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from amf.cli.commands import app

        app()
    except (InputError, StorageError) as error:
        print(harmless(f"amf: {error}"), file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
