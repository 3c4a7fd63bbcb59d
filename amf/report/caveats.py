"""Why a prediction may deserve less trust than its error says."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from amf.analysis.predictor import Predictor
from amf.arrays import Mask, Matrix, Vector
from amf.report.folder_model import FolderModel
from amf.report.summary import counted

FAR = 0.2  # in lengths, along some variable
_MOST_NAMED = 5


def caveats(folder: FolderModel, predictor: Predictor, designs: Matrix) -> Iterator[str]:
    space, truth, runs = folder.space, f"'{folder.solvers[-1]}'", folder.runs.truth
    gaps = _gaps(folder, designs, runs.designs)

    def where(applies: Mask) -> str:
        if len(designs) == 1:
            return "The design is"
        count = int(applies.sum())
        return f"{count} of the {len(designs)} designs {'is' if count == 1 else 'are'}"

    def named(entries: Mask) -> str:
        labels = np.array(space.labels())[entries.any(axis=0)].tolist()
        more = len(labels) - _MOST_NAMED
        return ", ".join(labels[:_MOST_NAMED]) + f" and {more} more" * (more > 0)

    lower, upper = (
        np.concatenate([getattr(variable, side) for variable in space.variables])
        for side in ("lower", "upper")
    )
    for name, distribution in folder.formulation.uncertainty.inputs.items():
        lower[space.slices[name]], upper[space.slices[name]] = distribution.frozen.support()
    if (is_outside := (designs < lower) | (designs > upper)).any():
        are_outside = np.asarray(is_outside.any(axis=1))
        yield f"{where(are_outside)} outside the bounds of {named(is_outside)}."
    asked = designs
    if sources := len(folder.formulation.statistics and folder.formulation.uncertainty.sources):
        spread = folder.formulation.uncertainty.deviations(np.ones((1, sources)))
        asked = np.vstack([designs, designs + spread])
    for name in folder.formulation.outputs or list(predictor.model.lengths)[:1]:
        if (is_untried := predictor.untried([[name]], asked)).any():
            yield f"No run of {truth} has varied {named(is_untried)}, so the errors are not known."
            break
    if (is_far := gaps > FAR).any():
        yield (
            f"{where(is_far)} far from every run of {truth}: the errors assume that it behaves "
            "there as it has so far."
        )
    if (is_near := _gaps(folder, designs, runs.failures) < gaps).any():
        yield f"{where(is_near)} nearer to a failed run of {truth} than to any good one."
    size = len(space.free)
    worth = len(runs.runs) + size * sum(bool(run.slopes) for run in predictor.model.tables[-1])
    if worth < size + 2 and gaps.any():
        yield (
            f"With {counted(len(runs.runs), 'run')} of {truth} for {counted(size, 'input')}, "
            "the errors are themselves rough."
        )


def _gaps(folder: FolderModel, designs: Matrix, runs: Matrix) -> Vector:
    """Return how far each design is from the nearest run, along the variable where that is most."""
    ours, theirs = (
        folder.frame.offsets(folder.space.scaled(each), folder.centre) for each in (designs, runs)
    )
    theirs = theirs[np.isfinite(theirs).all(axis=1)]
    return np.asarray(KDTree(theirs).query(np.nan_to_num(ours), p=np.inf)[0])
