"""Jinja, set up so that a mistake is an error and a number loses no digits."""

import graphlib
import math
import re
import shlex
import traceback
from collections.abc import Mapping
from typing import Any

import jinja2
import jinja2.meta

from amf.errors import InputError, suggestion

_TAG = re.compile(r"\{\{.*?\}\}|\{%.*?%\}", re.DOTALL)


def fixed(value: Any, width: int, decimals: int | None = None) -> str:
    """Fill exactly `width` columns, with as many digits as fit unless `decimals` is given."""
    if isinstance(value, list):
        return "".join(fixed(entry, width, decimals) for entry in value)
    if isinstance(value, str):
        forms = [value.ljust(width)]
    elif decimals is not None:
        forms = [f"{value:.{decimals}f}"]
    elif isinstance(value, int):
        forms = [str(value)]
    else:
        # Always with a point: Fortran's F format would otherwise supply one of its own.
        digits = range(min(width, 18))
        forms = [repr(value)] if "." in repr(value) else []
        forms += [f"{value:#.{count}{style}}" for style in "fE" for count in digits]
        forms = [form for form in forms if math.isfinite(float(form))]
        forms.sort(key=lambda form: abs(float(form) - value))
        forms = [form for form in forms if abs(float(form) - value) <= abs(value) / 2]
    for form in forms:
        if len(form) <= width:
            return form.rjust(width)
    raise ValueError(f"{value!r} does not fit in {width} columns")


_ENVIRONMENT = jinja2.Environment(undefined=jinja2.StrictUndefined, keep_trailing_newline=True)
_ENVIRONMENT.filters["fixed"] = fixed


class Text:
    """A template, and the place to name when it is at fault."""

    def __init__(self, source: str, place: str) -> None:
        self.source, self._place = source, place
        self.names: set[str] = set()
        self._template = None
        if any(mark in source for mark in ("{{", "{%")):
            # ${#array[@]} in a shell script must not open a comment that never ends.
            environment = _ENVIRONMENT
            if "#}" not in source:
                environment = environment.overlay(comment_start_string="\0")
            try:
                self.names = jinja2.meta.find_undeclared_variables(environment.parse(source))
                self._template = environment.from_string(source)
            except jinja2.TemplateSyntaxError as error:
                raise InputError(f"{self._at(error.lineno)}: {error.message}") from None
            except RecursionError:
                raise InputError(f"{place}: it is nested too deeply") from None

    def _at(self, line: int | None) -> str:
        return f"{self._place}, line {line}" if line and "\n" in self.source else self._place

    def render(self, context: Mapping[str, Any]) -> str:
        if self._template is None:
            return self.source
        try:
            return self._template.render(context)
        except Exception as error:  # a template may raise anything
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == "<template>"]
            unknown = re.fullmatch(r"'(\w+)' is undefined", str(error))
            hint = f". {suggestion(unknown[1], context)}" if unknown else ""
            raise InputError(f"{self._at(lines[-1] if lines else None)}: {error}{hint}") from None


class Parameters:
    """Constants whose strings, however deep, are templates; one may use another."""

    def __init__(self, values: Mapping[str, Any], place: str) -> None:
        self._uses: dict[str, set[str]] = {name: set() for name in values}
        self._values = {name: self._compile(name, values[name], place) for name in values}
        graph = {name: used & values.keys() for name, used in self._uses.items()}
        try:
            order = list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            names = " and ".join(sorted(set(error.args[1])))
            raise InputError(f"{place}: the value of {names} depends on itself") from None
        self._order = order

    def _compile(self, name: str, value: Any, place: str) -> Any:
        if isinstance(value, str):
            text = Text(value, f"{place}.{name}")
            self._uses[name] |= text.names
            return text
        if isinstance(value, list):
            return [self._compile(name, entry, place) for entry in value]
        if isinstance(value, dict):
            return {key: self._compile(name, entry, place) for key, entry in value.items()}
        return value

    def render(self, context: Mapping[str, Any]) -> dict[str, Any]:
        known = dict(context)
        for name in self._order:
            known[name] = _render(self._values[name], known)
        return {name: known[name] for name in self._values}


def _render(value: Any, context: Mapping[str, Any]) -> Any:
    if isinstance(value, Text):
        return value.render(context)
    if isinstance(value, list):
        return [_render(entry, context) for entry in value]
    if isinstance(value, dict):
        return {key: _render(entry, context) for key, entry in value.items()}
    return value


def split_command(command: str) -> list[str]:
    """Split as a shell would, keeping each template tag whole."""
    tags = iter(_TAG.findall(command))
    words = shlex.split(_TAG.sub("\0", command))
    return [re.sub("\0", lambda _: next(tags), word) for word in words]
