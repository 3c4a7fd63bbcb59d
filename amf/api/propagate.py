"""`amf.propagate`: the statistics of one design, of a campaign or of Python functions."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from scipy.optimize import OptimizeResult

from amf.api.arguments.setup import Setup
from amf.api.opening import named_functions, opened
from amf.campaign.commands.propagating import Propagator, check_design, propagate_campaign
from amf.campaign.commands.running import default_folder
from amf.campaign.file.loading import load
from amf.errors import InputError, RunError
from amf.evaluation.gateway.outages import SolverBroken


def propagate(
    subject: str | os.PathLike[str] | Callable[..., Any],
    at: Any = None,
    *,
    runs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    uncertain: Mapping[str, Any] | None = None,
    variables: Sequence[Mapping[str, Any] | None] | Mapping[str, Any] | None = None,
    low: Callable[..., Any] | Sequence[Callable[..., Any]] | None = None,
    args: Any = (),
    subject_to: str | Sequence[str] = (),
    workers: int = 1,
    stale: Literal["keep", "redo"] | None = None,
    retry_failed: bool = False,
) -> Any:
    """Estimate a design's means, standard deviations, Sobol indices and chances of failure.

    Parameters
    ----------
    subject : path or callable
        A campaign file, or a function as `minimize` takes it.
    at : dict or array_like, optional
        For a campaign, values for some variables. The others keep their values in the best design,
        or at the start if there has been no search. For a function, ``x``.
    runs : int, optional
        The most new high-fidelity runs. By default, the larger of 20 and 4 (n + 1), for n uncertain
        inputs.
    out : path, optional
        The folder that keeps the runs. For a campaign it is ``NAME-results`` by default.
    overrides : dict, optional
        For a campaign, as in `run`.
    uncertain, variables, low, args, subject_to : optional
        For a function, as in `minimize`.
    workers, stale, retry_failed : optional
        As in `run` and `minimize`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        What ``amf propagate --json`` prints, as a dict whose keys are also attributes.

    Raises
    ------
    InputError
        If the campaign or an argument is wrong, or nothing is uncertain.
    RunError
        If the solver fails at the design itself, or stops answering.

    Examples
    --------
    >>> import amf
    >>> from scipy import stats
    >>> def stress(x, load):
    ...     return load / x[0]
    >>> loads = {"load": stats.norm(1000, 100)}
    >>> found = amf.propagate(stress, [2], uncertain=loads, subject_to="f <= 600")
    >>> spread, failure = found.outputs["f"]["std"], found.constraints[0]["failure"]
    >>> round(spread["value"]), round(failure["value"], 2)
    (50, 0.02)
    """
    if stale not in (None, "keep", "redo"):
        raise InputError(f"stale must be 'keep', 'redo' or None, not {stale!r}")
    if not (runs is None or hasattr(runs, "__index__")):
        raise InputError(f"runs must be a whole number, not {runs!r}")
    try:
        if not callable(subject):
            if uncertain or variables or low or args or subject_to:
                raise InputError("a campaign file has its own inputs, solvers and constraints")
            if not isinstance(at or {}, Mapping):
                raise InputError("for a campaign, at must be a dict of variables")
            loaded = load(Path(subject), overrides)
            root = default_folder(loaded) if out is None else Path(out)
            found = propagate_campaign(
                loaded,
                root,
                at or {},
                runs,
                workers=workers,
                stale=stale,
                retry_failed=retry_failed,
            )
            return OptimizeResult(found)
        if at is None or overrides:
            raise InputError("a function needs its x as at, and takes no overrides")
        functions = named_functions(subject, None, low, None)
        setup = Setup(
            dict.fromkeys(functions, False),
            at,
            objective="0",
            variables=variables,
            uncertain=uncertain,
            subject_to=subject_to,
            workers=workers,
            out=out,
        )
        design = setup.formulation.space.start_design
        check_design(setup.formulation, design, runs)
        with opened(setup, functions, args, stale, retry_failed) as (workspace, _):
            found = Propagator(workspace, design, runs, lambda event: None).run()
    except SolverBroken as broken:
        raise RunError(str(broken)) from None
    return OptimizeResult(found)
