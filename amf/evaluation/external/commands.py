"""What a solver's run launches: its steps and their environment, as templates and for a design."""

import os
import re
import shlex
import shutil
import signal
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from amf.errors import InputError, suggestion
from amf.evaluation.external.protocols import Standard
from amf.evaluation.external.specification import SolverTable, StepTable
from amf.evaluation.processes.groups import find_program
from amf.evaluation.processes.job import READY_SECONDS, Outcome, Step
from amf.evaluation.processes.persistent import READY
from amf.evaluation.templating.rendering import Text

# Those by which a person or a system asks a process to end. A crash or a limit raises others.
_OUTSIDE_SIGNALS = [
    each
    for each in signal.Signals
    if each.name[3:] in ("HUP", "INT", "KILL", "TERM", "USR1", "USR2")
]
_SHELLS_OFFSET = 128  # a shell whose child is ended by a signal exits with this much more
_UNSTARTED = "could not be started"


class Commands:
    """A plain `command` is a chain of one step. `placed` names what a run's folder is given."""

    def __init__(
        self,
        table: SolverTable,
        protocol: Standard,
        start: Mapping[str, Any],
        placed: Collection[str],
        place: str,
    ) -> None:
        self._table, self._protocol, self._start, self._placed = table, protocol, start, placed
        self._here = Path(start["here"])
        only = StepTable.model_construct(name="", command=table.command, stdin=table.stdin)
        self.tables = table.steps or [only]
        places = [f"{place}.steps[{k}]" for k in range(len(table.steps))] or [place]
        self._words = [
            [Text(word, f"{at}.command") for word in step.command]
            for step, at in zip(self.tables, places, strict=True)
        ]
        self.env = {name: Text(value, f"{place}.env.{name}") for name, value in table.env.items()}
        self._stdins = list(map(self._stdin, range(len(places)), places))
        self.programs = list(map(self._program, range(len(places)), places))

    @property
    def names(self) -> set[str]:
        """The variables and parameters that the commands and their environment use."""
        texts = [*self.env.values(), *(word for words in self._words for word in words)]
        return {name for text in texts for name in text.names}

    def environment(self, context: Mapping[str, Any]) -> dict[str, str]:
        own = {name: _defaulted(name, text.render(context)) for name, text in self.env.items()}
        return self._protocol.environment(own, self._here)

    def words(self, index: int, context: Mapping[str, Any]) -> list[str]:
        program, *words = (word.render(context) for word in self._words[index])
        if os.sep in program and not self._is_made_in_the_run(program, index):
            program = str(self._here / program)
        is_last = index == len(self.tables) - 1
        return [program, *words, *(self._protocol.arguments if is_last else ())]

    def steps(self, context: Mapping[str, Any]) -> list[Step]:
        return [
            Step(self.words(k, context), self._stdins[k], step.timeout, self._exit_codes(k))
            for k, step in enumerate(self.tables)
        ]

    def _exit_codes(self, index: int) -> Collection[int]:
        is_last = index == len(self.tables) - 1
        usual = self._protocol.exit_codes if is_last else Standard.exit_codes
        return self.tables[index].exit_codes or self._table.exit_codes or usual

    @property
    def takes_any_code(self) -> bool:
        """Whether the last step's exit code is left to a protocol that has no rule for it."""
        is_given = self.tables[-1].exit_codes or self._table.exit_codes
        return not is_given and self._table.protocol == "dakota"

    def was_signalled(self, outcome: Outcome) -> bool:
        """Say whether a signal from outside seems to have ended the run."""
        given = self.tables[outcome.step].exit_codes or self._table.exit_codes or ()
        number = -outcome.code if outcome.code < 0 else outcome.code - _SHELLS_OFFSET
        return outcome.end == "exited" and number in _OUTSIDE_SIGNALS and outcome.code not in given

    def _is_made_in_the_run(self, program: str, index: int) -> bool:
        """A later step's `./solver` that is not beside the campaign is an earlier step's work."""
        if os.path.normpath(program) in self._placed:
            return True
        is_relative = os.sep in program and not program.startswith(os.sep)
        return index > 0 and is_relative and not is_file(self._here / program)

    def _stdin(self, index: int, place: str) -> str | None:
        name = self.tables[index].stdin
        if not name or os.path.normpath(name) in self._placed:
            return name
        if "{{" in name:
            return str(locate(name, self._start, f"{place}.stdin"))
        if index == 0:  # a later step may read what an earlier one wrote
            raise InputError(
                f"{place}.stdin: '{name}' is not among the solver's templates or files. "
                + suggestion(name, self._placed)
            )
        return name

    def _program(self, index: int, place: str) -> Path | None:
        """Return the program's file, where this machine has it outside the run's folder."""
        word, env = self.words(index, self._start)[0], self.environment(self._start)
        looks_in_the_run = os.sep in word or os.curdir in env.get("PATH", "").split(os.pathsep)
        if looks_in_the_run and self._is_made_in_the_run(word, index):
            return None
        found = word if os.sep in word else find_program(word, env, self._here)
        if found and shutil.which(found):
            return Path(found)
        if self._table.cluster:
            return None
        if found and is_file(Path(found)):
            why = "is not executable: chmod +x it, or put its interpreter before it"
        elif is_file(self._here / word):
            why = f'is not on PATH. Did you mean "{{{{ here }}}}/{word}"?'
        elif word in ("module", "source", "cd", "export"):
            why = 'is a command of the shell. Write ["bash", "-lc", "... && solver"]'
        elif "=" in word:
            why = "is not a program. Set environment variables with the key env"
        else:
            why = "does not exist" if found else "is not on PATH"
        raise InputError(f"{place}.command: '{word}' {why}")

    def _shown(self) -> list[str]:
        """Return each step at the start as a shell would take it, with its program's full path."""
        env = self.environment(self._start)
        settings = "".join(f"{name}={shlex.quote(value)} " for name, value in env.items())
        lines = []
        for table, step, program in zip(
            self.tables, self.steps(self._start), self.programs, strict=True
        ):
            line = settings + shlex.join([str(program or step.command[0]), *step.command[1:]])
            line += f" < {shlex.quote(step.stdin)}" if step.stdin else ""
            lines.append(f"step '{table.name}': {line}" if table.name else line)
        return lines

    def account(self, error: str | None, *, was_launched: bool) -> list[str]:
        """Say which steps a run at the start got to, given the error that it ended with."""
        blamed = (k for k, step in enumerate(self.tables) if (error or "").startswith(_who(step)))
        last = next(blamed, len(self.tables) - 1)
        is_unstarted = (error or "").startswith(f"{_who(self.tables[last])}{_UNSTARTED}")
        verbs = ["ran"] * last + ["could not start" if is_unstarted else "ran"]
        return [
            f"{verbs[k] if was_launched and k <= last else 'did not reach'} {line}"
            for k, line in enumerate(self._shown())
        ]

    def fault(self, outcome: Outcome) -> str | None:
        """Say how the run's processes failed, if they did."""
        step = self.tables[outcome.step]
        if outcome.end == "timeout":
            what = f"ran past {self._timeout(step, outcome)}"
        elif outcome.end == "faulty":
            what = outcome.detail
        elif outcome.end != "exited":
            what = f"{_UNSTARTED}: {outcome.detail}"
        elif outcome.code < 0:
            what = f"was ended by signal {-outcome.code}, {signal.strsignal(-outcome.code)}"
        elif outcome.code not in self._exit_codes(outcome.step) or not outcome.was_ready:
            what = f"exited with code {outcome.code}"
        else:
            return None
        return _who(step) + what + ("" if outcome.was_ready else f" before it printed {READY}")

    def _timeout(self, step: StepTable, outcome: Outcome) -> str:
        whole = self._table.timeout
        if step.timeout and not (whole and outcome.seconds >= whole):
            return f"its timeout of {step.timeout:g} s"
        if not whole:
            return f"the {READY_SECONDS:g} s that it may take to start without a timeout"
        return f"""{"the solver's" if step.name else "its"} timeout of {whole:g} s"""


