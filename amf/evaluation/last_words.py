"""What a failed program said of its failure, without the farewells that follow it."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from amf.evaluation.streams import tail_of
from amf.text import harmless

_SEARCHED_BYTES = 2**17  # each process of a parallel run may add its own backtrace
_KEPT_CHARACTERS = 2000
_LONGEST_LINE = 300
_SEARCHED_LINES = 40  # that say something; an error above them was survived, unless fatal
_STATEMENT_LINES = 4
_SHOWN_CHARACTERS = 300
_GAP = "..."

_RANK = re.compile(r"\s*(?:(?:\[[\w.:,-]*\d\](?::|<\w+>:)?|\d+:(?!\d))\s*)*")  # [3], [node:123], 3:
_ERROR = re.compile(
    r"""^ [\W\d]* (?i: (?: severe | internal | user | input | program ) [ _]* )?
          (?: ERROR | Error | error (?= \s* [:!\[] | [ ] (?: in | reading | opening ) \b ) ) \b
          (?! \s* (?i: = | norm | estimate | :? \s* [-+]? \d* \. \d \S* $ ) )
      | ^ \W* (?: (?i: fatal ) | panic: | Caused[ ]by: | Exception[ ]in[ ] | what\(\): | forrtl: )
      | \b FATAL \b | \b ERROR \s*[:!] | \s ERROR \s* (?: \*\* | -\s )
      | (?i: (?: : | runtime | fatal | syntax ) \s error \s* [:,] )
      | ^ [\w.]* [a-z] (?: Error | Exception ) (?: : | $ ) | Assertion .* failed
      | : \s (?: command[ ] )? not[ ]found $ | : \s No[ ]such[ ]file | : \s Permission[ ]denied
      | error[ ]while[ ]loading | (?i: out[ ]of[ ]memory ) | not[ ]enough[ ]slots
    """,
    re.VERBOSE,
)
# These tell how a process ended, and stand in for an error where none was stated.
_ENDING = re.compile(
    r"""Program[ ]received[ ]signal | ^Signal: | exited[ ]on[ ]signal | Foam::sig\w+::sigHandler
      | Segmentation[ ]fault | Floating[ ]point[ ]exception (?! [ ]trapping ) | \b Killed \b
      | CalledProcessError | ^terminate[ ]called | ^ (?: ERROR[ ] )? STOP[ ]+ [^\d\s]
    """,
    re.VERBOSE,
)
_FAREWELL = re.compile(
    r"""
    # OpenFOAM
        ^ FOAM[ ] (?: parallel[ ]run[ ] )? (?: exiting | aborting ) | ^ \[? stack[ ]trace \]? $
      | ^ From[ ] (?: function | .* :: ) | ^ in[ ]file[ ] .* at[ ]line
    # the frames of a backtrace
      | ^ \#\d+ \s | \[0x\w+\] $ | ^ \S+ [ ]+ [0-9A-F]{16} [ ]
      | ^ (?: at | in ) [ ] \S* (?: / | \?\? | :\d ) \S* $ | ^ at[ ] .* \) $ | ^ \.\.\.[ ]\d+[ ]more
    # Fortran
      | ^ (?: Error[ ]termination\.[ ] | Could[ ]not[ ]print[ ] )? [Bb]acktrace | ^ Image [ ]+ PC
      | ^ (?: ERROR[ ] )? STOP [ ]* \d* $ | ^ Note:[ ]The[ ]following[ ]floating
    # MPI, Slurm and make
      | MPI_A(?:BORT|bort) | ha(?:s|ve)[ ]sent[ ]help[ ]message | ^ Set[ ]MCA
      | \*\*\*[ ] (?: Process[ ]received | End[ ]of[ ]error ) | ^ Signal[ ]code: | ^ Failing[ ]at
      | ^ srun:[ ] .* (?: Exited[ ]with | Terminat | aborted ) | ^ g?make \S* :[ ] \*\*\*[ ]\[
    # Gmsh and Node
      | Check[ ]the[ ]full[ ]log | ^ Node\.js[ ]v
    # any program
      | ^ \W* (?i: (?: (?: execution | program | job | run | simulation ) [ ] )?
                   (?: error[ ]exit | exit(?:ing)? | abort(?:ing|ed)? | halted | stopp(?:ing|ed)
                     | terminat(?:ing|ed) | quitting | (?: good )? bye | end | done )
                   (?: [ ]now | [ ]\(core[ ]dumped\) )? ) \W* $
    """,
    re.VERBOSE,
)
# A closing notice goes on to the next rule or blank line.
_NOTICE = re.compile(
    r"MPI_ABORT was invoked|NOTE: invoking MPI_ABORT|Primary job +terminated|Process name: \["
    r"|(?:mpirun|mpiexec|prterun)\S* (?:detected|has exited)|= +BAD TERMINATION"
    r"|YOUR APPLICATION TERMINATED|Please see the FAQ|\*ERROR in \w+: at least one fatal"
)
_TRACEBACK = "Traceback (most recent call last)"


class _Log(NamedTuple):
    """A log without its farewells."""

    lines: list[str]
    statement: slice | None  # of the error
    is_stated: bool  # and is more than how the process ended


def last_words(logs: Iterable[Path], own_logs: Iterable[Path] = ()) -> str:
    """Return the end of the first log that says something, so that its last lines hold the error.

    That may stand in any of the `logs`, or else in one of `own_logs`, which the program named.
    """
    texts = [tail_of(path, _SEARCHED_BYTES) for path in logs]
    read = [_read(text) for text in texts]
    first = next((log for log in read if log.lines), _Log([], None, is_stated=False))
    telling = next((log for log in read if log.is_stated), None)
    for path in () if telling else own_logs:
        if (log := _read(tail_of(path, _SEARCHED_BYTES))).is_stated and log.statement:
            log.lines[log.statement.start] += f"  [in {path.name}]"
            telling = log
            break
    telling = telling or first
    lines = telling.lines[: telling.statement and telling.statement.stop]
    if first.lines and first.lines[-1] != lines[-1]:
        lines.append(f"{_GAP} {first.lines[-1].strip()}")
    said = "\n".join(lines) or next(filter(None, texts), "")
    return said[-_KEPT_CHARACTERS:].strip()


def in_one_line(text: str) -> str:
    """Return the error that a log states, or else its last line."""
    log = _read(text)
    lines = log.lines or harmless(text).strip().split("\n")
    stated = lines[log.statement] if log.statement else []
    words = [_bare(line) for line in stated]
    if lines[-1] not in stated:
        words += [_GAP] * bool(stated) + [lines[-1].removeprefix(f"{_GAP} ")]
    line = " ".join(" ".join(words).split())
    return line if len(line) <= _SHOWN_CHARACTERS else line[: _SHOWN_CHARACTERS - 3] + _GAP


def _bare(line: str) -> str:
    rank = _RANK.match(line)
    assert rank
    return line[rank.end() :]


def _read(text: str) -> _Log:
    lines: list[str] = []
    breaks: set[int] = set()  # the lines that follow a farewell
    is_notice = False
    for whole in harmless(text).split("\n"):
        line = whole.rstrip()[:_LONGEST_LINE]
        bare = _bare(line)
        is_blank = not re.search(r"[^\W_]", bare)
        is_notice = not is_blank and (is_notice or bool(_NOTICE.match(bare)))
        if not (is_notice or is_blank or _FAREWELL.search(bare)) or _ENDING.search(bare):
            lines.append(line)
        elif not is_blank or (lines and not _is_headline(_bare(lines[-1]))):
            breaks.add(len(lines))
    bare_lines = [_bare(line) for line in lines]
    recent = range(len(lines))[: -_SEARCHED_LINES - 1 : -1]
    errors = (k for k in recent if _states_an_error(bare_lines, k, lines))
    fatal = (k for k in reversed(range(len(lines))) if re.search(r"\bFATAL\b", lines[k]))
    if (start := next(chain(errors, fatal), None)) is not None:
        # Of errors in a row, the first is the cause.
        while start and start not in breaks and _states_an_error(bare_lines, start - 1, lines):
            start -= 1
        return _Log(lines, _statement(bare_lines, start, breaks), is_stated=True)
    ending = next((slice(k, k + 1) for k in recent if _ENDING.search(bare_lines[k])), None)
    return _Log(lines, ending, is_stated=False)


def _states_an_error(bare_lines: Sequence[str], k: int, lines: Sequence[str]) -> bool:
    is_error = _ERROR.search(bare_lines[k]) or _ends_a_traceback(lines, k)
    return bool(is_error) and not _ENDING.search(bare_lines[k].partition(":")[0])


def _ends_a_traceback(lines: Sequence[str], k: int) -> bool:
    """Python's exception, whatever its name, is the first line that is not indented."""
    above = next((lines[j] for j in reversed(range(k)) if not lines[j].startswith(" ")), "")
    return above.startswith(_TRACEBACK) and not lines[k].startswith(" ")


def _is_headline(line: str) -> bool:
    return line.endswith(":") or "FOAM FATAL" in line


def _statement(lines: Sequence[str], start: int, breaks: set[int]) -> slice:
    """An error goes on to the end of its paragraph."""
    end = start + 1
    while end < min(len(lines), start + _STATEMENT_LINES) and end not in breaks:
        end += 1
    return slice(start, end)
