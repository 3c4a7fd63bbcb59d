"""The model of a campaign: any high-fidelity output, anywhere, from all solvers' runs."""

import zlib
from collections.abc import Iterable, Sequence

import numpy as np

from amf.analysis.output_model import OutputModel
from amf.analysis.runs import TWINS, Run, chosen
from amf.arrays import Matrix, Vector
from amf.models.frame import Frame
from amf.problem.batch import Batch

MOST_RUNS, MOST_CHEAP_RUNS = 100, 160
DRAWS = 240


class Model:
    """`tables` has each solver's runs, the truth's last. Points are in the runs' coordinates.

    It is most exact near `places`, and above all near the first. Each output is modelled when it is
    first asked for, with whichever cheap solver explains it best, or none. A `former` model, of
    nearly the same runs, makes that choice, and lends its hyperparameters.
    """

    def __init__(
        self,
        tables: Sequence[Sequence[Run]],
        places: Vector | Matrix,
        frame: Frame,
        *,
        twins: float = TWINS,
        former: "Model | None" = None,
    ) -> None:
        self.tables, self._places, self.frame = tables, np.atleast_2d(places), frame
        self._twins, self._former = twins, dict(former._outputs) if former else {}
        self._outputs: dict[str, tuple[int | None, OutputModel]] = {}  # with its cheap solver
        (self.centre,) = chosen(tables[-1], frame, self._places, 1)
        self.lengths = {  # an imported run may lack some outputs
            name: len(entries)
            for run in (*tables[-1], self.centre)
            for name, entries in run.outputs.items()
        }

    def of(self, name: str) -> OutputModel:
        if name not in self._outputs:
            runs = self._runs(-1, name, self._places, MOST_RUNS)
            former = self._former.get(name)
            choices = [former[0]] if former else [*range(len(self.tables) - 1), None]
            models = [
                (k, self._fitted(name, runs, k, former[1] if former else None)) for k in choices
            ]
            self._outputs[name] = min(models, key=lambda pair: pair[1].surprise)
        return self._outputs[name][1]

    def guide(self, name: str) -> int | None:
        """Return the cheap solver that an output's model corrects, if any."""
        return self._outputs[name][0] if self.of(name).low else None

    def _runs(self, solver: int, name: str, places: Matrix, count: int) -> list[Run]:
        length = self.lengths[name]
        runs = [run for run in self.tables[solver] if len(run.outputs.get(name, ())) == length]
        return chosen(runs, self.frame, places, count, self._twins) if runs else []

    def _fitted(
        self, name: str, runs: Sequence[Run], solver: int | None, former: OutputModel | None
    ) -> OutputModel:
        covered, low = np.vstack([self._places, [run.x for run in runs]]), None
        lows = [] if solver is None else self._runs(solver, name, covered, MOST_CHEAP_RUNS)
        if len(lows) > 1:
            low = OutputModel(name, lows, self.frame, former=former.low if former else None)
        return OutputModel(name, runs, self.frame, low, former)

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
