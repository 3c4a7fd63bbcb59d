"""The base of every table that a user writes, and its mistakes in plain words."""

import typing
from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from amf.errors import InputError, suggestion


class Table(BaseModel):
    """Unknown keys and wrong types are errors: a typing slip must not cost a week of runs."""

    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _counts_may_have_exponents(cls, given: Any) -> Any:
        """`1e3` is a float to Python and to TOML, and a count to whoever wrote it."""
        if not isinstance(given, dict):
            return given
        return given | {
            name: int(value)
            for name, field in cls.model_fields.items()
            if field.annotation in (int, int | None)
            and isinstance(value := given.get(name), float)
            and value.is_integer()
        }


AnyTable = TypeVar("AnyTable", bound=Table)

_KINDS = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
}


def validate(model: type[AnyTable], given: Any, prefix: str = "") -> AnyTable:
    """Build `model`, or raise one `InputError` that names the key and the likely fix."""
    try:
        return model.model_validate(given)
    except ValidationError as failure:
        # A misspelt key also leaves the right one missing: the misspelling is the cause.
        errors = sorted(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    key, owner = _trace(model, given, errors[0]["loc"], errors[0]["type"] == "missing")
    alike = [error for error in errors if _trace(model, given, error["loc"], False)[0] == key]
    why = _explain(alike or errors, owner)
    raise InputError(f"{prefix}{key}: {why}" if key else f"{prefix}{why}")


def _explain(errors: Sequence[Any], owner: type[BaseModel]) -> str:
    error = errors[0]
    kind, given = error["type"], error["input"]
    if kind == "extra_forbidden":
        keys = [field.alias or name for name, field in owner.model_fields.items()]
        return f"there is no such key. {suggestion(str(error['loc'][-1]), keys)}"
    if kind == "missing":
        return "it is missing"
    if kind == "literal_error" and isinstance(given, str):
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"'{given}' is not known. {suggestion(given, choices)}"
    if kind in _KINDS:
        wanted = dict.fromkeys(_KINDS[other["type"]] for other in errors if other["type"] in _KINDS)
        return f"it must be {' or '.join(wanted)}, not {repr(given)[:60]}"
    message = str(error["msg"]).removeprefix("Value error, ").replace("Input should", "it must")
    return message[0].lower() + message[1:]


def _trace(
    model: type[BaseModel], given: Any, location: Sequence[str | int], is_missing: bool
) -> tuple[str, type[BaseModel]]:
    """Return the key as the user wrote it, without pydantic's labels, and the table it is in."""
    key, owner, inner = "", model, typing.cast(type[BaseModel] | None, model)
    for depth, part in enumerate(location, 1):
        is_given = isinstance(given, dict) and part in given
        if isinstance(given, list) and isinstance(part, int):
            key, given = f"{key}[{part}]", given[part]
        elif is_given or (is_missing and depth == len(location)):
            key, given = f"{key}.{part}", given[part] if is_given else None
            owner = inner or owner
            if inner and part in inner.model_fields:
                inner = _table_in(inner.model_fields[str(part)].annotation)
    return key.lstrip("."), owner


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and not typing.get_args(annotation):
        return annotation if issubclass(annotation, BaseModel) else None
    return next(filter(None, map(_table_in, typing.get_args(annotation))), None)
