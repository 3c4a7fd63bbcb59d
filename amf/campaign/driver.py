"""Take a problem from its start to a result, whatever answers for the solvers."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from amf.errors import InputError, StorageError
from amf.evaluation.gateway import Gateway, LimitReached, Policy, Question
from amf.evaluation.ledger import Record
from amf.evaluation.scaled_solver import ScaledSolver, SolverBroken, describe_failure
from amf.methods import strategies
from amf.methods.interface import Iteration, Sample, Stop, Task
from amf.methods.settings import MethodSettings
from amf.methods.standings import Standings
from amf.problem.formulation import Formulation, MissingOutput

RESULT_FORMAT = 1

Event: TypeAlias = dict[str, Any]


def check_strategy(
    policies: Sequence[Policy], formulation: Formulation, settings: MethodSettings, place: str
) -> None:
    if reason := strategies.refusal(policies, formulation.has_constraints, settings):
        raise InputError(f"{place}: '{settings.strategy}' cannot be used here: {reason}")
    if settings.neighbours:
        from amf.methods.descent.smoothing import check_neighbours  # slow to import

        check_neighbours(
            formulation.space, settings, f"{place.removesuffix('.strategy')}.neighbours"
        )


class Driver:
    """`emit` hears of the problem, of every run and iteration, and of the end."""

    def __init__(
        self,
        formulation: Formulation,
        gateways: Sequence[Gateway],
        settings: MethodSettings,
        emit: Callable[[Event], None],
    ) -> None:
        self._formulation, self._settings, self._emit = formulation, settings, emit
        self._gateways, self._context = gateways, gateways[-1].context
        self.labels: list[str] = []  # of the objective and the constraints
        self._standings = Standings(np.zeros(0, dtype=bool), None)
        self.iterations = 0
        self.best: Sample | None = None
        self._failures = {gateway.policy.name: 0 for gateway in gateways}

    def run(self) -> Stop:
        first = 0 if strategies.uses_cheaper_solvers(self._settings) else -1
        try:
            stop = strategies.optimize(self.begin(self._gateways[first:]), self._settings)
        except LimitReached as limit:
            stop = Stop("limit", str(limit))
        except SolverBroken as broken:
            stop = Stop("failed", str(broken))
        except StorageError as error:
            stop = Stop("failed", f"{error}. Mend that, and run the same command to go on.")
        except KeyboardInterrupt:
            stop = Stop("interrupted", "Interrupted; run the same command to go on from here.")
        if not self._standings.samples:
            return stop
        self.best = stop.design or self._standings.best()
        return self._verified(stop, self.best) if stop.status in ("converged", "noise") else stop

    def begin(self, gateways: Sequence[Gateway]) -> Task:
        """Run every solver at the start, cheapest first, so that a mistake shows at least cost."""
        starts = {g: self._run_start(g) for g in gateways if not g.policy.is_rebuilt}
        outputs = starts[gateways[-1]][-1][1].answer.outputs
        problem = self._formulation.bind({n: np.atleast_1d(v) for n, v in outputs.items()})
        self.labels, self._standings = (
            problem.labels,
            Standings(problem.is_equality, problem.tolerance),
        )
        is_equality = problem.is_equality.tolist()
        self._emit({"event": "problem", "labels": problem.labels, "is_equality": is_equality})

        solvers = {
            gateway.policy.name: ScaledSolver(gateway, problem, partial(self._hear, gateway))
            for gateway in gateways
        }
        for solver in solvers.values():
            for question, record in starts.get(solver.gateway, []):
                solver.adopt(problem.start, question, record)
        for solver in reversed(solvers.values()):
            if source := solver.gateway.policy.rebuilt_from:
                solver.source = solvers[source]
            answers = (
                solver.rebuild(problem.start) if source else solver.evaluate([problem.start])[0]
            )
            if not answers:
                raise SolverBroken(f"'{solver.name}' failed at the start: {solver.last_failure}")
        origin, gain = self._standings.best(), self._context.least_gain
        return Task(problem, list(solvers.values()), self._standings, self._report, origin, gain)

    def _run_start(self, gateway: Gateway) -> list[tuple[Question, Record]]:
        """Return every attempt at the start, of which the last one succeeded."""
        formulation, name = self._formulation, gateway.policy.name
        wanted = formulation.outputs if gateway.policy.has_gradients else []
        attempts: list[tuple[Question, Record]] = []
        gateway.on_run = lambda question, record: attempts.append((question, record))
        (record,) = gateway.ask([Question(formulation.space.start_design, wanted)], insist=True)
        if why := record.answer.error:
            for _, attempt in attempts:
                self._hear(gateway, attempt, attempt.answer.error or why)
            raise SolverBroken(
                f"'{name}' failed at the start: {describe_failure(gateway, record, why)}"
            )
        try:
            is_truth = gateway is self._gateways[-1]
            formulation.check_names(name, record.answer.outputs, is_truth=is_truth)
        except MissingOutput as error:
            why = describe_failure(gateway, record, str(error))
            raise SolverBroken(f"'{name}' failed at the start: {why}") from None
        return attempts

    def _hear(self, gateway: Gateway, record: Record, sample: Sample | str) -> None:
        event = {
            "event": "run",
            "solver": gateway.policy.name,
            "run": record.id,
            "kind": record.kind,
            "gradients": bool(record.gradients_of),
            "seconds": round(record.answer.seconds, 6),
            "cpu_seconds": round(record.answer.cpu_seconds, 6),
            "clock": round(self._context.clock(), 3),
            "manager_seconds": round(time.process_time(), 6),
        }
        if isinstance(sample, str):
            self._failures[gateway.policy.name] += 1
            event |= {"error": sample, "folder": record.answer.folder}
        elif gateway is self._gateways[-1] and record.kind == "full":
            self._standings.add(sample)
            event["values"] = sample.values.tolist()
        if not isinstance(sample, str) and sample.progress:
            event["progress"] = dict(sample.progress)
        self._emit(event)

    def _report(self, iteration: Iteration) -> None:
        self.iterations += 1
        measures = ("infeasibility", "radius", "predicted", "actual", "ratio", "promised")
        self._emit(
            {
                "event": "iteration",
                "number": self.iterations,
                "design": self._formulation.space.design(iteration.x).tolist(),
                "objective": self._formulation.sign * iteration.objective,
                **{name: _finite(getattr(iteration, name)) for name in measures},
                "accepted": bool(iteration.accepted),
                "note": iteration.note,
                "runs": self._counts("runs"),
                "tolerance": self._standings.tolerance.tolist(),
                "clock": round(self._context.clock(), 3),
            }
        )
        if self.iterations == self._settings.iterations:
            raise LimitReached(
                f"The limit of {self.iterations} iterations was reached; "
                "raise method.iterations and run again to go on from here."
            )

    def _counts(self, what: str) -> dict[str, int]:
        return {gateway.policy.name: getattr(gateway, what) for gateway in self._gateways}

    def _verified(self, stop: Stop, best: Sample) -> Stop:
        """No strategy's word is taken for a success."""
        standings, truth = self._standings, self._gateways[-1].policy.name
        if len(standings.samples) == 1 and self._failures[truth]:
            folder = self._context.root / "runs" / truth
            why = f"Every run of '{truth}' but the first failed. Look in {folder}"
            return replace(stop, status="failed", message=why)
        if standings.is_feasible(best.values):
            return stop
        violations = standings.violations(best.values)
        worst = int(np.argmax(violations - standings.tolerance))
        why = (
            f'No feasible design was found: the nearest misses "{self.labels[1 + worst]}" '
            f"by {violations[worst]:.3g}. Widen the bounds or the tolerance, or start elsewhere."
        )
        return replace(stop, status="infeasible", message=why)

    def result(self, stop: Stop) -> dict[str, Any]:
        """Return what result.json holds. It has no times, so that a resumed campaign's is equal."""
        space, standings, best = self._formulation.space, self._standings, self.best
        nothing = {"variables": space.named(space.start_design), "objective": None, "outputs": {}}
        return {
            "format": RESULT_FORMAT,
            "status": stop.status,
            "message": stop.message,
            **(self._describe(best) if best else nothing),
            "feasible": best is not None and standings.is_feasible(best.values),
            "constraints": [
                {
                    "constraint": label,
                    "margin": best.values[1 + k],
                    "tolerance": standings.tolerance[k],
                }
                for k, label in enumerate(self.labels[1:])
                if best
            ],
            "start": self._describe(standings.samples[0]) if best else nothing,
            "runs": self._counts("runs"),
            "gradient_runs": self._counts("gradient_runs"),
            "failed_runs": self._failures,
            "iterations": self.iterations,
        }

    def _describe(self, sample: Sample) -> dict[str, Any]:
        record = self._context.ledger.record(sample.run)
        return {
            "variables": record.variables,
            "objective": self._formulation.sign * float(sample.values[0]) + 0.0,
            "outputs": record.answer.outputs,
        }


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None
