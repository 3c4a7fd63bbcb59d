"""The errors that a user can cause, each with a message fit to show as it is."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130  # the exit codes of `amf`


class InputError(ValueError):
    """Something that the user gave is wrong; the message says what, and how to mend it.

    Examples
    --------
    >>> import amf
    >>> amf.minimize(sum, [1, 2], method="drect")
    Traceback (most recent call last):
    amf.errors.InputError: options: strategy: 'drect' is not known. Did you mean 'direct'?
    """


class MissingExtra(InputError, ImportError):
    """An optional dependency is not installed; the message says how to get it."""


class RunError(Exception):
    """One run of a solver gave no usable answer; the message says why.

    A wrapper or a function of `minimize` raises it to fail a run with a cause of its own.

    Examples
    --------
    >>> import amf
    >>> def drag(x):
    ...     raise amf.RunError("the mesh is tangled")
    >>> amf.minimize(drag, [0]).history[0]["error"]
    'the mesh is tangled'
    """


class StorageError(OSError):
    """The campaign's folder cannot be written. No run is recorded as failed for it."""


@contextmanager
def blame(place: str) -> Iterator[None]:
    """Begin any `InputError` with the place that is at fault."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def closest(word: str, choices: Iterable[str]) -> str | None:
    import difflib  # only on this path: wrappers import this module at every launch

    by_lower_case = {choice.lower(): choice for choice in sorted(choices)}
    # In a short name one wrong letter is a large share.
    cutoff = 0.5 if len(word) <= 2 else 0.6
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[close[0]] if close else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return the sentence that follows a complaint about the unknown name `word`."""
    known = sorted(choices)
    if close := closest(word, known):
        return f"Did you mean '{close}'?"
    if not known:
        return "There is none to choose from."
    shown = 20
    return f"Choose from: {', '.join(known[:shown])}{', ...' if len(known) > shown else '.'}"
