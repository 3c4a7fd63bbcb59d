"""The commands of `amf`, from their help.

It reads the functions' annotations, since the objects that Typer makes of them change by release.
"""

import enum
import inspect
from collections.abc import Iterator
from typing import Any, get_args, get_origin

from markup import table
from typer.models import ArgumentInfo

from amf.cli.commands import app


def blocks() -> Iterator[str]:
    yield "# Commands"
    yield "`amf COMMAND --help` prints the same, and `amf --version` names the release."
    for command in app.registered_commands:
        assert command.callback
        name = command.name or command.callback.__name__
        parameters = list(map(_Parameter, inspect.signature(command.callback).parameters.values()))
        usage = [each.in_usage() for each in parameters if each.is_argument]
        yield f"## `amf {name}`"
        yield f"```text\n{' '.join(['amf', name, *usage])}\n```"
        yield inspect.getdoc(command.callback) or ""
        rows = [(f"`{each.form()}`", each.default(), each.meaning()) for each in parameters]
        yield table(("Argument", "Default", "Meaning"), rows)


class _Parameter:
    def __init__(self, parameter: inspect.Parameter) -> None:
        self._name, self._default = parameter.name, parameter.default
        kind, self._info = get_args(parameter.annotation)
        self._kind: Any = get_args(kind)[0] if type(None) in get_args(kind) else kind
        self._is_repeated = get_origin(self._kind) is list
        self._is_required = parameter.default is parameter.empty
        self.is_argument = isinstance(self._info, ArgumentInfo)

    def in_usage(self) -> str:
        return self.form() if self._is_required else f"[{self.form()}]"

    def form(self) -> str:
        value = self._info.metavar or ("N" if self._kind is int else self._name.upper())
        if self.is_argument:
            return value + "..." * self._is_repeated
        # In an annotation, an option's first argument is its flag.
        flag = self._info.default if isinstance(self._info.default, str) else f"--{self._name}"
        return flag.replace("_", "-") + f" {value}" * (self._kind is not bool)

    def default(self) -> str:
        if self._is_required:
            return "required"
        if isinstance(self._info.show_default, str):
            return self._info.show_default
        return "" if self._default is None or self._kind is bool else f"`{self._default}`"

    def meaning(self) -> str:
        sentences = [self._info.help or ""]
        if isinstance(self._kind, enum.EnumType):
            choices: list[enum.Enum] = list(self._kind)
            sentences.append(f"One of {', '.join(f'`{each.value}`' for each in choices)}.")
        if self._is_repeated and not self.is_argument:
            sentences.append("It may be repeated.")
        return " ".join(sentences)
