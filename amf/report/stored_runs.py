"""The runs in a folder that a model may stand on."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from amf.analysis.model import MOST_CHEAP_RUNS, MOST_RUNS
from amf.analysis.runs import Run, telling
from amf.arrays import Matrix, Vector
from amf.evaluation.gateway.validation import is_flag
from amf.evaluation.store.ledger import Ledger, Record
from amf.models.frame import Frame
from amf.problem.variables import DesignSpace
from amf.report.history import open_ledger

_MOST_NUMBERS = 4_000_000  # in one solver's runs, unless they would then be too few
_LEAST_RUNS = 12
_SAME = 1e-12  # a share of each entry, within which two designs are one


class Selection(NamedTuple):
    """What the ledger alone cannot tell of its runs."""

    applying: Collection[int] = ()  # although they have more variables than today
    unusable: Collection[int] = ()  # although the solver answered
    last: float = np.inf


class Listing(NamedTuple):
    """One solver's runs, without their answers. Designs are in rows."""

    runs: list[int]
    designs: Matrix
    failures: Matrix


class StoredRuns:
    """Each solver's converged runs of today's version. `names` are the ledger's, the truth's last.

    Answers may hold whole fields, so they are read only when they are chosen.
    """

    def __init__(
        self, root: Path, space: DesignSpace, names: Sequence[str], selection: Selection
    ) -> None:
        self._root, self._space = root, space
        with open_ledger(root) as ledger:
            self.listings = [_listing(ledger, name, space, selection) for name in names]
        self.truth = self.listings[-1]

    def tables(
        self, places: Matrix, frame: Frame, more: Mapping[int, Mapping[str, Vector]]
    ) -> list[list[Run]]:
        """Read those that tell most of these places. `more` has further outputs, by run."""
        tables: list[list[Run]] = []
        with open_ledger(self._root) as ledger:
            for listing in reversed(self.listings):
                points, table = self._space.scaled(listing.designs), []
                # Some may lack an output, so the model is left a choice.
                most, numbers = 2 * (MOST_CHEAP_RUNS if tables else MOST_RUNS), 0
                for k in telling(points, frame, places, most) if len(points) else ():
                    record = ledger.record(listing.runs[k])
                    table.append(run := self._run(record, listing.designs[k], more))
                    numbers += sum(v.size for v in (*run.outputs.values(), *run.slopes.values()))
                    if numbers > _MOST_NUMBERS and len(table) >= _LEAST_RUNS:
                        break
                places = places if tables else np.vstack([places, *(run.x for run in table)])
                tables.insert(0, table)
        return tables

    def run_at(self, design: Vector, more: Mapping[int, Mapping[str, Vector]]) -> Run | None:
        """Return the truth's run at this very design, if there is one."""
        is_same = (np.abs(self.truth.designs - design) <= _SAME * np.abs(design)).all(axis=1)
        if not is_same.any():
            return None
        with open_ledger(self._root) as ledger:
            return self._run(ledger.record(self.truth.runs[int(is_same.argmax())]), design, more)

    def _run(self, record: Record, design: Vector, more: Mapping[int, Mapping[str, Vector]]) -> Run:
        answer, space = record.answer, self._space
        outputs = {name: np.array(value, float, ndmin=1) for name, value in answer.outputs.items()}
        outputs = {name: each for name, each in outputs.items() if not is_flag(np.abs(each).max())}
        slopes = {
            name: space.by_x(answer.jacobian([name], list(space.slices)), design)
            for name in record.gradients_of
            if answer.gradients.get(name, {}).keys() >= space.slices.keys()
        }
        return Run(space.scaled(design), {**outputs, **more.get(record.id, {})}, slopes)


def _listing(ledger: Ledger, name: str, space: DesignSpace, selection: Selection) -> Listing:
    version = ledger.solver(name)
    rows = ledger.queries(version[0]) if version else []
    if any(kind == "rebuild" for _, kind, _, _ in rows):
        rows = []  # a reduced model's runs hold only near where it was built
    failed = {*selection.unusable, *(ledger.failures(version[0]) if version else ())}
    sizes = {name: place.stop - place.start for name, place in space.slices.items()}
    fixed = np.setdiff1d(np.arange(len(space.start_design)), space.free)
    answers: dict[bytes, int] = {}  # the latest at each design, which has any gradients
    failures: dict[bytes, int] = {}
    for run, kind, _, variables in rows:
        is_alike = len(variables) == len(sizes) or run in selection.applying
        if kind not in ("full", "imported") or run > selection.last or not is_alike:
            continue
        if all(np.size(variables.get(name, [])) == size for name, size in sizes.items()):
            design = np.hstack([variables[name] for name in sizes]).astype(float) + 0.0
            if np.array_equal(design[fixed], space.start_design[fixed]):
                (failures if run in failed else answers)[design.tobytes()] = run

    def designs(keys: Collection[bytes]) -> Matrix:
        return np.frombuffer(b"".join(keys)).reshape(len(keys), len(space.start_design))

    is_scalable = np.isfinite(space.scaled(designs(answers))).all(axis=1)
    return Listing(
        np.array(list(answers.values()), dtype=int)[is_scalable].tolist(),
        designs(answers)[is_scalable],
        designs([key for key in failures if key not in answers]),
    )