def _who(step: StepTable) -> str:
    return f"step '{step.name}' " if step.name else "it "


def _defaulted(name: str, value: str) -> str:
    """Settle `${NAME:-text}` in NAME's own value, by the environment that AMF was started in."""
    return re.sub(
        rf"\$\{{{re.escape(name)}:-([^}}]*)\}}",
        lambda default: f"${{{name}}}" if os.environ.get(name) else default[1],
        value,
    )


def locate(name: str, context: Mapping[str, Any], place: str) -> Path:
    """Find a file that the campaign names, from the campaign's folder."""
    path = Path(context["here"]) / Text(name, place).render(context)
    if not os.path.exists(path):  # noqa: PTH110 (pathlib raises on names that are too long)
        neighbours = os.listdir(path.parent) if os.path.isdir(path.parent) else []  # noqa: PTH112, PTH208
        raise InputError(f"{place}: {path} does not exist. {suggestion(path.name, neighbours)}")
    return path


def is_file(path: Path) -> bool:
    """As `Path.is_file`, for any text at all: a parameter need not be a possible path."""
    return os.path.isfile(path)  # noqa: PTH113


def files_in(path: Path) -> Iterator[Path]:
    """Yield the files in a folder, however deep, or else the file itself."""
    return filter(is_file, path.rglob("*") if path.is_dir() else [path])
