"""What one search has seen: the standings, the counts, and the events that tell of them."""

import time
from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from amf.arrays import Vector
from amf.campaign.search.discarding import Discarder
from amf.campaign.search.events import HeldEvents
from amf.campaign.study import Event, Study
from amf.evaluation.gateway.gateway import Gateway
from amf.evaluation.gateway.scaled_solver import Evaluation
from amf.evaluation.gateway.validation import ABSURD
from amf.methods.interface import Iteration, Sample
from amf.methods.pareto.front import Front, Fronts
from amf.methods.standings import Standings, best_row
from amf.methods.uncertain_problem import UncertainProblem
from amf.problem.fields import Condensed
from amf.problem.scaled import ScaledProblem

COUNTS = ("runs", "gradient_runs", "failed_runs", "inherited_runs")
_CONTENDERS = 2


class Recorder:
    """It reads the runs of one search, with the gateways of the solvers that it uses."""

    problem: ScaledProblem  # these three, once it is open
    condensed: Condensed
    _fronts: Fronts
    uncertain: UncertainProblem | None = None  # if there are statistics

    def __init__(self, study: Study, gateways: Sequence[Gateway], events: HeldEvents) -> None:
        self._formulation, self._truth, self.events = study.formulation, gateways[-1], events
        self._search, self._names = self._truth.search, [each.name for each in study.policies]
        self._gateways = {gateway.policy.name: gateway for gateway in gateways}
        self.standings = Standings(np.zeros(0, dtype=bool), None)
        self.leaders: list[Sample] = []  # the best run so far, and then those that may yet be
        self._discarder = Discarder(self._truth)
        self.iterations: list[Event] = []
        self.times: dict[int, tuple[float, float]] = {}  # the clock and the manager's, by run
        self.absurd: list[str] = []
        self._counts: dict[str, Counter[str]] = {what: Counter() for what in COUNTS}

    def count(self, what: str) -> dict[str, int]:
        return {name: self._counts[what][name] for name in self._names}

    def open(self, problem: ScaledProblem) -> None:
        self.problem, self.condensed, self._fronts = problem, Condensed(problem), Fronts(problem)
        self.standings = Standings(problem.is_equality, problem.tolerance, problem.limits)
        labels, is_equality = self.condensed.labels, self.condensed.is_equality.tolist()
        self.events.add({"event": "problem", "labels": labels, "is_equality": is_equality})

    def front(self) -> Front | None:
        """Return the trade-off among the runs so far, if there are several objectives."""
        is_trade_off = len(self._formulation.objectives) > 1
        return self._fronts.of(self.standings) if is_trade_off and self.standings.samples else None

    def best(self) -> Sample:
        front = self.front()
        return (front.knee if front else None) or self.standings.best()

    def origin(self, former_best: int | None) -> Sample:
        """Return the run from which a strategy begins."""
        self.standings.settle_tolerance(self.problem)
        self.lead_with(origin := self.standings.best())
        return origin

    @property
    def answers(self) -> tuple[ScaledProblem, Sequence[Sample]]:
        """The truth's, the start first, with the problem that values them."""
        return self.problem, self.standings.samples

    def estimates(self) -> tuple[Event, str]:
        """Return those of the result's figures that no run gave, and what must be said of them."""
        return {}, ""

    def lead_with(self, best: Sample, *, is_final: bool = False) -> None:
        front = self.front()
        self.leaders = [best, *(front.samples if front else [])]
        self._discarder.keep_only(self.leaders, is_final=is_final)

    def _rank(self, sample: Sample) -> None:
        """Among the leaders alone, so that the time of a run does not grow with their number."""
        if (front := self.front()) and front.knee:
            self.leaders = [front.knee, *front.samples]
        else:
            runs, standings = [*self.leaders, sample], self.standings
            values = np.array([run.values for run in runs])
            best = runs[best_row(values, self.problem.is_equality, standings.tolerance)]
            # The tolerance is still being estimated: a wider or narrower one has another winner.
            missed = {run: standings.infeasibility(run.values) for run in runs}
            lower = sorted(
                (r for r in runs if r.values[0] < best.values[0]), key=missed.__getitem__
            )
            safer = sorted((r for r in runs if missed[r] < missed[best]), key=lambda r: r.values[0])
            self.leaders = [best, *lower[:_CONTENDERS], *safer[:_CONTENDERS]]
        self._discarder.keep_only(self.leaders)

    def slopes(self, sample: Sample) -> list[list[float]]:
        if sample.output_jacobian is None:
            return []
        by_x, by_outputs = self.problem.partials(sample.x, sample.outputs)
        rows = self.condensed.rows(sample.values)
        slopes = by_x[rows] + by_outputs[rows] @ sample.output_jacobian
        return slopes.tolist() if np.isfinite(slopes).all() else []

    def fields(self, best: Sample) -> Event:
        """Return what the events' one row for each field cannot tell, at the end of a search."""
        condensed, standings = self.condensed, self.standings
        if not condensed.fields:
            return {}
        is_violated = standings.violations(best.values) > standings.tolerance
        entries = [
            {
                "row": field,
                "label": self.problem.label(row),
                "margins": [standings.samples[0].values[row], best.values[row]],
                "is_violated": bool(is_violated[row - 1]),
            }
            for field, rows in condensed.worst(best.values, standings.tolerance).items()
            for row in rows
        ]
        return {
            "worst_entries": entries,
            "tolerance": condensed.tolerance(standings.tolerance, best.values).tolist(),
            "feasible": [run.run for run in standings.samples if standings.is_feasible(run.values)],
        }

    def record(self, evaluation: Evaluation) -> None:
        design, record, sample = evaluation
        gateway = self._gateways[name := record.solver]
        if record.id in self.times:
            return  # an inherited start comes first, and again in its turn
        answer, search, space = record.answer, self._search, self._formulation.space
        is_own, has_failed = search.is_own(record.id), isinstance(sample, str)
        if is_own and record.id <= search.inherits:
            search.clock.credit(answer.seconds / gateway.batch_size)
        self.times[record.id] = round(search.clock.seconds(), 3), round(time.process_time(), 6)
        event = {
            "event": "run",
            "solver": name,
            "run": record.id,
            "kind": record.kind,
            "gradients": bool(record.gradients_of),
            "seconds": round(answer.seconds, 6),
            "cpu_seconds": round(answer.cpu_seconds, 6),
            **timing(*self.times[record.id]),
        }
        self._counts["runs" if is_own else "inherited_runs"][name] += 1
        self._counts["gradient_runs"][name] += is_own and bool(record.gradients_of)
        self._counts["failed_runs"][name] += is_own and has_failed
        marks = {"inherited": not is_own, "imported": record.is_imported}
        event |= {mark: True for mark, applies in marks.items() if applies}
        if isinstance(sample, str):
            event |= {"error": sample, "folder": answer.folder, "log": answer.log}
            if is_own and ABSURD in sample:
                self.absurd.append(sample)
        else:
            competes = gateway is self._truth and record.is_full and space.admits(design)
            self._discarder.note(gateway, record, competes=competes)
            if gateway is self._truth and record.is_full:
                event |= self._enter(design, sample, competes=competes)
            if sample.progress:
                event["progress"] = dict(sample.progress)
        self.events.add(event)

    def _enter(self, design: Vector, sample: Sample, *, competes: bool) -> Event:
        """Take an answer of the truth, and return what its event should say of it."""
        if not competes:
            return {}
        self.standings.add(sample)
        told = {"values": self.condensed.values(sample.values).tolist(), "design": design.tolist()}
        if len(self.problem.objectives) > 1:
            objectives = self._fronts.objectives_of(sample)
            told["objectives"] = (self._formulation.sign * objectives + 0.0).tolist()
        if self.leaders:
            self._rank(sample)
        return told

    def report(self, iteration: Iteration) -> None:
        self.iterations.append(event := self._told(iteration))
        self.events.add(event)

    def _told(self, iteration: Iteration) -> Event:
        measures = ("infeasibility", "radius", "predicted", "actual", "ratio", "promised")
        return {
            "event": "iteration",
            "number": len(self.iterations) + 1,
            "design": self._formulation.space.design(iteration.x).tolist(),
            "objective": self._formulation.sign * iteration.objective,
            **{name: _finite(getattr(iteration, name)) for name in measures},
            "gap": self._checked(iteration.gap),
            "accepted": bool(iteration.accepted),
            "note": iteration.note,
            "guide": iteration.guide,
            "advantages": {
                name: float(f"{ratio:.3g}")
                for name, ratio in iteration.advantages.items()
                if np.isfinite(ratio)
            },
            "runs": self.count("runs"),
            "tolerance": self.condensed.tolerance(self.standings.tolerance).tolist(),
            "clock": round(self._search.clock.seconds(), 3),
        }

    def gap(self, last_word: float | None) -> float | None:
        """Return the strategy's last word on what is left to gain, or else its last iteration's."""
        if last_word is None and self.iterations:
            last_word = self.iterations[-1].get("gap")
        return self._checked(last_word)

    def _checked(self, gap: float | None) -> float | None:
        """A front has no one objective in whose units a gap could be."""
        return _finite(gap) if len(self._formulation.objectives) == 1 else None

    def recall(self, iterations: list[Event], times: dict[int, tuple[float, float]]) -> None:
        """Give the held events of a search that is not run again the course that it took."""
        order = {run: place for place, run in enumerate(times)}
        problem, *runs = self.events.held
        for event in runs:
            event |= timing(*times[event["run"]]) if event["run"] in times else {}
        start = self.answers[1][0].run
        runs.sort(key=lambda e: order.get(e["run"], -1 if e["run"] == start else len(order)))
        self.events.held, self.iterations = deque([problem, *runs, *iterations]), iterations


def timing(clock: float, manager_seconds: float) -> Event:
    return {"clock": clock, "manager_seconds": manager_seconds}


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None
