"""What a solver can be asked, and the recorded runs that answer it."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from amf.arrays import Vector
from amf.evaluation.answer import Answer, Value
from amf.evaluation.store.ledger import Ledger, Record
from amf.problem.variables import DesignSpace
from amf.wrap import Advance


@dataclass(frozen=True)
class Basis:
    """The runs that a reduced model stands on. Without `model`, the run asked for builds it."""

    centre: Record
    earlier: Sequence[Record]
    model: Record | None = None


@dataclass(frozen=True, eq=False)
class Query:
    design: Vector
    gradients_of: Sequence[str] = ()
    outputs: Sequence[str] = ()  # those that the asker needs
    basis: Basis | None = None
    advance: tuple[Record, Advance] | None = None  # from that run, and not to convergence
    weights: Mapping[str, Value] | None = None  # with `advance`: the adjoint's turn, for this sum
    after_failure: int | None = None  # it is asked again because that run failed
    after_change: str | None = None  # it is asked again of this new code, to see if that matters
    needs_folder: bool = False  # an imported run will not do

    @property
    def kind(self) -> str:
        if self.after_failure or self.after_change:
            return "check"
        if self.advance:
            return "partial"
        return "rebuild" if self.basis and not self.basis.model else "full"

    @property
    def stage(self) -> str | None:
        return self.advance and ("state" if self.weights is None else "adjoint")

    def is_put_off(self, answer: Answer) -> bool:
        """Whether the solver has left the gradients for the adjoint's stage."""
        return self.stage == "state" and not (answer.gradients or answer.error)


class RunCache:
    """The runs of a solver's version that apply to today's variables, by what they answer.

    `seen` picks the variables that this solver is given. A run that also had others applies where
    each of those is now one of the `parameters`, with the same value.
    """

    def __init__(
        self,
        ledger: Ledger,
        space: DesignSpace,
        version: int,
        parameters: Mapping[str, Any] | None = None,
        seen: Callable[[dict[str, Any]], dict[str, Any]] = dict,
        *,
        is_rebuilt: bool = False,
    ) -> None:
        self.ledger, self.space, self.version = ledger, space, version
        self._parameters, self._seen = parameters or {}, seen
        start = self.variables(self.space.start_design)
        self._sizes = {name: np.size(value) for name, value in start.items()}
        self._revision = self.ledger.revision(version)
        self._by_key: dict[bytes, list[int]] = {}
        self.keys: dict[int, bytes] = {}  # of each run, in the ledger's order
        for run, kind, query, variables in self.ledger.queries(version):
            if self.applies(variables):
                is_plain = kind in ("full", "imported") and not is_rebuilt
                self._list(run, self.entries(variables).tobytes() if is_plain else query)

    def variables(self, design: Vector) -> dict[str, Any]:
        return self._seen(self.space.named(design))

    def applies(self, variables: Mapping[str, Any]) -> bool:
        def size(value: Any) -> int:
            return len(value) if isinstance(value, list) else int(value is not None)

        return all(size(variables.get(name)) == n for name, n in self._sizes.items()) and all(
            value == self._parameters.get(name)
            for name, value in variables.items()
            if name not in self._sizes
        )

    def entries(self, variables: Mapping[str, Any]) -> Vector:
        flat: list[float] = []
        for name in self._sizes:
            flat += value if isinstance(value := variables[name], list) else [value]
        return np.asarray(np.array(flat, dtype=float) + 0.0)  # -0.0 and 0.0 are one design

    def key(self, query: Query) -> bytes:
        variables = self.variables(query.design)
        if query.kind == "full" and not query.basis:
            return self.entries(variables).tobytes()
        return _digest(query, variables)

    def attempts(self, query: Query) -> list[Record]:
        records = map(self.ledger.record, self._by_key.get(self.key(query), ()))
        return [
            record
            for record in records
            if not self.lacks(record, query.outputs)
            and not (query.needs_folder and record.is_imported)
        ]

    def lacks(self, record: Record, outputs: Sequence[str]) -> bool:
        """Whether a new run might give one of these outputs, which this one was not read for."""
        is_older = record.is_imported or record.id <= self._revision
        is_short = not record.answer.error and any(n not in record.answer.outputs for n in outputs)
        return is_older and is_short

    def records(self) -> Iterator[Record]:
        return (record for record in self.ledger.records(self.version) if record.id in self.keys)

    def add(
        self,
        query: Query,
        answer: Answer,
        parts: dict[str, int] | None = None,
        kind: str | None = None,
    ) -> Record:
        variables = self.variables(query.design)
        wanted = [] if query.is_put_off(answer) else list(query.gradients_of)
        digest, kind = _digest(query, variables), kind or query.kind
        record = self.ledger.add(self.version, digest, kind, variables, wanted, answer, parts)
        self._list(record.id, self.key(query))
        return record

    def set_aside(self, runs: Sequence[int]) -> None:
        self.ledger.set_aside(runs)
        for run in runs:
            if run in self.keys:
                self._by_key[self.keys.pop(run)].remove(run)

    def _list(self, run: int, key: bytes) -> None:
        self.keys[run] = key
        self._by_key.setdefault(key, []).append(run)


def _digest(query: Query, variables: dict[str, Any]) -> bytes:
    # Stored ledgers depend on this form: a new part of a query must be left out when unused.
    asked: dict[str, object] = {"variables": variables}
    if basis := query.basis:
        asked["rebuild"] = [run.id for run in (basis.centre, *basis.earlier)]
        asked["model"] = basis.model.id if basis.model else None
    if query.advance:
        asked["advance"] = [query.advance[0].id, *query.advance[1]]
    if query.weights is not None:
        asked["weights"] = query.weights
    if query.after_failure:
        asked["after"] = query.after_failure
    if query.after_change:
        asked["change"] = query.after_change
    return hashlib.blake2b(json.dumps(asked, sort_keys=True).encode(), digest_size=16).digest()
