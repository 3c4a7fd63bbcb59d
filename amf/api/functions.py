"""Python callables in the place of solvers."""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from amf.errors import InputError, RunError
from amf.evaluation.answer import Answer, checked_answer
from amf.threads import unthrottled
from amf.wrap import Request

VARIABLE = "x"
PLAIN_OUTPUT = "f"  # names the value of a function that returns a bare number


class FunctionRunner:
    """An exception at the start is a bug and is raised; a later one is a failed run."""

    def __init__(
        self, name: str, function: Any, jac: Any, args: tuple[Any, ...], width: int
    ) -> None:
        if not callable(function):
            raise InputError(f"{name} must be callable, not {type(function).__name__}")
        self.width = width
        self.has_gradients = jac is True or callable(jac)
        self.calls = self.jac_calls = 0
        self._name, self._function, self._jac, self._args = name, function, jac, args
        self._returned: dict[bytes, Any] = {}

    def run(self, requests: Sequence[Request], finished: Callable[[int, Answer], None]) -> None:
        if self.width == 1 or len(requests) == 1:
            for index, request in enumerate(requests):
                finished(index, self._answer(request))
            return
        pool = ThreadPoolExecutor(self.width)
        try:
            for index, answer in enumerate(pool.map(self._answer, requests)):
                finished(index, answer)
        finally:
            pool.shutdown(cancel_futures=True)

    def _answer(self, request: Request) -> Answer:
        began, is_first = time.monotonic(), not self.calls
        try:
            with unthrottled():
                answer = self._call(request)
        except RunError as error:
            answer = Answer(error=str(error) or "RunError")
        except Exception as error:
            if is_first:
                raise
            answer = Answer(error=f"{self._name} raised {error!r}")
        return replace(answer, seconds=time.monotonic() - began)

    def _call(self, request: Request) -> Answer:
        x = np.array(request.variables[VARIABLE])
        if (returned := self._returned.get(x.tobytes())) is None:
            self.calls += 1
            returned = self._function(x.copy(), *self._args)
            if self.has_gradients and not request.wants_gradients:
                self._returned[x.tobytes()] = returned
        slopes = None
        if self._jac is True:
            returned, slopes = returned
        outputs = (
            returned if isinstance(returned, Mapping) else {PLAIN_OUTPUT: np.squeeze(returned)}
        )
        answer = checked_answer(request._replace(wants_gradients=False), self._name, outputs)
        if not request.wants_gradients:
            return answer
        self.jac_calls += 1
        slopes = self._jac(x, *self._args) if slopes is None else slopes
        slopes = slopes if isinstance(slopes, Mapping) else {PLAIN_OUTPUT: slopes}
        gradients = {name: {VARIABLE: slope} for name, slope in slopes.items()}
        return checked_answer(request, self._name, outputs, gradients)
