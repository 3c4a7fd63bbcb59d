"""`amf.Optimizer`: the search asks for runs, and is told their answers."""

import os
import re
import threading
import weakref
from collections.abc import Mapping, Sequence
from typing import Any, Self

from amf.api.arguments.setup import Setup
from amf.api.ask_tell.state import AskTellState, Run
from amf.api.callables.answers import PLAIN_OUTPUT
from amf.errors import InputError


class Optimizer:
    """An ask-and-tell form of `minimize`, for runs that you make yourself.

    Parameters
    ----------
    x0 : array_like
        The start.
    solvers : list of str, optional
        The solvers' names, from the lowest fidelity to the highest. The last is optimised.
    jac : bool, optional
        Whether the high-fidelity solver can give gradients. Its answer is then the pair (value,
        gradient); the value alone will do for a run without ``needs_gradient``.
    low_jac : bool or list of bool, optional
        The same for the low-fidelity solvers.
    workers : int, optional
        How many runs you can make side by side. The search then asks for larger batches.
    out : path, optional
        A folder that keeps every answer as soon as it is told. An `Optimizer` that is built later
        with the same arguments, also in another process, asks for the runs that are still missing.
    bounds, integrality, variables, constraints, objective, subject_to, tolerance : optional
        The problem, as in `minimize`.
    fit, data : optional
        Residuals in place of `objective`, and arrays for the expressions, as in `minimize`.
    method, tol, options : optional
        The strategy and the limits, as in `minimize`.

    Examples
    --------
    >>> import amf
    >>> functions = {
    ...     "low": lambda x: (x[0] - 1.2) ** 2 + (x[1] - 1.9) ** 2,
    ...     "high": lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2,
    ... }
    >>> search = amf.Optimizer([0, 0], bounds=[(-5, 5), (-5, 5)], solvers=["low", "high"])
    >>> while not search.done:
    ...     for run in search.ask():
    ...         search.tell(run, functions[run.solver](run.x))
    >>> search.result().x.round(2)
    array([1., 2.])
    """

    def __init__(
        self,
        x0: Any,
        *,
        solvers: str | Sequence[str] = ("high",),
        bounds: Any = None,
        integrality: Any = None,
        variables: Sequence[Mapping[str, Any] | None] | Mapping[str, Any] | None = None,
        constraints: Any = (),
        jac: bool | None = None,
        low_jac: bool | Sequence[bool] | None = None,
        objective: str | Sequence[str] = PLAIN_OUTPUT,
        fit: str | Sequence[str] | bool | None = None,
        data: Mapping[str, Any] | None = None,
        subject_to: str | Sequence[str] = (),
        tolerance: float | Sequence[float] | None = None,
        method: str | None = None,
        tol: float | None = None,
        options: Mapping[str, Any] | None = None,
        workers: int = 1,
        out: str | os.PathLike[str] | None = None,
    ) -> None:
        setup = Setup(
            _abilities(solvers, jac, low_jac),
            x0,
            bounds=bounds,
            integrality=integrality,
            variables=variables,
            constraints=constraints,
            objective=objective,
            fit=fit,
            data=data,
            subject_to=subject_to,
            tolerance=tolerance,
            method=method,
            tol=tol,
            options=options,
            workers=workers,
            out=out,
        )
        self._lock = threading.RLock()  # a pool's threads may tell
        self._state = AskTellState(setup)
        self._close = weakref.finalize(self, self._state.close)

    @property
    def done(self) -> bool:
        """Whether the search has ended, so that `ask` gives nothing."""
        with self._lock:
            return not self._state.waiting()

    def ask(self) -> list[Run]:
        """Return the runs that wait for an answer.

        A run is returned again until you `tell` its answer. New runs come once all are answered.

        Returns
        -------
        list of Run
            Each has ``solver``, ``x`` and ``needs_gradient``. The list is empty once it is `done`.
        """
        with self._lock:
            return self._state.hand_out()

    def tell(self, run: Run, answer: Any) -> None:
        """Give one run's answer. The runs of a batch may be told in any order.

        Parameters
        ----------
        run : Run
            One that `ask` gave. Or a run that you chose, as ``amf.Run(solver, x)``: the search
            then begins again from all that is known, as it does after ``amf import``.
        answer : float, dict, tuple or None
            What a function of `minimize` would return. None or NaN is a failed run.

        Raises
        ------
        InputError
            If the answer is malformed, or the run has been answered. Nothing is recorded then.
        OSError
            If the answer cannot be written to `out`. Tell it again once that is mended.
        """
        with self._lock:
            self._state.take(run, answer)

    def result(self) -> Any:
        """Return the result, or the best so far with the reason "interrupted".

        Returns
        -------
        scipy.optimize.OptimizeResult
            As from `minimize`.
        """
        with self._lock:
            return self._state.result()

    def close(self) -> None:
        """End a search that is not `done`, and release its folder. A ``with`` block does this."""
        with self._lock:
            self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _abilities(solvers: Any, jac: Any, low_jac: Any) -> dict[str, bool]:
    """Return whether each solver gives gradients."""
    names = list(solvers) if isinstance(solvers, Sequence | Mapping) else []
    names = [solvers] if isinstance(solvers, str) else names
    are_names = all(isinstance(name, str) and re.fullmatch(r"\w[\w .+-]*", name) for name in names)
    if not names or not are_names or len(set(names)) < len(names):
        raise InputError(
            "solvers must be a list of distinct names, such as ['low', 'high'], the cheapest first"
        )
    flags = [*(low_jac if isinstance(low_jac, Sequence) else [low_jac] * (len(names) - 1)), jac]
    if len(flags) != len(names) or any(flag not in (None, True, False) for flag in flags):
        raise InputError(
            "jac and low_jac are True for each solver whose gradients you will tell, or False"
        )
    return dict(zip(names, map(bool, flags), strict=True))
