"""How to lay out one solver's run folder, what to run there, and how to read what it left."""

import os
import shutil
import signal
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

from amf.errors import InputError, RunError, suggestion
from amf.evaluation.answer import Answer
from amf.evaluation.formats.extraction import compile_pattern
from amf.evaluation.formats.protocols import Dakota, Extracted, Nomad, Standard
from amf.evaluation.formats.streams import matches_in
from amf.evaluation.job import STDERR, STDOUT, Outcome, find_program
from amf.evaluation.rendering import Parameters, Text
from amf.evaluation.specification import SolverTable
from amf.text import read_text
from amf.wrap import Request

MAX_TEMPLATE_BYTES = 64 * 2**20


class Recipe:
    """Building it checks everything that can be checked without a run."""

    def __init__(
        self,
        table: SolverTable,
        shared_parameters: Mapping[str, Any],
        start: dict[str, Any],
        here: Path,
        place: str,
    ) -> None:
        self.table, self.here, self._place = table, here, place
        self.written_parameters = {**shared_parameters, **table.parameters}
        self._parameters = Parameters(self.written_parameters, f"{place}: parameters")
        self._command = [Text(word, f"{place}.command") for word in table.command]
        self._protocol = _protocol(table)
        self.start = self.complete(Request(start, {}))

        self.templates = {}
        for target, name in table.templates.items():
            source = self._locate(name, "templates")
            self.templates[target] = Text(read_text(source, MAX_TEMPLATE_BYTES), str(source))
        self.files: dict[str, Path] = {}
        for name in table.files:
            source = self._locate(name, "files")
            is_below = not (PurePath(name).is_absolute() or ".." in name or "{" in name)
            target = os.path.normpath(name) if is_below else source.name
            if target in (*self.files, *self.templates, STDOUT, STDERR, "."):
                raise InputError(f"{place}.files: a run's folder already has a '{target}'")
            self.files[target] = source
        self.placed = {*map(os.path.normpath, self.input_files(self.start, 1)), *self.files}
        self.stdin = table.stdin and self._check_stdin(table.stdin)
        self.program = self._find_program()

    def _context(self, request: Request) -> dict[str, Any]:
        return {**request.parameters, **request.variables, "here": str(self.here)}

    def _locate(self, name: str, key: str) -> Path:
        place = f"{self._place}.{key}"
        path = self.here / Text(name, place).render(self._context(self.start))
        if not os.path.exists(path):  # noqa: PTH110 (pathlib raises on names that are too long)
            neighbours = os.listdir(path.parent) if os.path.isdir(path.parent) else []  # noqa: PTH112, PTH208
            raise InputError(f"{place}: {path} does not exist. {suggestion(path.name, neighbours)}")
        return path

    def _check_stdin(self, name: str) -> str:
        if os.path.normpath(name) in self.placed:
            return name
        if "{{" not in name:
            raise InputError(
                f"{self._place}.stdin: '{name}' is not among the solver's templates or files. "
                + suggestion(name, self.placed)
            )
        return str(self._locate(name, "stdin"))

    def _find_program(self) -> Path | None:
        """Return the program's file, where this machine has it outside the run's folder."""
        word = self.command(self.start)[0]
        if os.path.normpath(word) in self.placed and os.sep in word:
            return None
        found = word if os.sep in word else find_program(word)
        if found and shutil.which(found):
            return Path(found)
        if self.table.cluster:
            return None
        if found and is_file(Path(found)):
            why = "is not executable: chmod +x it, or put its interpreter before it"
        elif is_file(self.here / word):
            why = f'is not on PATH. Did you mean "{{{{ here }}}}/{word}"?'
        else:
            why = "does not exist" if found else "is not on PATH"
        raise InputError(f"{self._place}.command: '{word}' {why}")

    def complete(self, request: Request) -> Request:
        context = {**request.variables, "here": str(self.here)}
        return request._replace(parameters=self._parameters.render(context))

    def command(self, request: Request) -> list[str]:
        context = self._context(request)
        program, *words = (word.render(context) for word in self._command)
        is_placed = os.path.normpath(program) in (*self.files, *self.templates)
        if os.sep in program and not is_placed:
            program = str(self.here / program)
        return [program, *words, *self._protocol.arguments]

    def input_files(self, request: Request, number: int) -> dict[str, str]:
        context = self._context(request)
        rendered = {target: text.render(context) for target, text in self.templates.items()}
        return {**self._protocol.input_files(request, number), **rendered}

    def lay_out(self, folder: Path, request: Request, number: int) -> None:
        # Copies, not links: old solvers rewrite their input files.
        for target, source in self.files.items():
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, folder / target, dirs_exist_ok=True)
            else:
                shutil.copy(source, folder / target)
        for target, text in self.input_files(request, number).items():
            if os.sep in target:
                (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / target).write_text(text, encoding="utf-8", errors="surrogateescape")
            if text.startswith("#!"):
                (folder / target).chmod(0o755)

    def read(self, folder: Path, request: Request, outcome: Outcome) -> Answer:
        if outcome.end == "timeout":
            raise RunError(f"it ran past its timeout of {self.table.timeout:g} s")
        if outcome.end != "exited":
            raise RunError(f"it could not be started: {outcome.detail}")
        if outcome.code < 0:
            raise RunError(
                f"it was ended by signal {-outcome.code}, {signal.strsignal(-outcome.code)}"
            )
        if outcome.code > 0:
            raise RunError(self._protocol.excuse(folder) or f"it exited with code {outcome.code}")
        if self.table.fail_if:
            pattern = compile_pattern(self.table.fail_if)
            for stream in (STDOUT, STDERR):
                if match := next(matches_in(folder / stream, pattern), None):
                    raise RunError(f"fail_if found {match[0][:200]!r} in {stream}")
        return self._protocol.read(folder, request)

    def stray_paths(self) -> list[str]:
        """Return the words that name a file beside the campaign, where a run would not find it."""
        words = [*self.command(self.start)[1:], *self.start.parameters.values()]
        return [
            word
            for word in words
            if isinstance(word, str) and not word.startswith(os.sep)
            if os.path.normpath(word) not in self.placed and is_file(self.here / word)
        ]


def is_file(path: Path) -> bool:
    """As `Path.is_file`, for any text at all: a parameter need not be a possible path."""
    return os.path.isfile(path)  # noqa: PTH113


def _protocol(table: SolverTable) -> Standard:
    if table.protocol == "dakota":
        return Dakota(table.responses, aprepro=table.aprepro)
    if table.protocol == "nomad":
        return Nomad(table.responses)
    return Extracted(table.outputs) if table.outputs else Standard()
