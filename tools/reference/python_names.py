"""The public Python names, from their docstrings in NumPy's style."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from markup import table

_MODULES = ("amf", "amf.wrap", "amf.solvers.pod", "amf.solvers.adapt")
_BEHIND_AN_EXTRA = {"amf": ["Generator"]}  # and so not in __all__
_LISTS = {"Parameters": "Parameter", "Attributes": "Attribute", "Returns": "Returns"}
_LISTS |= {"Other Parameters": "Parameter", "Raises": "Raises", "Yields": "Yields"}
_WIDTH = 96
_INTRODUCTION = """\
These names keep working in later releases; those that the manual does not give may change.
[From Python](python.md) shows them in use."""


def blocks() -> Iterator[str]:
    yield from ("# Python reference", _INTRODUCTION)
    for module in map(import_module, _MODULES):
        yield f"## `{module.__name__}`"
        yield (inspect.getdoc(module) or "").partition("\n\n")[0]
        names = [*module.__all__, *_BEHIND_AN_EXTRA.get(module.__name__, [])]
        for name in sorted(names, key=lambda name: name[0].isupper()):  # functions first
            yield from _describe(f"{module.__name__}.{name}", getattr(module, name), "###")


def _describe(name: str, thing: Any, level: str) -> Iterator[str]:
    if not (docstring := inspect.getdoc(thing)):
        raise ValueError(f"{name} needs a docstring")
    yield f"{level} `{name}`"
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if callable(thing) and not is_error:
        yield f"```python\n{_call(name, thing)}\n```"
    yield from _sections(docstring.replace("``", "`"))
    for member, value in vars(thing).items() if inspect.isclass(thing) else ():
        is_code = inspect.isfunction(value) or isinstance(value, property)
        if is_code and not member.startswith("_") and value.__doc__:
            yield from _describe(f"{thing.__name__}.{member}", value, "####")


def _call(name: str, function: Any) -> str:
    """Return the signature without its annotations, which the docstring puts in words."""
    parameters = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return textwrap.fill(f"{name}{inspect.Signature(plain)}", _WIDTH, subsequent_indent="    ")


def _sections(docstring: str) -> Iterator[str]:
    summary, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)
    yield _prose(summary)
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title in _LISTS:
            entries = re.findall(r"^(\S.*)((?:\n+ +.*)*)", body, re.MULTILINE)
            yield table((_LISTS[title], "Meaning"), [_row(*entry) for entry in entries])
        else:
            yield from (f"**{title}**", _prose(body))


def _row(head: str, meaning: str) -> tuple[str, str]:
    names, _, kind = head.partition(" : ")
    code = ", ".join(f"`{name}`" for name in names.split(", "))
    return code + f" ({kind})" * bool(kind), meaning


def _prose(text: str) -> str:
    return re.sub(r"^>>>.*(?:\n.+)*", "```pycon\n\\g<0>\n```", text.strip(), flags=re.MULTILINE)
