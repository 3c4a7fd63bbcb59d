"""The model of a campaign: any output of the last solver, anywhere, from all solvers' runs."""

import zlib
from collections.abc import Iterable, Sequence

import numpy as np

from amf.analysis.output_model import OutputModel
from amf.analysis.runs import Run, chosen
from amf.arrays import Matrix, Vector
from amf.models.frame import Frame
from amf.problem.batch import Batch

MOST_RUNS, MOST_CHEAP_RUNS = 120, 240
DRAWS = 240


class Model:
    """`tables` has each solver's runs, the truth's last. Points are in the runs' coordinates.

    It is most exact near `places`, and above all near the first. Each output is modelled when it is
    first asked for, with whichever cheap solver explains it best, or none.
    """

    def __init__(
        self, tables: Sequence[Sequence[Run]], places: Vector | Matrix, frame: Frame
    ) -> None:
        self._tables, self._places, self.frame = tables, np.atleast_2d(places), frame
        self._outputs: dict[str, OutputModel] = {}
        near = tables[-1][chosen(tables[-1], frame, self._places, 1)[0]]
        self.lengths = {name: len(entries) for name, entries in near.outputs.items()}

    def of(self, name: str) -> OutputModel:
        if name not in self._outputs:
            self._outputs[name] = self._fitted(name)
        return self._outputs[name]

    def _fitted(self, name: str) -> OutputModel:
        *cheap, truth = (
            [run for run in runs if len(run.outputs.get(name, ())) == self.lengths[name]]
            for runs in self._tables
        )
        runs = [truth[k] for k in chosen(truth, self.frame, self._places, MOST_RUNS)]
        models, covered = [], np.vstack([self._places, [run.x for run in runs]])
        for table in cheap:
            if len(table) > 1:
                lows = [table[k] for k in chosen(table, self.frame, covered, MOST_CHEAP_RUNS)]
                models.append(
                    OutputModel(name, runs, self.frame, OutputModel(name, lows, self.frame))
                )
        models.append(OutputModel(name, runs, self.frame))
        return min(models, key=lambda model: model.surprise)

    def mean(self, points: Matrix, names: Iterable[str]) -> dict[str, Batch]:
        """Return each output's likeliest values, by entry and point."""
        return {name: self.of(name).mean(points) for name in names}

    def draws(
        self, points: Matrix, names: Iterable[str], count: int = DRAWS, *, is_noisy: bool = False
    ) -> dict[str, Batch]:
        """Return values that each output may have, by entry, draw and point. They are seeded.

        One draw is one function. If it `is_noisy`, it has what a new run would add to that.
        """
        return {
            name: self.of(name).draws(points, count, _random(name), is_noisy=is_noisy)
            for name in names
        }


def _random(name: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(name.encode()))
