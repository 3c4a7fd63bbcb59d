"""Python callables in the place of solvers."""

import threading
import time
from dataclasses import replace
from typing import Any

import numpy as np

from amf.api.callables.answers import VARIABLE, answer_of, design_of
from amf.api.callables.digest import digest
from amf.api.callables.readings import readings
from amf.arrays import Vector
from amf.errors import InputError, RunError
from amf.evaluation.answer import Answer
from amf.threads import unthrottled
from amf.wrap import Request


class FunctionRunner:
    """An exception at the start is a bug and is raised; a later one is a failed run."""

    def __init__(
        self, name: str, function: Any, jac: Any, args: tuple[Any, ...], start: Vector
    ) -> None:
        if not callable(function):
            raise InputError(f"{name} must be callable, not {type(function).__name__}")
        self.name = name
        self.calls = self.jac_calls = 0
        self._function, self._jac, self._args, self._start = function, jac, args, start
        self._returned: dict[bytes, Any] = {}  # until its gradient is asked for
        self._lock = threading.Lock()

    def digest(self) -> str:
        return digest(self._function, *self._args) + readings(self._function, self._args)

    def answer(self, request: Request) -> Answer:
        began = time.monotonic()
        is_start = not self.calls and np.array_equal(design_of(request), self._start)
        try:
            with unthrottled():
                answer = self._call(request)
        except RunError as error:
            answer = Answer(error=str(error) or "RunError")
        except Exception as error:
            if is_start:
                raise
            answer = Answer(error=f"{self.name} raised {error!r}")
        return replace(answer, seconds=time.monotonic() - began)

    def _call(self, request: Request) -> Answer:
        x = design_of(request)
        uncertain = {name: value for name, value in request.variables.items() if name != VARIABLE}
        returned = self._returned.pop(x.tobytes(), None) if request.wants_gradients else None
        if returned is None:
            with self._lock:
                self.calls += 1
            returned = self._function(x.copy(), *self._args, **uncertain)
        values, slopes = returned if self._jac is True else (returned, None)
        answer = answer_of(request._replace(wants_gradients=False), self.name, values)
        if not request.wants_gradients:
            if gives_gradients(self._jac):
                self._returned[x.tobytes()] = returned
            return answer
        with self._lock:
            self.jac_calls += 1
        slopes = slopes if self._jac is True else self._jac(x, *self._args)
        return answer_of(request, self.name, values, slopes)


def gives_gradients(jac: Any) -> bool:
    return jac is True or callable(jac)
