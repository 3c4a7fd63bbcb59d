"""The recorder of a search on statistics, where the strategy says which design is best.

No run gives a statistic. So the standings hold only the start and the best design, with the values
that the strategy last estimated. Those are kept in the iterations' events.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amf.analysis.estimate import Estimate
from amf.analysis.uncertainty.remarks import undefined
from amf.arrays import Vector
from amf.campaign.search.events import HeldEvents
from amf.campaign.search.recorder import Recorder
from amf.campaign.study import Event, Study
from amf.evaluation.gateway.gateway import Gateway
from amf.methods.interface import Iteration, Sample
from amf.methods.standings import Standings
from amf.methods.uncertain_problem import Estimated
from amf.problem.scaled import ScaledProblem


class EstimateRecorder(Recorder):
    def __init__(self, study: Study, gateways: Sequence[Gateway], events: HeldEvents) -> None:
        super().__init__(study, gateways, events)
        self._answers: dict[int, Sample] = {}
        self._designs: dict[int, Vector] = {}  # of the runs in which nothing deviates
        self._latest: list[Event] = []

    def _enter(self, design: Vector, sample: Sample, *, competes: bool) -> Event:
        self._answers[sample.run] = sample
        self._designs |= {sample.run: design} if competes else {}
        return {}

    @property
    def answers(self) -> tuple[ScaledProblem, Sequence[Sample]]:
        assert self.uncertain is not None
        return self.uncertain.joint, list(self._answers.values())

    def origin(self, former_best: int | None) -> Sample:
        return self._answers[former_best] if former_best in self._designs else self.answers[1][0]

    def best(self) -> Sample:
        return self.standings.samples[-1]

    def _told(self, iteration: Iteration) -> Event:
        if estimates := list(map(self._as_event, iteration.estimated)):
            self._adopt(estimates)
        return super()._told(iteration) | ({"estimates": estimates} if estimates else {})

    def _as_event(self, estimated: Estimated) -> Event:
        rows = self.condensed.rows(estimated.values)
        return {
            "run": estimated.run,
            "design": self._designs[estimated.run].tolist(),
            "values": estimated.values[rows].tolist(),
            "errors": Estimate(0.0, estimated.errors[rows]).as_json()["error"],
            "all_values": estimated.values.tolist(),
            "all_errors": np.minimum(estimated.errors, 1e300).tolist(),
            "tolerance": estimated.tolerance.tolist(),
            "statistics": {name: each.as_json() for name, each in estimated.statistics.items()},
            "undefined": dict(estimated.undefined),
        }

    def _adopt(self, estimates: list[Event]) -> None:
        self._latest = [each for each in estimates if each["run"] in self._designs]
        if not self._latest:
            return
        tolerance = np.array(self._latest[-1]["tolerance"])
        self.standings = Standings(self.problem.is_equality, tolerance)
        for each in self._latest:
            values = np.array(each["all_values"])
            self.standings.add(
                replace(self._answers[each["run"]], values=values, output_jacobian=None)
            )
        self.lead_with(self.best())

    def recall(self, iterations: list[Event], times: dict[int, tuple[float, float]]) -> None:
        super().recall(iterations, times)
        self._adopt(
            next((each["estimates"] for each in iterations[::-1] if "estimates" in each), [])
        )

    def estimates(self) -> tuple[Event, str]:
        if not self._latest:
            return {}, ""
        best, problem, sign = self._latest[-1], self.problem, self._formulation.sign
        values, errors = np.array(best["all_values"]), np.array(best["all_errors"])
        rows = self.condensed.listed(values, self.standings.tolerance)
        found = {
            "objective": Estimate(sign * values[0] + 0.0, errors[0]).as_json(),
            "constraints": [
                {
                    "constraint": problem.label(row),
                    "margin": Estimate(values[row], errors[row]).as_json(),
                }
                for row in rows
            ],
            "statistics": best["statistics"],
        }
        remarks = ["Each figure with a statistic in it is an estimate."]
        remarks += [undefined(*pair) for pair in best.get("undefined", {}).items()]
        is_in_doubt = (
            np.abs(values[1:] + best["tolerance"]) < errors[1:] / 2
        ) & ~problem.is_equality
        if is_in_doubt.any():
            label = problem.label(1 + int(is_in_doubt.argmax()))
            remarks.append(f'The runs do not settle whether "{label}" holds.')
        name = self._truth.policy.name
        if count := self.count("failed_runs")[name]:
            remarks.append(
                f"{count} of the runs of '{name}' failed; inputs like theirs count as failures in "
                "each chance and quantile."
            )
        return {"estimates": found}, " ".join(remarks)
