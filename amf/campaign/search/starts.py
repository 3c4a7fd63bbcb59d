"""A solver's run at the start, which comes before the problem can be bound to its outputs."""

from typing import NamedTuple

from amf.campaign.search.recorder import Recorder
from amf.evaluation.gateway.gateway import Gateway
from amf.evaluation.gateway.outages import SolverBroken, describe_failure
from amf.evaluation.gateway.scaled_solver import Evaluation
from amf.evaluation.store.cache import Query
from amf.evaluation.store.ledger import Record
from amf.problem.formulation import Formulation
from amf.problem.names import MissingOutput


class Start(NamedTuple):
    query: Query
    attempts: list[Record]  # the last one succeeded


def run_start(
    gateway: Gateway, formulation: Formulation, recorder: Recorder, is_truth: bool
) -> Start:
    query, name = _query(gateway, formulation, is_truth), gateway.policy.name
    landed = list(gateway.evaluate([query], insist=True))
    attempts, record = [each.record for each in landed if each.is_new], landed[-1].record
    if why := record.answer.error:
        for attempt in attempts:
            recorder.record(Evaluation(query.design, attempt, attempt.answer.error or why))
    else:
        try:
            formulation.check_names(name, record.answer.outputs, is_truth=is_truth)
        except MissingOutput as error:
            why = str(error)
    if why:
        raise SolverBroken(
            f"'{name}' failed at the start: {describe_failure(gateway, record, why)}"
        )
    return Start(query, attempts or [record])


def recorded_start(gateway: Gateway, formulation: Formulation, is_truth: bool) -> Start | None:
    query = _query(gateway, formulation, is_truth)
    records = [
        record
        for record in gateway.cache.attempts(query)
        if not record.answer.error and set(query.outputs) <= record.answer.outputs.keys()
    ]
    if not records:
        return None
    return Start(Query(query.design), [max(records, key=lambda r: (r.gradients_of, r.id))])


def _query(gateway: Gateway, formulation: Formulation, is_truth: bool) -> Query:
    wanted = formulation.outputs if gateway.policy.has_gradients else []
    needed = formulation.start_outputs if is_truth else formulation.outputs
    return Query(formulation.space.start_design, wanted, needed)
