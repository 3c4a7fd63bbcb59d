"""`amf.run`: a campaign file, from Python."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy.optimize import OptimizeResult

from amf.api.results import calling_back, interruption
from amf.campaign.commands.running import default_folder, run_campaign
from amf.campaign.file.loading import load
from amf.campaign.study import Event, Listener
from amf.errors import InputError
from amf.evaluation.activity import STOPPED
from amf.problem.formulation import Formulation


def run(
    campaign: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int = 1,
    asynchronous: bool = False,
    stale: Literal["keep", "redo"] | None = None,
    retry_failed: bool = False,
    progress: bool = False,
    callback: Callable[[Any], object] | None = None,
) -> Any:
    """Run or resume a campaign, as `amf run` does.

    Parameters
    ----------
    campaign : path
        The campaign file, or the folder that holds ``campaign.toml``.
    out : path, optional
        The folder for the runs and the result; by default ``NAME-results`` beside the file.
    overrides : dict, optional
        Values for dotted keys, as ``--set`` gives them: ``{"limits.runs": 30}``.
    workers : int, optional
        How many runs go side by side.
    asynchronous : bool, optional
        Whether a worker gets a new design as soon as it is free. Only for the strategy ``auto``.
    stale : {"keep", "redo"}, optional
        What to do with the runs of a solver that has changed. Without it, a change is an error.
    retry_failed : bool, optional
        Whether the designs that failed may be tried again.
    progress : bool, optional
        Whether to print the lines and the summary of ``amf run``.
    callback : callable, optional
        Called after each iteration, also a replayed one, with an `OptimizeResult` that has its
        ``iteration``, ``variables``, ``objective``, ``infeasibility``, ``gap`` and ``runs``. It may
        raise `StopIteration`, which ends the search as a limit does.

    Returns
    -------
    scipy.optimize.OptimizeResult
        What ``result.json`` holds, as a dict whose keys are also attributes. After
        ``amf stop`` it is returned too, with the status "interrupted".

    Raises
    ------
    InputError
        If the campaign or an argument is wrong.
    KeyboardInterrupt
        After Ctrl-C, once the result is written. Its attribute ``result`` is that result.

    Examples
    --------
    >>> import amf
    >>> from pathlib import Path
    >>> _ = Path("bowl.toml").write_text('''
    ... variables.x = { start = 0, bounds = [-2, 2] }
    ... problem.minimize = "(y - 1)**2"
    ... [[solvers]]
    ... name = "echo"
    ... command = "echo {{ x }}"
    ... outputs.y = { file = "stdout", regex = "(.+)" }
    ... ''')
    >>> result = amf.run("bowl.toml", overrides={"limits.runs": 30})
    >>> result.status, round(result.variables["x"], 2)
    ('converged', 1.0)
    """
    if stale not in (None, "keep", "redo"):
        raise InputError(f"stale must be 'keep', 'redo' or None, not {stale!r}")
    if not (callback is None or callable(callback)):
        raise InputError(f"callback must be callable, not {type(callback).__name__}")
    loaded = load(Path(campaign), overrides)
    root = default_folder(loaded) if out is None else Path(out)
    with ExitStack() as stack:
        listeners = [stack.enter_context(_shown(root))] if progress else []
        listeners += [partial(_call_back, callback, loaded.formulation)] if callback else []

        def listen(event: Event) -> None:
            for listener in listeners:
                listener(event)

        result = run_campaign(
            loaded,
            root,
            workers=workers,
            stale=stale,
            retry_failed=retry_failed,
            asynchronous=asynchronous,
            listener=listen,
        )
    if result["status"] == "interrupted" and not result["message"].startswith(STOPPED):
        raise interruption(OptimizeResult(result))
    return OptimizeResult(result)


@contextmanager
def _shown(root: Path) -> Iterator[Listener]:
    from amf.report.progress import LiveProgress  # slow to import
    from amf.report.terminal import new_console, show_ending

    with LiveProgress(console := new_console()) as progress:
        yield progress
    show_ending(root, progress.status, console)


def _call_back(callback: Callable[[Any], object], formulation: Formulation, event: Event) -> None:
    if event["event"] == "iteration":
        state = OptimizeResult(
            iteration=event["number"],
            variables=formulation.uncertainty.design_variables(np.array(event["design"])),
            **{key: event.get(key) for key in ("objective", "infeasibility", "gap")},
            runs=dict(event["runs"]),
        )
        with calling_back():
            callback(state)
