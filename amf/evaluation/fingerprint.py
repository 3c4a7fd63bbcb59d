"""Everything besides the design that a solver's answers depend on, item by named item."""

import ast
import hashlib
import json
import os
import re
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path, PurePath
from typing import Any

from amf.errors import InputError
from amf.evaluation.recipe import Recipe, is_file

_INTERPRETER = re.compile(r"python[\d.]*")


def bundled_constants(recipe: Recipe) -> dict[str, Any]:
    """Read a bundled wrapper's REVISION and OUTPUTS from its source; empty for other programs."""
    name = re.fullmatch(r"amf-([a-z]+)", PurePath(recipe.command(recipe.start)[0]).name)
    source = name and files("amf.wrappers") / f"{name[1]}.py"
    if not source or not source.is_file():
        return {}
    return {
        target.id: ast.literal_eval(statement.value)
        for statement in ast.parse(source.read_text(encoding="utf-8")).body
        if isinstance(statement, ast.Assign)
        for target in statement.targets
        if isinstance(target, ast.Name) and target.id in ("REVISION", "OUTPUTS")
    }


def fingerprint(recipe: Recipe) -> dict[str, str]:
    table = recipe.table
    written, rendered = list(table.command), recipe.command(recipe.start)
    revision = bundled_constants(recipe).get("REVISION")
    items = {}
    if revision is not None:
        written[0] = PurePath(rendered[0]).name
        items[f"the revision of {written[0]}"] = str(revision)
    elif recipe.program and not _is_interpreter(rendered[0]):
        items[f"the file {written[0]}"] = _digest(recipe.program)

    named = []
    for position, (as_written, word) in enumerate(zip(table.command, rendered, strict=False)):
        if _is_interpreter(word):
            written[position] = PurePath(word).name
        elif position > 0:
            named.append((as_written, word))
    for name, value in recipe.written_parameters.items():
        items[f"the parameter {name}"] = json.dumps(_plain(value), sort_keys=True, default=str)
        named += zip(_strings(value), _strings(recipe.start.parameters[name]), strict=True)
    for as_written, word in named:
        if os.path.normpath(word) not in recipe.placed and is_file(recipe.here / word):
            items[f"the file {as_written}"] = _digest(recipe.here / word)

    items["the command"] = json.dumps(written, ensure_ascii=False)
    for target, text in recipe.templates.items():
        items[f"the template of {target}"] = "#" + hashlib.sha256(text.source.encode()).hexdigest()
    for target, source in recipe.files.items():
        items[f"the file {target}"] = _digest(source)
    keys = {"protocol", "responses", "aprepro", "stdin", "fail_if", "outputs", "rebuilt_from"}
    for key, value in table.model_dump(include=keys, exclude_defaults=True, by_alias=True).items():
        items[f"the key {key}"] = json.dumps(value, sort_keys=True)
    if table.responses:
        items["the order of the variables"] = ", ".join(recipe.start.variables)
    return items


def changes(old: dict[str, str], new: dict[str, str]) -> list[str]:
    found = []
    for item in sorted(old.keys() | new.keys()):
        if item not in old or item not in new:
            found.append(f"{item} was {'added' if item in new else 'removed'}")
        elif old[item] != new[item]:
            is_brief = not new[item].startswith("#") and len(old[item] + new[item]) < 300
            found.append(f"{item} changed" + is_brief * f" from {old[item]} to {new[item]}")
    return found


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
    digest = hashlib.sha256()
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file() and "__pycache__" not in file.parts:
            try:
                with file.open("rb") as stream:
                    digest.update(os.fsencode(file.relative_to(path)))
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
            except OSError as error:
                raise InputError(f"{file} cannot be read: {error.strerror}") from None
    return "#" + digest.hexdigest()
