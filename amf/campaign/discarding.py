"""Which runs keep the files that a solver's `discard` names: the start, and the best."""

from amf.evaluation.gateway import Gateway
from amf.evaluation.ledger import Record
from amf.evaluation.scaled_solver import Heard
from amf.methods.sample import Sample
from amf.methods.standings import Standings

# Runs that would be the best but for a small violation: the tolerance is still being estimated.
_CONTENDERS = 2


class Discarder:
    """Runs that were made for another problem are left as they are."""

    def __init__(self, truth: Gateway) -> None:
        self._truth = truth
        self._starts: dict[Gateway, Record] = {}
        self._leaders: dict[Sample, Record] = {}

    def hear(self, gateway: Gateway, heard: Heard, standings: Standings | None) -> None:
        """Take a successful run; `standings` if it competes in them."""
        if not gateway.discards:
            return
        self._starts.setdefault(gateway, heard.record)
        if standings is None or isinstance(heard.sample, str):
            self._discard(gateway, heard.record)
            return
        self._leaders[heard.sample] = heard.record
        best = standings.best()
        lower = [sample for sample in self._leaders if sample.values[0] < best.values[0]]
        lower.sort(key=lambda sample: standings.infeasibility(sample.values))
        self.keep_only(best, *lower[:_CONTENDERS])

    def keep_only(self, *samples: Sample) -> None:
        beaten = [self._leaders.pop(each) for each in list(self._leaders) if each not in samples]
        for record in beaten:
            self._discard(self._truth, record)

    def _discard(self, gateway: Gateway, record: Record) -> None:
        if gateway.context.search.is_own(record.id):
            gateway.discard(record, [self._starts[gateway], *self._leaders.values()])
