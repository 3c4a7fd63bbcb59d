"""Everything besides the design that a solver's answers depend on, item by named item.

Ledgers store these items, so an item keeps its name and its form from release to release.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any

from amf.errors import InputError
from amf.evaluation.external.bundled import bundled_constants
from amf.evaluation.external.commands import files_in, is_file
from amf.evaluation.external.includes import deck_text, included_files
from amf.evaluation.external.interface import SolverInterface
from amf.evaluation.external.scripts import files_named_in

PARAMETER, SCRIPT, OUTPUTS = "the parameter ", "the script ", "the key outputs"
FILE, INCLUDED = "the file ", "the included file "
LISTING = "the files in "  # only tells which of a folder's files has changed
_INTERPRETER = re.compile(r"python[\d.]*")
_KEYS = {
    "protocol",
    "responses",
    "aprepro",
    "stdin",
    "fail_if",
    "require",
    "outputs",
    "rebuilt_from",
    "exit_codes",
}


def fingerprint(interface: SolverInterface, runs: Path | None = None) -> dict[str, str]:
    """`runs` holds the solver's run folders, from which a deck's `../` leads out."""
    table, context = interface.table, interface.context(interface.start)
    items: dict[str, str] = {}
    named: list[tuple[str, str]] = []  # words, as written and as rendered, that may name files
    for index, step in enumerate(interface.commands.tables):
        written, rendered = list(step.command), interface.commands.words(index, context)
        revision = bundled_constants(rendered[0]).get("REVISION")
        if revision is not None:
            written[0] = PurePath(rendered[0]).name
            items[f"the revision of {written[0]}"] = str(revision)
        elif (program := interface.commands.programs[index]) and not _is_interpreter(rendered[0]):
            items[f"the file {written[0]}"] = _digest(program)
        for position, (as_written, word) in enumerate(zip(step.command, rendered, strict=False)):
            if _is_interpreter(word):
                written[position] = PurePath(word).name
            elif position > 0:
                named.append((as_written, word))
        if table.steps:
            keys = step.model_dump(include={"stdin", "exit_codes"}, exclude_defaults=True)
            items[f"the command of step {index + 1}"] = json.dumps(
                [written, keys] if keys else written, ensure_ascii=False
            )
        else:
            items["the command"] = json.dumps(written, ensure_ascii=False)

    for name, value in interface.written_parameters.items():
        items[PARAMETER + name] = json.dumps(_plain(value), sort_keys=True, default=str)
        named += zip(_strings(value), _strings(interface.start.parameters[name]), strict=True)
    for name, value in table.env.items():
        if not name.endswith("_NUM_THREADS"):  # which, like the workers, suits the machine
            items[f"the environment variable {name}"] = value
    items |= _named_files(interface, named) | _included_files(interface, named, runs)
    for target, deck in interface.templates.items():
        digest = hashlib.sha256(deck.plain_text.encode()).hexdigest()
        items[f"the template of {target}"] = f"#{digest}"
    for target, source in interface.files.items():
        digests = _digests(source)
        items[FILE + target] = _joined(digests)
        if source.is_dir():
            items[LISTING + target] = json.dumps({n: d[:8].hex() for n, d in digests.items()})
    keys = table.model_dump(include=_KEYS, exclude_defaults=True, by_alias=True)
    for output, arrays in interface.data_used.items():
        for name, array in arrays.items():  # so new data count as a new expression
            digest = hashlib.sha256(array.astype("<f8").tobytes()).hexdigest()
            keys["outputs"][output][f"data {name}"] = f"#{digest}"
    for key, value in keys.items():
        items[f"the key {key}"] = json.dumps(value, sort_keys=True)
    if table.answer_line == "last":  # "first" only confirms the default
        items["the key answer_line"] = table.answer_line
    if table.responses:
        items["the order of the variables"] = ", ".join(interface.start.variables)
    return items


def _named_files(interface: SolverInterface, named: list[tuple[str, str]]) -> dict[str, str]:
    items, context = {}, interface.context(interface.start)
    env = {name: text.render(context) for name, text in interface.commands.env.items()}
    lines = list(env.values())
    lines += [
        deck.render(context) for deck in interface.templates.values() if deck.source[:2] == "#!"
    ]
    for as_written, word in named:
        if os.path.normpath(word) in interface.placed:
            continue
        if is_file(interface.here / word):
            items[f"the file {as_written}"] = _digest(interface.here / word)
        else:
            lines.append(word)
    for line in lines:
        for path in files_named_in(line, env):
            if not _is_interpreter(path.name):
                items[SCRIPT + _portable(path, interface.here)] = _digest(path)
    return items


def _included_files(
    interface: SolverInterface, named: list[tuple[str, str]], runs: Path | None
) -> dict[str, str]:
    here, context = interface.here, interface.context(interface.start)
    run = runs.absolute() / "0" if runs else Path(os.devnull)  # neither holds a file
    texts = {target: deck.render(context) for target, deck in interface.templates.items()}
    shell = [text for text in texts.values() if text.startswith("#!")]
    decks = [(text, run) for text in texts.values() if not text.startswith("#!")]
    for source in interface.files.values():
        decks += [(deck_text(file), run) for file in files_in(source)]
    for _, word in named:
        if os.path.normpath(word) not in interface.placed and is_file(path := here / word):
            decks.append((deck_text(path), path.parent))
        else:
            shell.append(word)
    return {
        INCLUDED + _portable(path, here): _digest(path)
        for path in included_files(decks, here, interface.commands.environment(context))
        # A line of shell that names it tells better whether the run writes it.
        if not any(str(path) in line for line in shell)
        if not (runs and path.resolve().is_relative_to(runs.resolve()))
    }


def _portable(path: Path, here: Path) -> str:
    return str(path).replace(str(here), "{{ here }}")


def _is_interpreter(word: str) -> bool:
    return bool(_INTERPRETER.fullmatch(PurePath(word).name))


def _plain(value: Any) -> Any:
    """6500000 and 6.5e6 are one value."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _strings(entry)


def _digest(path: Path) -> str:
    return _joined(_digests(path))


def _joined(digests: dict[str, bytes]) -> str:
    joined = b"".join(os.fsencode(name) + digest for name, digest in digests.items())
    return "#" + hashlib.sha256(joined).hexdigest()


def _digests(path: Path) -> dict[str, bytes]:
    """Return the digest of each file in a folder, or of the file itself."""
    digests = {}
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file() and "__pycache__" not in file.parts:
            try:
                with file.open("rb") as stream:
                    digest = hashlib.file_digest(stream, "sha256").digest()
            except OSError as error:
                raise InputError(f"{file} cannot be read: {error.strerror}") from None
            digests[str(file.relative_to(path))] = digest
    return digests
