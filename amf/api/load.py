"""`amf.load`: a campaign's folder, from Python."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from amf.errors import InputError
from amf.problem.given import designs_with
from amf.report.export import TEXT_COLUMNS, Table
from amf.report.history import open_ledger
from amf.report.status import read_history, result_so_far
from amf.report.summary import number

if TYPE_CHECKING:
    from amf.report.folder_model import FolderModel


class LoadedStudy:
    """A campaign's folder, as it was when it was loaded."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._history = read_history(folder)
        with open_ledger(folder) as ledger:
            self._last_run = ledger.last_run()
        self.result: Any = self._history and OptimizeResult(result_so_far(self._history))

    @cached_property
    def runs(self) -> dict[str, np.ndarray]:
        with open_ledger(self.folder) as ledger:
            table = Table(self.folder, ledger, self._last_run)
            rows = list(table.rows())
        kinds: dict[str, type] = dict.fromkeys(TEXT_COLUMNS, object) | {"run": int}
        return {
            head: np.array([row[k] for row in rows], dtype=kinds.get(head, float))
            for k, head in enumerate(table.heads)
        }

    @cached_property
    def _model(self) -> "FolderModel":
        from amf.report.folder_model import of_folder

        return of_folder(self.folder, self._history, self._last_run)

    def predict(self, at: Any = None, /, **inputs: Any) -> dict[str, Any]:
        """Estimate the high-fidelity answer from the stored runs; see `amf.load`."""
        from amf.report.prediction import prediction  # slow to import

        space, given = self._model.formulation.space, {}
        if hasattr(at, "keys"):
            given = {str(name): value for name, value in dict(at).items()}
        elif at is not None:
            if len(space.variables) > 1:
                raise InputError(f"name the inputs, as in predict({space.variables[0].name}=...)")
            given = {space.variables[0].name: at}
        for name in given.keys() & inputs.keys():
            raise InputError(f"{name} is given twice")
        return prediction(self._model, designs_with(space, self._model.design, given | inputs))

    def __repr__(self) -> str:
        facts = ["no search"]
        if result := self.result:
            facts = [result.status]
            facts += [f"objective {number(result.objective)}"] * (result.objective is not None)
            facts += [f"{count} runs of {name}" for name, count in result.runs.items()]
        return f"<study in {self.folder}: {', '.join(facts)}>"

    def _repr_html_(self) -> str:
        from amf.report.html import notebook_view  # slow to import

        return notebook_view(self.folder)


def load(folder: str | os.PathLike[str]) -> LoadedStudy:
    """Read a campaign's folder, also while it runs. Nothing is run or written.

    Parameters
    ----------
    folder : path
        The folder of ``amf run`` or ``amf sweep``, or the `out` of a Python function.

    Returns
    -------
    study
        The folder as it is now; load it again for later runs. It shows itself in a notebook.
        ``result`` is what ``result.json`` holds. Until the search ends it has the best design so
        far, and the status "running" or "killed"; where none has begun, it is None. ``runs`` is
        a dict with an array for each column of ``amf export``, as `pandas.DataFrame` takes it.
        A missing number is NaN.

        ``predict(alpha=2.4)`` estimates the high-fidelity answer from the stored runs, and returns
        what ``amf predict --json`` prints. Inputs that are not named are the best design's. Arrays
        give many designs at once, with a vector's entries along the last axis. A dict or a
        DataFrame may come first, for names such as ``"upper[2]"``; so may ``x`` itself.

    Raises
    ------
    InputError
        If it is not a campaign's folder.

    Examples
    --------
    >>> import amf
    >>> _ = amf.minimize(lambda x: (x[0] - 1) ** 2, [0], bounds=[(-2, 2)], out="parabola")
    >>> study = amf.load("parabola")
    >>> study.result.status, float(study.runs["objective"][0])
    ('converged', 1.0)
    >>> study.predict(x=[0.5])["objective"]["value"] < 1
    True
    """
    return LoadedStudy(Path(folder).expanduser().absolute())
