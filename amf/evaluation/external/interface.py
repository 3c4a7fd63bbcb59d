"""How to lay out one solver's run folder, what to run there, and how to read what it left."""

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from amf.arrays import Vector
from amf.errors import InputError, RunError
from amf.evaluation.answer import Answer
from amf.evaluation.external.bundled import bundled_constants
from amf.evaluation.external.commands import Commands, is_file, locate
from amf.evaluation.external.copies import copies
from amf.evaluation.external.delivery import check_unfilled, code_of, longest_number
from amf.evaluation.external.derived import Derived
from amf.evaluation.external.outputs import STREAMS
from amf.evaluation.external.protocols import Dakota, Extracted, Nomad, Standard
from amf.evaluation.external.signs import Signs
from amf.evaluation.external.specification import SolverTable
from amf.evaluation.external.stale_outputs import StaleOutputs
from amf.evaluation.external.wildcards import latest, matching
from amf.evaluation.processes.job import STDERR, STDOUT, Job, Outcome
from amf.evaluation.templating.decks import Deck
from amf.evaluation.templating.rendering import Parameters
from amf.layout import DISCARDED
from amf.wrap import INPUT_FILE, OUTPUT_FILE, Request


class SolverInterface:
    """Building it checks everything that can be checked without a run."""

    def __init__(
        self,
        table: SolverTable,
        shared_parameters: Mapping[str, Any],
        start: dict[str, Any],
        here: Path,
        place: str,
        data: Mapping[str, Vector] | None = None,
    ) -> None:
        self.table, self.here, self.place = table, here, place
        self.written_parameters = {**shared_parameters, **table.parameters}
        self._parameters = Parameters(self.written_parameters, f"{place}: parameters")
        self._protocol = _protocol(table)
        self.start = self.complete(Request(start, {}))
        context = self.context(self.start)

        self.templates = {
            target: Deck(locate(name, context, f"{place}.templates"))
            for target, name in table.templates.items()
        }
        self._longest_number = longest_number(table, self.templates.values())
        self.files = copies(table, context, f"{place}.files")
        self.placed = {*map(os.path.normpath, self.input_files(self.start, 1)), *self.files}
        self.commands = Commands(table, self._protocol, context, self.placed, place)

        varying = self._parameters.depending_on(start)
        self.fixed_templates = [n for n, deck in self.templates.items() if not deck.names & varying]
        decks = {
            n: d.path if n in self.fixed_templates else None for n, d in self.templates.items()
        }
        self._stale_outputs = StaleOutputs({**self.files, **decks}, here)
        self._signs = Signs(table, self._stale_outputs)
        # A protocol that names no file is read from stdout.
        answered_in = [STREAMS.get(name, name) for name in self._protocol.output_files] or [STDOUT]
        self._read = sorted({*answered_in, *self._signs.files})
        if table.persistent:
            self._check_persistence(varying)
        program = self.commands.words(-1, context)[0]
        own = table.responses or table.extractions or bundled_constants(program).get("OUTPUTS")
        arrays = {name: array for name, array in (data or {}).items() if name not in (own or ())}
        self._derived = Derived(table.expressions, self.start, f"{place}.outputs", arrays)
        self.data_used = self._derived.data_used
        if own:
            self._derived.check_names(own)
        self.known_outputs: list[str] = [*own, *table.expressions] if own else []

    def _check_persistence(self, varying: set[str]) -> None:
        words = map(os.path.normpath, self.commands.words(0, self.context(self.start)))
        changing = {*map(os.path.normpath, self.templates.keys() - self.fixed_templates)}
        if used := (self.commands.names & varying) | changing.intersection(words):
            raise InputError(
                f"{self.place}.persistent: the process is started once for many designs, so its "
                f"command and env cannot use '{min(used)}', which changes with the design"
            )

    def check_templates(self) -> None:
        decks, variables = self.templates.values(), self.start.variables
        used = self.commands.names.union(*(deck.names for deck in decks))
        unused = [name for name in variables if not used & self._parameters.depending_on([name])]
        placed = [*self.files.values(), *(deck.path for deck in decks)]
        code = code_of(self.commands, self.context(self.start), placed)
        check_unfilled(self.table, self.templates, unused, len(unused) < len(variables), code)

    def doubt(self, folder: Path) -> str | None:
        """Say how else a finished run could have been read, if it could."""
        with suppress(RunError, OSError):
            return self._protocol.doubt(folder)
        return None

    def context(self, request: Request) -> dict[str, Any]:
        return {**request.parameters, **request.variables, "here": str(self.here)}

    def complete(self, request: Request) -> Request:
        """Return the request as the solver gets it."""
        context = {**request.variables, "here": str(self.here)}
        wanted = request.gradients_of and self._derived.sources(request.gradients_of)
        # The solver knows nothing of a derived output, and so must give each source's gradient.
        weights = request.weights if wanted == request.gradients_of else None
        parameters = self._parameters.render(context)
        return request._replace(parameters=parameters, gradients_of=wanted, weights=weights)

    def job(self, request: Request, folder: Path, lease: Path, home: Path | None) -> Job:
        context = self.context(request)
        steps, env = self.commands.steps(context), self.commands.environment(context)
        return Job(steps, folder, lease, self.table.timeout, env, home, read=self._read)

    def input_files(self, request: Request, number: int) -> dict[str, bytes]:
        context, standard = self.context(request), self._protocol.input_files(request, number)
        encoded = {name: text.encode(errors="surrogateescape") for name, text in standard.items()}
        decks = self.templates.items()
        return encoded | {name: deck.encode(context, self._longest_number) for name, deck in decks}

    def lay_out(self, folder: Path, request: Request, number: int) -> None:
        self._furnish(folder, self.input_files(request, number))
        for pattern in self._read:
            for name in matching(folder, pattern):
                self._stale_outputs.mark(folder, name)

    def lay_out_home(self, home: Path) -> None:
        """A persistent process starts among the files that no design changes, and only those."""
        inputs = self.input_files(self.start, 1)
        self._furnish(home, {target: inputs[target] for target in self.fixed_templates})

    def _furnish(self, folder: Path, inputs: Mapping[str, bytes]) -> None:
        # Copies, not links: old solvers rewrite their input files.
        for target, source in self.files.items():
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, folder / target, dirs_exist_ok=True)
            else:
                shutil.copy(source, folder / target)
        for target, content in inputs.items():
            if os.sep in target:
                (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / target).write_bytes(content)
            if content.startswith(b"#!"):
                (folder / target).chmod(0o755)

    def read(self, folder: Path, request: Request, outcome: Outcome, laid_out: float) -> Answer:
        """`laid_out` is the date of the empty folder, by the clock of its file system."""
        if fault := self.commands.fault(outcome):
            has_exited = outcome.end == "exited" and outcome.code > 0
            if excuse := has_exited and self._protocol.excuse(folder):
                raise RunError(f"{fault}: {excuse}" if self.table.steps else excuse)
            raise RunError(fault)
        self._signs.check(folder, laid_out)
        try:
            for name in self._protocol.output_files:
                self._stale_outputs.check_date(folder, latest(folder, name), laid_out)
            answer = self._protocol.read(folder, request)
            for name, how in self.table.extractions.items():
                self._stale_outputs.check_appended(folder, name, how.within(folder))
        except RunError as error:
            raise RunError(
                f"{error} (it exited with code {outcome.code})" if outcome.code else str(error)
            ) from None
        for name in self._derived.names:
            answer = self._derived.extend(answer, request, name)
        return answer

    def reread(
        self,
        answer: Answer,
        folder: Path | None,
        variables: dict[str, Any],
        unknown: set[str],
        revised: set[str],
    ) -> Answer:
        """Read some outputs from a finished run's folder, and derive every expression anew."""
        void = unknown.union(self._derived.names)
        outputs = {name: value for name, value in answer.outputs.items() if name not in void}
        gradients = {name: rows for name, rows in answer.gradients.items() if name not in void}
        for name, how in self.table.extractions.items():
            with suppress(RunError, OSError):
                if not (folder and name in unknown | revised):
                    continue
                if self._stale_outputs.was_written(folder, name, how.within(folder)):
                    outputs[name] = how.read(name, folder)
        answer = replace(answer, outputs=outputs, gradients=gradients)
        request = Request(variables, self.start.parameters, bool(answer.gradients))
        for name in self._derived.names:
            with suppress(RunError):
                answer = self._derived.extend(answer, request, name)
        return answer

    def discard(self, folder: Path) -> None:
        """Remove the files that the solver's table calls needless. Links are not followed."""
        kept = {folder / name for name in (".", STDOUT, STDERR, INPUT_FILE, OUTPUT_FILE, DISCARDED)}
        for pattern in self.table.discard:
            for path in sorted(set(folder.glob(pattern)) - kept):
                with suppress(OSError):
                    if not path.parent.resolve().is_relative_to(folder.resolve()):
                        continue
                    if path.is_dir() and not path.is_symlink():
                        shutil.rmtree(path)
                    else:
                        path.unlink()

    def stray_paths(self) -> list[str]:
        """Return the words that name a file beside the campaign, where a run would not find it."""
        steps = self.commands.steps(self.context(self.start))
        words = [word for step in steps for word in step.command[1:]]
        return [
            word
            for word in (*words, *self.start.parameters.values())
            if isinstance(word, str) and not word.startswith(os.sep)
            if os.path.normpath(word) not in self.placed and is_file(self.here / word)
        ]


def _protocol(table: SolverTable) -> Standard:
    if table.protocol == "dakota":
        return Dakota(table.responses, aprepro=table.aprepro)
    if table.protocol == "nomad":
        return Nomad(table.responses, table.answer_line)
    return Extracted(table.extractions) if table.extractions else Standard()
