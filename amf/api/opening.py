"""A study of Python functions, open and ready to be run."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Any

from amf.api.arguments.setup import Setup
from amf.api.callables.functions import FunctionRunner
from amf.campaign.folder.workspace import Workspace, open_workspace
from amf.campaign.study import Stale
from amf.errors import InputError
from amf.evaluation import interrupts
from amf.evaluation.activity import Activity
from amf.evaluation.gateway.workers import Threads

TRUTH = "high"
Functions = Mapping[str, tuple[Any, Any]]  # each with its `jac`, the cheapest first


def named_functions(fun: Any, jac: Any, low: Any, low_jac: Any) -> Functions:
    lows = list(low) if isinstance(low, Sequence) else [] if low is None else [low]
    jacs = list(low_jac) if isinstance(low_jac, Sequence) else [low_jac] * len(lows)
    if len(jacs) != len(lows):
        raise InputError(f"low_jac needs one entry for each of the {len(lows)} functions in low")
    names = ["low"] if len(lows) == 1 else [f"low{k}" for k in range(len(lows))]
    return dict(zip(names, zip(lows, jacs, strict=True), strict=True)) | {TRUTH: (fun, jac)}


@contextmanager
def opened(
    setup: Setup, functions: Functions, args: Any, stale: Stale, retry_failed: bool
) -> Iterator[tuple[Workspace, FunctionRunner]]:
    """Yield the workspace, and what runs the truth."""
    args, start = args if isinstance(args, tuple) else (args,), setup.space.start_design
    runners = {
        name: FunctionRunner("fun" if name == TRUTH else name, *pair, args, start)
        for name, pair in functions.items()
    }
    with ExitStack() as stack:
        activity = Activity()
        threads = {
            name: stack.enter_context(
                closing(Threads({"": runner}, setup.workers, activity=activity, solver=name))
            )
            for name, runner in runners.items()
        }
        study = replace(setup.study(threads, runners), activity=activity, is_watched=True)
        workspace = stack.enter_context(
            open_workspace(study, setup.root, stale=stale, retry_failed=retry_failed)
        )
        stack.enter_context(interrupts.handled(is_guest=True))
        yield workspace, runners[TRUTH]
