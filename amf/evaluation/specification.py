"""A `[[solvers]]` table of the campaign file."""

import os
import re
from pathlib import PurePath
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from amf.evaluation.formats.extraction import Extraction, compile_pattern
from amf.evaluation.job import STDERR, STDOUT
from amf.evaluation.rendering import split_command
from amf.strict import Table

_SHELL_OPERATORS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&>"}


class Cluster(Table):
    scheduler: str | None = None
    queue: Literal["slurm", "pbs"] | None = None
    jobs: int | None = Field(None, ge=1)
    options: dict[str, Any] = Field({})

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.scheduler is None) == (self.queue is None):
            raise ValueError('give either scheduler = "ADDRESS" or queue = "slurm" or "pbs"')
        if self.scheduler and self.options:
            raise ValueError("options are for a queue; a scheduler's workers are already set up")
        return self


class SolverTable(Table):
    name: str
    command: list[str] = Field(min_length=1)
    parameters: dict[str, Any] = Field({})
    timeout: float | None = Field(None, gt=0)
    retries: int = Field(0, ge=0, le=100)
    gradients: bool = False
    advances: bool = False
    difference_step: float | None = Field(None, gt=0, le=0.5)
    rebuilt_from: str | None = None
    prune: bool = True
    cluster: Cluster | None = None

    protocol: Literal["amf", "dakota", "nomad"] = "amf"
    responses: list[str] = Field([])
    aprepro: bool = False
    templates: dict[str, str] = Field({})
    files: list[str] = Field([])
    stdin: str | None = None
    fail_if: str | None = Field(None, min_length=1)
    outputs: dict[str, Extraction] = Field({})

    @field_validator("name")
    @classmethod
    def _can_name_a_folder(cls, name: str) -> str:
        if not name.strip(". ") or re.search(r"[/\\\x00-\x1f]", name) or len(name) > 60:
            raise ValueError("it names a folder: use up to 60 characters, and no slash")
        try:
            os.fsencode(name)
        except UnicodeEncodeError:
            raise ValueError("it names a folder, and this locale needs ASCII for that") from None
        return name

    @field_validator("command", mode="before")
    @classmethod
    def _split(cls, command: Any) -> Any:
        if not isinstance(command, str):
            return command
        words = split_command(command)
        if operators := _SHELL_OPERATORS.intersection(words) & set(command.split()):
            raise ValueError(
                f"no shell is run, so '{min(operators)}' would be a plain word. Use the keys stdin "
                'and outputs, or write ["sh", "-c", "..."]'
            )
        return words

    @field_validator("fail_if")
    @classmethod
    def _is_a_pattern(cls, pattern: str) -> str:
        compile_pattern(pattern)
        return pattern

    @field_validator("templates")
    @classmethod
    def _stay_inside(cls, templates: dict[str, str]) -> dict[str, str]:
        for target in templates:
            path = PurePath(target)
            if path.is_absolute() or ".." in path.parts or str(path) in (".", STDOUT, STDERR):
                raise ValueError(f"'{target}' must name a new file inside the run's folder")
        return templates

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        is_foreign = self.protocol != "amf"
        if is_foreign != bool(self.responses):
            raise ValueError('protocol = "dakota" or "nomad" and responses = [...] go together')
        if len(set(self.responses)) < len(self.responses):
            raise ValueError("responses has a name twice")
        if is_foreign and self.outputs:
            raise ValueError(f"with protocol '{self.protocol}', responses names the outputs")
        if self.aprepro and self.protocol != "dakota":
            raise ValueError('aprepro needs protocol = "dakota"')
        if self.gradients and (self.outputs or self.protocol == "nomad"):
            raise ValueError("gradients come only through the standard files or Dakota's")
        if self.advances and (is_foreign or not self.gradients):
            raise ValueError("advances needs gradients = true, and the standard files")
        if self.rebuilt_from and is_foreign:
            raise ValueError("rebuilt_from needs the standard files")
        return self

    @property
    def declared_outputs(self) -> list[str]:
        return self.responses or list(self.outputs)
