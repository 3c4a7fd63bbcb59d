"""A `[[solvers]]` table of the campaign file."""

import os
import re
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from amf.evaluation.executors.specification import Cluster
from amf.evaluation.external.outputs import Extraction, checked_pattern
from amf.evaluation.processes.groups import MARKER
from amf.evaluation.processes.job import STDERR, STDOUT
from amf.evaluation.processes.persistent import PERSISTENT
from amf.evaluation.templating.rendering import split_command
from amf.strict import Table

_SHELL_OPERATORS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&>"}


def _split(command: Any) -> Any:
    if not isinstance(command, str):
        return command
    words = split_command(command)
    if operators := _SHELL_OPERATORS.intersection(words) & set(command.split()):
        raise ValueError(
            f"no shell is run, so '{min(operators)}' would be a plain word. Use the keys steps, "
            'stdin and outputs, or write ["sh", "-c", "..."]'
        )
    return words


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _is_inside(name: str) -> bool:
    path = PurePath(name)
    return not (path.is_absolute() or ".." in path.parts or str(path) in (".", STDOUT, STDERR))


Command = Annotated[
    list[str],
    Field(min_length=1),
    BeforeValidator(_split),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}),
]
ExitCodes = Annotated[list[Annotated[int, Field(ge=0, le=255)]], Field(min_length=1)]
Setting = Annotated[
    str,
    BeforeValidator(_as_text),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "number"}]}),
]


class StepTable(Table):
    """One command of a chain."""

    name: str = Field(min_length=1)
    """Names the step when it fails."""
    command: Command
    """A list of words, or a string that is split as a shell would split it."""
    stdin: str | None = None
    """The file that the command reads as its standard input."""
    timeout: float | None = Field(None, gt=0)
    """The seconds that this step may take."""
    exit_codes: ExitCodes | None = None
    """The exit codes that mean success. The default is the solver's."""


class Derivation(Table):
    """An output that is computed from a run's other outputs."""

    expression: str
    """A formula over the solver's other outputs, the variables, the parameters and `[data]`."""


def _kind_of_output(written: Any) -> str:
    is_derived = isinstance(written, dict) and "expression" in written
    return "derived" if is_derived or isinstance(written, Derivation) else "read"


Output = Annotated[
    Annotated[Extraction, Tag("read")] | Annotated[Derivation, Tag("derived")],
    Discriminator(_kind_of_output),
]


Pattern = Annotated[str, Field(min_length=1), AfterValidator(checked_pattern)]


class Sign(Table):
    """Text that `fail_if` or `require` looks for in a file."""

    file: str = Field(min_length=1)
    """A file in the run's folder, stdout or stderr. With `*`, any file that matches."""
    regex: Pattern
    """A regular expression."""


def _kind_of_sign(written: Any) -> str:
    return "in a file" if isinstance(written, dict | Sign) else "printed"


def _kind_of_signs(written: Any) -> str:
    return "several" if isinstance(written, list) else _kind_of_sign(written)


_Printed = Annotated[Pattern, Tag("printed")]
_InFile = Annotated[Sign, Tag("in a file")]
_OneSign = Annotated[_Printed | _InFile, Discriminator(_kind_of_sign)]
WrittenSigns = Annotated[
    _Printed | _InFile | Annotated[list[_OneSign], Tag("several")], Discriminator(_kind_of_signs)
]


