"""`amf.minimize`: the same loop and gateway, on Python callables."""

import inspect
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from scipy.optimize import OptimizeResult

from amf.api.arguments.setup import Setup
from amf.api.callables.answers import PLAIN_OUTPUT
from amf.api.callables.functions import gives_gradients
from amf.api.opening import named_functions, opened
from amf.api.results import History, calling_back, interruption
from amf.campaign.folder.journal import Journal
from amf.campaign.search.session import Session
from amf.campaign.search.strategy import check_asynchronous
from amf.campaign.study import Event
from amf.errors import InputError


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    low: Callable[..., Any] | Sequence[Callable[..., Any]] | None = None,
    bounds: Any = None,
    integrality: Any = None,
    variables: Sequence[Mapping[str, Any] | None] | Mapping[str, Any] | None = None,
    constraints: Any = (),
    jac: Any = None,
    low_jac: Any = None,
    objective: str | Sequence[str] = PLAIN_OUTPUT,
    fit: str | Sequence[str] | bool | None = None,
    data: Mapping[str, Any] | None = None,
    uncertain: Mapping[str, Any] | None = None,
    subject_to: str | Sequence[str] = (),
    tolerance: float | Sequence[float] | None = None,
    method: str | None = None,
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
    workers: int = 1,
    asynchronous: bool = False,
    callback: Callable[..., Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    stale: Literal["keep", "redo"] | None = None,
    retry_failed: bool = False,
    hess: Any = None,
    hessp: Any = None,
    **more_options: Any,
) -> Any:
    """Minimise an expensive function, with the help of cheap, low-fidelity versions of it.

    Parameters
    ----------
    fun : callable
        The high-fidelity function, ``fun(x, *args)``. It returns a number, or a dict of named
        numbers and vectors. NaN, None or an exception is a failed run, but at `x0` an exception
        other than `RunError` is raised.
    x0 : array_like
        The start. It is moved onto the bounds if it lies outside them.
    args : tuple, optional
        Further arguments of `fun`, `low` and their gradients.
    low : callable or list of callables, optional
        Low-fidelity functions with the same arguments and outputs as `fun`, the cheapest first.
    bounds : sequence of pairs or scipy.optimize.Bounds, optional
        The lowest and highest value of each entry of ``x``, or None for no bound. Give them where
        you can. Tight bounds tell the search the scale of an entry. If they are loose, the search
        takes the scale from the entry's magnitude.
    integrality : array_like of bool, optional
        The entries that must be whole numbers. They need bounds, and their start is rounded.
    variables : list of dicts, optional
        For each entry None, or the keys ``scale``, ``step``, ``values`` and ``scatter`` of a
        campaign's variable: ``[{"scale": "log"}, None, {"values": [1.5, 2, 3]}]``. One dict holds
        for all.
    constraints : dict, LinearConstraint, NonlinearConstraint or a list of them, optional
        As in `scipy.optimize.minimize`. They are taken as exact and cheap, and are called often.
        A constraint on an output of `fun` belongs in `subject_to`.
    jac : callable or True, optional
        The gradient, ``jac(x, *args)``, or True if `fun` returns the pair (value, gradient).
        With named outputs it is a dict too.
    low_jac : callable, True or a list of them, optional
        The same for `low`.
    objective : str or list of str, optional
        An expression over the outputs and ``x``; a bare number is the output ``f``. A list of two
        or three asks for their trade-off.
    fit : str, list of str or True, optional
        Residuals whose sum of squares is minimised, in place of `objective`: expressions such as
        ``"(f - y) / 0.02"``, or True if `fun` returns them.
    data : dict of array_like, optional
        Arrays for the expressions, by name. A fit leaves out the points that are masked.
    uncertain : dict, optional
        A distribution for each uncertain input, such as ``{"load": scipy.stats.norm(1000, 100)}``.
        The functions take them as keywords, and their gradients are then not used. The expressions
        may have ``expected``, ``std``, ``quantile`` and ``probability``.
    subject_to : str or list of str, optional
        Comparisons over the outputs and ``x``, such as ``"cl >= start.cl"``.
    tolerance : float or list of floats, optional
        How far a constraint may be missed: one number, or one for each of `subject_to`.
    method : str, optional
        The strategy; ``"auto"`` by default.
    tol : float, optional
        The key ``final_radius``: the shortest step worth a run, as a share of each entry's range.
    options : dict, optional
        The keys of a campaign's ``[method]`` and ``[limits]``, such as ``runs``, ``gain`` and
        ``starts``; SciPy's ``maxfev`` and ``maxiter``; ``difference_step``; and ``cost``, a list
        of the time that one run of each function takes, the cheapest first.
    workers : int, optional
        The number of threads that call the functions.
    asynchronous : bool, optional
        Whether a worker gets a new design as soon as it is free. Only for ``"auto"``.
    callback : callable, optional
        Called after each iteration as ``callback(x)`` or ``callback(intermediate_result)``, as in
        SciPy. It may raise `StopIteration`.
    out : path, optional
        A folder that keeps every run. A later call reuses them, even if the problem has changed.
    stale : {"keep", "redo"}, optional
        What to do with the runs in `out` of a function whose code or `args` have changed. By
        default its latest run is repeated, and the runs are kept if the answer is the same. If it
        differs, a low-fidelity function's runs are set aside; for `fun` it is an `InputError`.
    retry_failed : bool, optional
        Whether the designs that failed in `out` may be tried again.
    hess, hessp : optional
        Not used. `scipy.optimize.minimize` passes them when it is given ``method=amf.minimize``.
    **more_options
        Entries of `options`, as SciPy passes them. So SciPy's ``options`` may hold both these and
        any keyword above, such as ``low``.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x``, ``fun`` and ``outputs`` are those of the best feasible run of `fun`, or else of the
        least infeasible; of a trade-off, they are those of its knee. ``reason`` is
        "converged", "noise", "limit", "infeasible", "failed" or "interrupted", and ``status``
        numbers these from 0; ``success`` holds for the first two. ``message`` says why it stopped,
        ``feasible`` whether ``x`` meets the constraints, and ``nit`` counts the iterations.
        ``gap`` is an upper estimate of what may still be gained near ``x``, in the objective's
        units, also at a limit; it is None for a trade-off, and where the strategy has none.
        ``nfev`` and ``njev`` count the values and gradients of `fun` that this call paid for.
        ``runs``, ``gradient_runs`` and ``inherited_runs`` count by function, as "low" and "high",
        with those that `out` held. ``history`` has the ``x``, ``fun``, ``outputs`` and ``error`` of
        each run of `fun`. A trade-off adds ``front``, and several starts add ``optima``: lists of
        results with ``x``, ``fun`` and ``outputs``. A fit adds ``errors``, the standard errors of
        ``x`` or NaN; ``unidentified``, the groups of entries that the data cannot tell apart; and
        ``fit``, with ``chi2``, ``reduced_chi2``, ``points`` and the matrix ``correlations``.
        Statistics add ``estimates``, as ``result.json`` has them.

    Raises
    ------
    InputError
        If an argument is wrong, or the strategy cannot serve the problem.
    KeyboardInterrupt
        After Ctrl-C. Its attribute ``result`` is the result so far, with every run.

    Examples
    --------
    >>> import amf
    >>> def fine(x):
    ...     return (x[0] - 1) ** 2 + 4 * (x[1] - 2) ** 2
    >>> def coarse(x):
    ...     return 0.9 * fine(x + 0.1)
    >>> result = amf.minimize(fine, [0, 0], low=coarse, bounds=[(-5, 5), (-5, 5)])
    >>> result.reason, result.x.round(2)
    ('converged', array([1., 2.]))

    One run may give both the objective and the constraints:

    >>> def beam(x):
    ...     return {"area": x[0] * x[1], "stress": 6 / (x[0] * x[1] ** 2)}
    >>> result = amf.minimize(
    ...     beam, [2, 2], bounds=[(1, 3), (1, 3)], objective="area", subject_to="stress <= 1.5"
    ... )
    >>> result.x.round(2)
    array([1., 2.])
    """
    if stale not in (None, "keep", "redo"):
        raise InputError(f"stale must be 'keep', 'redo' or None, not {stale!r}")
    if hess is not None or hessp is not None:
        warnings.warn("AMF does not use Hessians.", RuntimeWarning, stacklevel=2)
    if more_options and isinstance(options or {}, Mapping):
        options = {**(options or {}), **more_options}
    if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
        # SciPy splits a pair with a cache of one design, which threads cannot share.
        fun, jac = vars(fun)["fun"], True
    functions = named_functions(fun, jac, low, low_jac)
    setup = Setup(
        {name: gives_gradients(derivative) for name, (_, derivative) in functions.items()},
        x0,
        bounds=bounds,
        integrality=integrality,
        variables=variables,
        constraints=constraints,
        objective=objective,
        fit=fit,
        data=data,
        uncertain=uncertain,
        subject_to=subject_to,
        tolerance=tolerance,
        method=method,
        tol=tol,
        options=options,
        workers=workers,
        out=out,
    )
    if asynchronous:
        check_asynchronous(setup.settings)
    with opened(setup, functions, args, stale, retry_failed) as (workspace, truth):
        history = History(workspace)

        def listen(event: Event) -> None:
            history.note(event)
            if callback and event["event"] == "iteration":
                x = np.array(event["design"][: len(setup.space.start_design)])
                _call_back(callback, x, event["objective"])

        written = Session(workspace, Journal(setup.root, listen), asynchronous=asynchronous).run()
    result = history.result(written, truth.calls, truth.jac_calls)
    if result.reason == "interrupted" and not workspace.study.activity.has_stopped:
        raise interruption(result)
    return result


def _call_back(callback: Callable[..., Any], x: np.ndarray, objective: float) -> None:
    with calling_back():
        if _parameters(callback) == {"intermediate_result"}:
            callback(intermediate_result=OptimizeResult(x=x, fun=objective))
        else:
            callback(x)


def _parameters(function: Callable[..., Any]) -> set[str]:
    try:
        return set(inspect.signature(function).parameters)
    except ValueError:  # a built-in without a signature
        return set()
