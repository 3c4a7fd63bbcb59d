"""NOMAD: mesh adaptive direct search, which needs neither gradients nor smoothness."""

import signal
import threading
from typing import Any

import numpy as np
import PyNomad

from amf.methods.optimizers.program import Program, Solution, shortfalls

RUNS_PER_ITERATION = 3  # times the number of variables plus one
_NO_BOUND = 1e6


def solve(program: Program) -> Solution:
    search = _Search(program)
    count, constraints = len(program.start), len(program.is_equality)
    budget = RUNS_PER_ITERATION * program.iterations * (count + 1)
    parameters = [
        f"BB_OUTPUT_TYPE OBJ{' PB' * constraints}",
        f"MAX_BB_EVAL {budget}",
        "INITIAL_FRAME_SIZE * 0.5",
        f"MIN_FRAME_SIZE * {max(program.resolution, 1e-12):.15f}",
        "DISPLAY_DEGREE 0",
        "SEED 0",
    ]
    handler = signal.getsignal(signal.SIGINT)
    bounds = (
        np.clip(side, -_NO_BOUND, _NO_BOUND).tolist() for side in (program.lower, program.upper)
    )
    PyNomad.optimize(search.evaluate, program.start.tolist(), *bounds, parameters)
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)  # NOMAD puts its own in
    if search.error:
        raise search.error
    return Solution(search.best, converged=search.runs < budget)


class _Search:
    """NOMAD swallows exceptions, so a limit or an interruption is kept and raised afterwards."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.best, self._rank = program.start, (np.inf, np.inf)
        self.error: BaseException | None = None
        self.runs = 0

    def evaluate(self, point: Any) -> int:
        try:
            return 0 if self.error else self._evaluate(point)
        except BaseException as error:
            self.error = error
            return 0

    def _evaluate(self, point: Any) -> int:
        program = self._program
        self.runs += 1
        x = np.array([point.get_coord(i) for i in range(point.size())])
        if (values := program.values(x)) is None:
            return 0
        # NOMAD has no equalities: each becomes a band as wide as its tolerance.
        excess = (
            np.where(program.is_equality, np.abs(values[1:]), -values[1:]) - program.tolerance / 2
        )
        point.setBBO(" ".join(map(repr, [float(values[0]), *excess.tolist()])).encode())
        missed = np.linalg.norm(shortfalls(values, program.is_equality))
        rank = (0.0 if program.is_feasible(values) else float(missed), float(values[0]))
        if rank < self._rank:
            self.best, self._rank = x, rank
            program.on_iterate(x)
        return 1
