"""`amf stop`: ask a folder's manager to start no more runs, and wait until it has gone."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from amf import layout
from amf.errors import InputError
from amf.report.manager import Manager, at_work, recorded

_POLL_SECONDS = 0.2
_DEAD = "The next command in this folder ends any solver that it left running, and goes on."


def stop_campaign(root: Path, say: Callable[[str], None]) -> bool:
    """Return whether the folder is at rest with nothing lost, or was so already."""
    if not (manager := at_work(root)):
        _say_why_idle(root, say)
        return True
    if not manager.id:
        raise InputError(
            f"{manager} cannot be asked to stop: it is an amf.Optimizer, whose program makes the "
            "runs, or an older release. Interrupt it there"
        )
    request = layout.stop_request(root, manager.id)
    try:
        request.touch()
    except OSError as error:
        raise InputError(f"{root} cannot be written: {error.strerror}") from None
    say(f"{manager} is asked to stop. The request stands if you interrupt this wait.")
    _wait(root, manager, say)
    with suppress(OSError):
        request.unlink()
    if any(each.id == manager.id for each in recorded(root)):
        say(f"{manager} died before it had written its result. {_DEAD}")
        return False
    say("It has stopped. The command that started it goes on from there.")
    return True


def _wait(root: Path, manager: Manager, say: Callable[[str], None]) -> None:
    told: list[str] = []
    while (now := at_work(root)) and now.id == manager.id:
        places = [flight["folder"] or f"a run of '{flight['solver']}'" for flight in now.flights]
        if now.is_stopping and places and places != told:
            say(f"Waiting for {', '.join(places[:5])}{', ...' * (len(places) > 5)}")
            told = places
        time.sleep(_POLL_SECONDS)


def _say_why_idle(root: Path, say: Callable[[str], None]) -> None:
    from amf.report.history import open_ledger  # slow to import, and a stop should come soon

    with open_ledger(root):
        dead = next(recorded(root), None)
    say(f"Nothing is running in {root}." + f" {dead} has died. {_DEAD}" * bool(dead))