class SolverTable(Table):
    """One solver: how it is launched, and how its answer is read."""

    name: str
    """Names the solver's column and its folder."""
    like: str | None = None
    """Takes the keys of the solver of that name. This one's own keys win, and tables merge."""
    command: Command = Field([])
    """A list of words, or a string that is split as a shell would split it. No shell is run."""
    steps: list[StepTable] = Field([])
    """In place of `command`: several commands, run in order in the run's folder."""
    parameters: dict[str, Any] = Field({})
    """Added to `[parameters]` for this solver."""
    env: dict[str, Setting] = Field({})
    """Environment variables to set. Their values are templates.

    `$NAME` in NAME's own value is the inherited one, and `${NAME:-text}` gives it a default.
    """
    exit_codes: ExitCodes | None = None
    """The exit codes that mean success. The default is 0 alone.

    A Dakota driver may also exit as it did at the start.
    """
    timeout: float | None = Field(None, gt=0)
    """The seconds that a whole run may take."""
    retries: int = Field(0, ge=0, le=100)
    """Further attempts at a failed run, the first of them without its warm start."""
    persistent: bool = False
    """One process answers many runs, each in its own folder."""
    cost: float | None = Field(None, gt=0)
    """The time of one run, in any unit that is common to the solvers."""
    gradients: bool = False
    """The solver can return gradients."""
    advances: bool = False
    """The solver can stop short of convergence, and go on from there."""
    difference_step: float | None = Field(None, gt=0, le=0.5)
    """The step of finite differences, as a share of each range. The default follows the noise.

    The strategy auto uses it only for a low-fidelity solver that has no gradients while the
    high-fidelity solver has them. There, the default is a fixed share of each variable's scale.
    """
    rebuilt_from: str | None = None
    """For a reduced model: the solver of higher fidelity from whose runs it is built."""
    prune: bool = True
    """A low-fidelity solver keeps the folders of its latest runs only."""
    discard: list[str] = Field([])
    """Patterns of files to remove once a run is read. The start and the best run keep theirs."""
    cluster: Cluster | None = None
    """Sends the runs to a cluster."""

    protocol: Literal["amf", "dakota", "nomad"] = "amf"
    """Whose files the solver reads and writes: AMF's, a Dakota driver's or a NOMAD blackbox's."""
    responses: list[str] = Field([])
    """Names the values of a Dakota driver or a NOMAD blackbox, in order."""
    aprepro: bool = False
    """Writes Dakota's parameters file in its APREPRO form."""
    answer_line: Literal["first", "last"] | None = None
    """Which line of a NOMAD blackbox is its answer.

    By default it is the first line if that holds one number for each response, or else the last.
    """
    templates: dict[str, str] = Field({})
    """The files to write in the run's folder, each with the template that it is rendered from."""
    files: list[str] = Field([])
    """Files or folders to copy into the run's folder. `case/*` copies a folder's contents."""
    stdin: str | None = None
    """The file that the command reads as its standard input."""
    fail_if: WrittenSigns | None = None
    """A run has failed if this is found.

    It is a regular expression for stdout and stderr, a table of `file` and `regex`, or a list of
    those.
    """
    require: WrittenSigns | None = None
    """A run has failed unless this is found. It is written as `fail_if` is.

    Of a list, every entry must be found.
    """
    outputs: dict[str, Output] = Field({})
    """How each output is read from the solver's own files, or computed from others."""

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

    @field_validator("env")
    @classmethod
    def _can_be_set(cls, env: dict[str, str]) -> dict[str, str]:
        for name in env:
            if not re.fullmatch(r"[^=\s\0]+", name) or name in (MARKER, PERSISTENT):
                raise ValueError(f"'{name}' is not the name of a variable that can be set")
        return env

    @field_validator("discard")
    @classmethod
    def _match_inside(cls, patterns: list[str]) -> list[str]:
        for pattern in patterns:
            if not _is_inside(pattern) or re.search(r"[^/]\*\*|\*\*[^/]|\0", pattern):
                raise ValueError(
                    f"'{pattern}' must match the solver's own files inside the run's folder, as "
                    "'*.frd' and '**/*.vtu' do"
                )
        return patterns

    @field_validator("templates")
    @classmethod
    def _stay_inside(cls, templates: dict[str, str]) -> dict[str, str]:
        for target in templates:
            if not _is_inside(target):
                raise ValueError(f"'{target}' must name a new file inside the run's folder")
        return templates

    @model_validator(mode="after")
    def _is_launched_one_way(self) -> Self:
        if self.command and self.steps:
            raise ValueError("give either command or steps, not both")
        if not self.command and not self.steps:
            raise ValueError("its command is missing: give command, steps or like")
        if len({step.name for step in self.steps}) < len(self.steps):
            raise ValueError("two steps have the same name")
        if self.steps and self.stdin:
            raise ValueError("with steps, stdin is a key of the step that reads it")
        if self.persistent and (self.steps or self.stdin):
            raise ValueError(
                "persistent = true needs a single command, whose stdin is kept for AMF: "
                f"it cannot go with {'steps' if self.steps else 'stdin'}"
            )
        if self.discard and self.advances:
            raise ValueError(
                "a solver that advances restarts from its earlier folders, so it cannot discard"
            )
        return self

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        is_foreign = self.protocol != "amf"
        if is_foreign != bool(self.responses):
            raise ValueError('protocol = "dakota" or "nomad" and responses = [...] go together')
        if len(set(self.responses)) < len(self.responses):
            raise ValueError("responses has a name twice")
        if is_foreign and self.extractions:
            raise ValueError(f"with protocol '{self.protocol}', responses names the outputs")
        if self.aprepro and self.protocol != "dakota":
            raise ValueError('aprepro needs protocol = "dakota"')
        if self.answer_line and self.protocol != "nomad":
            raise ValueError('answer_line needs protocol = "nomad"')
        if self.gradients and (self.extractions or self.protocol == "nomad"):
            raise ValueError("gradients come only through the standard files or Dakota's")
        if self.advances and (is_foreign or not self.gradients):
            raise ValueError("advances needs gradients = true, and the standard files")
        if self.rebuilt_from and is_foreign:
            raise ValueError("rebuilt_from needs the standard files")
        return self

    @property
    def extractions(self) -> dict[str, Extraction]:
        return {name: how for name, how in self.outputs.items() if isinstance(how, Extraction)}

    @property
    def expressions(self) -> dict[str, str]:
        outputs = self.outputs.items()
        return {name: how.expression for name, how in outputs if isinstance(how, Derivation)}
