"""The solver's side of the standard files. It imports the standard library only.

from amf import wrap

def solve(x, y, stiffness=1.0):
    return {"mass": x + y, "sag": 1 / (stiffness * x * y)}

wrap.serve(solve)
"""

import json
import os
import sys
from collections.abc import Callable, Container, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from amf.errors import InputError, RunError

__all__ = ["Advance", "Rebuild", "Request", "fail", "read", "serve", "write"]

INPUT_FILE = "amf_in.json"
OUTPUT_FILE = "amf_out.json"
PROTOCOL = 1
WEIGHTED = "weighted sum"  # no output that an expression can use has this name
_PERSISTENT, _READY = "AMF_PERSISTENT", b"AMF_READY\n"


class Rebuild(NamedTuple):
    """The high-fidelity runs that a reduced model is built from.

    `centre` is the folder of its run at the centre, and `earlier` those of earlier runs. `model` is
    the folder of the run that built the model; None asks this run to build it.
    """

    centre: Path
    earlier: list[Path]
    model: Path | None


class Advance(NamedTuple):
    """From the warm start, take `steps` on the state and then on the adjoint.

    Where a residual is given, go on until it is reached. The answer's `progress` must hold
    `state_residual`, `work`, and with gradients `adjoint_residual`. See also `Request.stage`.
    """

    steps: int
    state_residual: float | None = None
    adjoint_residual: float | None = None


class Request(NamedTuple):
    """The standard input file.

    Attributes
    ----------
    variables, parameters : dict
        By name. A vector is a list.
    wants_gradients : bool
        Whether the answer must hold gradients.
    gradients_of : list of str or None
        The outputs whose gradients are wanted; None stands for every scalar output.
    warm_start : Path or None
        The folder, to be read only, of this solver's nearest earlier run.
    rebuild : Rebuild or None
        What a solver with `rebuilt_from` is built from.
    advance : Advance or None
        How far a solver with `advances` is to go; None asks it to converge.
    stage : str or None
        With `advance`. At "state" the solver may leave the adjoint as it is, and give no gradients.
        If it does, a later run at "adjoint" asks for them, and may leave the state as it is.
    weights : dict or None
        At the stage "adjoint", the objective's derivative by each output. The solver may then give
        one gradient in place of theirs, named "weighted sum".
    """

    variables: dict[str, Any]
    parameters: dict[str, Any]
    wants_gradients: bool = False
    gradients_of: list[str] | None = None
    warm_start: Path | None = None
    rebuild: Rebuild | None = None
    advance: Advance | None = None
    stage: str | None = None
    weights: dict[str, Any] | None = None


def read() -> Request:
    """Read the request in the working directory, or exit with the reason."""
    try:
        asked = json.loads(Path(INPUT_FILE).read_bytes())
        if asked.get("protocol", PROTOCOL) != PROTOCOL:
            fail(f"{INPUT_FILE} has protocol {asked['protocol']!r}; this wrapper reads {PROTOCOL}")
        rebuild = asked.get("rebuild")
        return Request(
            variables=dict(asked.get("variables", {})),
            parameters=dict(asked.get("parameters", {})),
            wants_gradients="gradients" in asked.get("want", []),
            gradients_of=asked.get("gradients_of"),
            warm_start=_folder(asked.get("warm_start")),
            rebuild=rebuild
            and Rebuild(
                Path(rebuild["centre"]),
                [Path(folder) for folder in rebuild.get("earlier", [])],
                _folder(rebuild.get("model")),
            ),
            advance=Advance(**asked["advance"]) if asked.get("advance") else None,
            stage=asked.get("stage"),
            weights=dict(asked["weights"]) if asked.get("weights") else None,
        )
    except FileNotFoundError:
        print(
            f"There is no {INPUT_FILE} here. `amf run` and `amf check` write it.", file=sys.stderr
        )
        sys.exit(2)
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        fail(f"{INPUT_FILE} is not a standard input file: {error}")


def write(
    outputs: Mapping[str, Any],
    gradients: Mapping[str, Mapping[str, Any]] | None = None,
    progress: Mapping[str, float] | None = None,
) -> None:
    """Write the answer in the working directory. NumPy scalars and arrays are welcome.

    Parameters
    ----------
    outputs : mapping
        A number or a vector for each name.
    gradients : mapping, optional
        By output and then by variable, with one row for each entry of a vector output.
    progress : mapping, optional
        Numbers to keep in the ledger, such as a count of iterations.
    """
    parts = {"outputs": outputs, "gradients": gradients, "progress": progress}
    _write({name: dict(part) for name, part in parts.items() if part is not None})


def fail(why: str) -> NoReturn:
    """Say that this design has no answer, and exit."""
    _write({"error": why})
    sys.exit(why)


def serve(function: Callable[..., Any]) -> None:
    """Answer the request with `function`.

    Under `persistent = true` it answers one run after another, each in that run's folder, and
    returns when the campaign ends.

    Parameters
    ----------
    function : callable
        Its arguments are filled by name from the variables and parameters, and one named `request`
        gets the whole `Request`. It returns a dict of outputs, or a tuple of the arguments of
        `write`. It raises `amf.RunError` for a design that has no answer.
    """
    import inspect  # slow to import, and wrappers that call `read` do without it

    arguments = inspect.signature(function).parameters
    takes_all = any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values())
    for _ in _runs():
        _answer(function, arguments, takes_all=takes_all)


def _runs() -> Iterator[None]:
    """Yield once in each run's folder: this one, or those that a persistent process is sent."""
    if not os.environ.pop(_PERSISTENT, None):  # which the function's own children must not see
        yield
        return
    # The function finds stdin empty, as in a run of its own, and may redirect stdout.
    with os.fdopen(os.dup(0), "rb") as folders, os.fdopen(os.dup(1), "wb", buffering=0) as manager:
        with Path(os.devnull).open("rb") as empty:
            os.dup2(empty.fileno(), 0)
        while True:
            _flush()
            try:
                manager.write(_READY)
            except BrokenPipeError:  # the manager was killed
                return
            if not (folder := os.fsdecode(folders.readline().removesuffix(b"\n"))):
                return
            os.chdir(folder)
            os.environ["PWD"] = folder
            yield


def _flush() -> None:
    """What a run has printed belongs in its own log, also if a C library printed it."""
    sys.stdout.flush()
    sys.stderr.flush()
    if (library := _c_library()) is not None:
        library.fflush(None)


@cache
def _c_library() -> Any:
    try:
        import ctypes

        return ctypes.CDLL(None)
    except (ImportError, OSError, TypeError):
        return None


def _answer(function: Callable[..., Any], arguments: Container[str], *, takes_all: bool) -> None:
    request = read()
    known = {**request.parameters, **request.variables}
    given = {name: value for name, value in known.items() if takes_all or name in arguments}
    if "request" in arguments:
        given.setdefault("request", request)
    try:
        answer = function(**given)
    except (InputError, RunError) as error:
        fail(str(error))
    parts = answer if isinstance(answer, tuple) else (answer,)
    if not isinstance(parts[0], Mapping):
        fail(f"the function must return a dict of named outputs, not {type(parts[0]).__name__}")
    write(*parts)


def _folder(name: str | None) -> Path | None:
    return Path(name) if name else None


def _write(answer: Mapping[str, Any]) -> None:
    Path(OUTPUT_FILE).write_text(json.dumps(answer, default=lambda array: array.tolist()))
