"""The errors that a user can cause, each with a message fit to show as it is."""

from collections.abc import Iterable


class InputError(ValueError):
    """Something that the user gave is wrong; the message says what, and how to mend it."""


class RunError(Exception):
    """One run of a solver gave no usable answer; the message says why."""


class StorageError(OSError):
    """The campaign's folder cannot be written. No run is to blame, so none is recorded as failed."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return the sentence that follows a complaint about the unknown name `word`."""
    import difflib  # only on this path: wrappers import this module at every launch

    known = sorted(choices)
    by_lower_case = {choice.lower(): choice for choice in known}
    if close := difflib.get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    if not known:
        return "There is none to choose from."
    shown = 20
    return f"Choose from: {', '.join(known[:shown])}{', ...' if len(known) > shown else '.'}"
