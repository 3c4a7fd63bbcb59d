"""The `amf` command."""

import sys

from amf.errors import InputError, StorageError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main() -> None:
    try:
        from amf.cli.commands import app

        app()
    except (InputError, StorageError) as error:
        print(f"amf: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
