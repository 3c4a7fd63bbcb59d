"""Other people's optimisers on the suite. Each returns the designs of its high-fidelity runs."""

import contextlib
import json
import multiprocessing
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from amf.arrays import Vector
from amf.studies.analytic import AnalyticProblem, runs_to_solve

MOST_RUNS = 1500
DAKOTA_SECONDS = 60  # only a guard: it can go round without ever asking for a new design


class Finished(Exception):
    pass


class Truth:
    """The problem in the unit box, with its cost scaled to the starting gap. Repeats are free."""

    def __init__(
        self, problem: AnalyticProblem, on_run: Callable[[Vector], Any] = lambda x: None
    ) -> None:
        self.problem, self._on_run = problem, on_run
        self._lower, upper = np.array(problem.bounds, dtype=float).T
        self._span = upper - self._lower
        self.start = (problem.start - self._lower) / self._span
        self.designs: list[Vector] = []
        self._known: dict[bytes, Vector] = {}
        self.is_finished = False

    def _scaled(self, values: Vector) -> Vector:
        return np.asarray(
            np.r_[(values[0] - self.problem.minimum) / self.problem.starting_gap, values[1:]]
        )

    def low(self, u: Vector) -> Vector:
        return self._scaled(self.problem.low(self._lower + self._span * u))

    def __call__(self, u: Vector) -> Vector:
        if u.tobytes() not in self._known:
            if self.is_finished:
                raise Finished
            x = self._lower + self._span * np.clip(u, 0, 1)
            self.designs.append(x)
            self._on_run(x)
            self._known[u.tobytes()] = self._scaled(self.problem.high(x))
            is_solved = runs_to_solve(self.problem, [{"x": x}]) is not None
            self.is_finished = is_solved or len(self.designs) >= MOST_RUNS
        return self._known[u.tobytes()]


def scipy_method(problem: AnalyticProblem, method: str) -> list[Vector]:
    truth = Truth(problem)
    kinds = (
        (slice(1, 1 + problem.inequalities), np.inf),
        (slice(1 + problem.inequalities, None), 0),
    )
    constraints = [
        NonlinearConstraint(lambda u, rows=rows: truth(u)[rows], 0, highest)
        for rows, highest in kinds
        if len(truth.low(truth.start)[rows])
    ]
    options = {
        "SLSQP": {"ftol": 1e-14, "maxiter": 1000},
        "COBYQA": {"initial_tr_radius": 0.1, "final_tr_radius": 1e-10, "maxfev": MOST_RUNS},
    }[method]
    box = [(0, 1)] * len(truth.start)
    with contextlib.suppress(Finished):
        minimize(
            lambda u: truth(u)[0],
            truth.start,
            bounds=box,
            constraints=constraints,
            method=method,
            options=options,
        )
    return truth.designs


def nomad(problem: AnalyticProblem, most_runs: int = 400) -> list[Vector]:
    import PyNomad

    truth = Truth(problem)

    def blackbox(point: Any) -> int:
        if truth.is_finished:
            return 0
        values = truth(np.array([point.get_coord(i) for i in range(point.size())]))
        cost, inequalities, equalities = np.split(values, [1, 1 + problem.inequalities])
        outputs = np.r_[cost, -inequalities, np.abs(equalities) - 5e-5]
        point.setBBO(" ".join(map(repr, outputs.tolist())).encode())
        return 1

    count, constraints = len(truth.start), problem.inequalities + problem.equalities
    settings = [
        f"BB_OUTPUT_TYPE OBJ{' PB' * constraints}",
        f"MAX_BB_EVAL {most_runs}",
        "DISPLAY_DEGREE 0",
    ]
    PyNomad.optimize(blackbox, truth.start.tolist(), [0.0] * count, [1.0] * count, settings)
    return truth.designs


DAKOTA_SETUPS = [
    f"{kind} {order}"
    for kind in ("additive", "multiplicative")
    for order in ("first_order", "second_order")
]
_DAKOTA_INPUT = """
environment method_pointer 'outer'
method id_method 'outer' surrogate_based_local model_pointer 'pair' approx_method_pointer 'inner'
  trust_region initial_size 0.2 minimum_size 1e-10 max_iterations 500 convergence_tolerance 1e-12
  soft_convergence_limit 20 output silent
method id_method 'inner' {inner} max_iterations 100 convergence_tolerance 1e-10 output silent
model id_model 'pair' surrogate ensemble ordered_model_fidelities 'low' 'high' correction {setup}
model id_model 'low' single interface_pointer 'low'
model id_model 'high' single interface_pointer 'high'
interface id_interface 'low' python analysis_drivers 'low'
interface id_interface 'high' python analysis_drivers 'high'
variables continuous_design {count} initial_point {start}
  lower_bounds {count}*0 upper_bounds {count}*1
responses objective_functions 1 {constraints}
  numerical_gradients method_source dakota interval_type forward fd_step_size 1e-7 absolute
  {hessians}
"""


def dakota(problem: AnalyticProblem, setup: str) -> list[Vector]:
    """Run `surrogate_based_local` in a process of its own, since Dakota may abort."""
    with tempfile.TemporaryDirectory() as folder:
        forking = multiprocessing.get_context("fork")
        process = forking.Process(target=_run_dakota, args=(problem, setup, folder))
        process.start()
        process.join(DAKOTA_SECONDS)
        if process.is_alive():
            print(f"Dakota, {setup}, was cut off on {problem.name}", flush=True)
        process.kill()
        process.join()
        log = Path(folder, "designs")
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
    return [np.array(json.loads(line)) for line in lines]


def _run_dakota(problem: AnalyticProblem, setup: str, folder: str) -> None:
    from dakota import environment

    os.chdir(folder)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    with Path("designs").open("w", buffering=1) as log:
        truth = Truth(problem, lambda x: log.write(json.dumps(x.tolist()) + "\n"))

        def callback(model: Callable[[Vector], Vector]) -> Callable[[Any], Any]:
            def answer(asked: Any) -> Any:
                if truth.is_finished:
                    os._exit(0)
                values = model(np.array(asked["cv"])).copy()
                values[1 : 1 + problem.inequalities] *= -1
                return {"fns": values.tolist()}

            return answer

        counts = {"inequality": problem.inequalities, "equality": problem.equalities}
        text = _DAKOTA_INPUT.format(
            inner="optpp_q_newton"
            if problem.equalities or not problem.inequalities
            else "conmin_mfd",
            setup=setup,
            count=len(truth.start),
            start=" ".join(map(repr, truth.start.tolist())),
            constraints=" ".join(
                f"nonlinear_{kind}_constraints {n}" for kind, n in counts.items() if n
            ),
            hessians="quasi_hessians sr1" if "second" in setup else "no_hessians",
        )
        callbacks = {"low": callback(truth.low), "high": callback(truth)}
        environment.study(callbacks=callbacks, input_string=text).execute()
