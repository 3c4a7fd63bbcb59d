"""Run the solvers round one design, until its statistics are settled or the runs are spent."""

from collections.abc import Callable, Sequence

import numpy as np

from amf.analysis.estimate import about
from amf.analysis.uncertainty.measures import Measure
from amf.analysis.uncertainty.propagation import Draws, Sampled
from amf.arrays import Matrix, Vector
from amf.methods.uncertainty.experiments import Experiments
from amf.methods.uncertainty.infill import most_telling
from amf.problem.batch import Batch

# The errors that are aimed at: of a mean, a spread or a quantile as a share of the spread.
PRECISION = {"expected": 0.005, "std": 0.01, "quantile": 0.02, "probability": 0.05}
NEGLIGIBLE_CHANCE = 1e-5
POINTS = 512
CHEAP_INFILLS = 4
TAIL = 3.0  # in standard deviations: so far each input is tried, before the model is believed
FARTHEST = 5.0  # a way of failing that is further off is not worth a run


def settle(
    experiments: Experiments,
    measures: Sequence[Measure],
    design: Vector,
    runs: int,
    report: Callable[[float], None],
) -> None:
    """`report` hears the worst error, over what is aimed at, before each batch of runs."""
    truth, still = experiments.truth, np.zeros(experiments.size)
    if not runs:
        return
    experiments.begin(design, still)
    if not experiments.can_estimate:
        return
    experiments.survey(design, still, runs)
    while truth.runs_left and measures:
        propagation = experiments.propagation(design)
        sampled = propagation.sampled(measures, design)
        draws = propagation.draws(sampled, design[None], POINTS)
        figures = _in_aims(measures, draws)
        report(worst := float(about(np.zeros(len(figures)), figures, axis=1).error.max()))
        width = int(min(truth.batch_size, truth.runs_left))
        if worst <= 1 and len(experiments.samples()) > 2 * experiments.size + 1:
            if not len(untried := untried_tails(experiments, sampled, design)):
                return
            experiments.run(untried[:width])
            continue
        # Every figure has its turn: one that cannot be settled must not take all the runs.
        figures /= np.sqrt(np.maximum(np.abs(figures).mean(axis=1), 0.1))[:, None]
        if not run_most_telling(experiments, figures, draws, width, runs):
            return


def untried_tails(experiments: Experiments, sampled: Sequence[Sampled], design: Vector) -> Matrix:
    """Return the likeliest failures and each input's two tails, where no run has gone as far.

    A model of a smooth middle is sure of the tails too, where a solver may buckle or fail.
    """
    uncertainty = experiments.formulation.uncertainty
    axes = TAIL * np.eye(len(uncertainty.sources))
    centres = [each.sampler.centres for each in sampled if each.sampler.centres is not None]
    normals = np.vstack([*centres, axes, -axes])
    sizes = np.linalg.norm(normals, axis=1)
    inputs = design + uncertainty.deviations(normals[(sizes > 1) & (sizes < FARTHEST)])
    return experiments.beyond_runs(inputs, design)


def run_most_telling(
    experiments: Experiments, figures: Matrix, draws: Draws, width: int, planned: int
) -> bool:
    """Run the truth at the best places, and the cheap solvers at the next. Say if any was new."""
    inputs = draws.inputs[most_telling(figures, draws.seen, width + CHEAP_INFILLS)]
    inputs = inputs[list(map(experiments.is_new, inputs))]
    for solver in range(len(experiments.solvers) - 1):
        experiments.run(inputs[width : width + experiments.spare(solver, planned)], solver)
    experiments.run(inputs[:width])
    return bool(len(inputs))


def _in_aims(measures: Sequence[Measure], draws: Draws) -> Matrix:
    """Return each entry's misses by draw, in units of the error that is aimed at."""
    spreads = {
        id(measure.steps): np.maximum(mean, figures.mean(axis=1) / 10)  # the model may see none
        for measure, figures, mean in zip(measures, draws.figures, draws.means, strict=True)
        if measure.kind == "std"
    }
    floors = {  # a spread below this is rounding
        id(measure.steps): 1e-6 * np.abs(mean)
        for measure, mean in zip(measures, draws.means, strict=True)
        if measure.kind == "expected"
    }
    rows: list[Batch] = []
    for measure, figures, mean in zip(measures, draws.figures, draws.means, strict=True):
        if measure.kind == "probability":
            rarer = np.minimum(figures, 1 - figures).mean(axis=1)
            unit = np.maximum(rarer, NEGLIGIBLE_CHANCE)
        else:
            unit = spreads[id(measure.steps)] + floors[id(measure.steps)] + 1e-300
        rows.append((figures[..., 0] - mean) / (PRECISION[measure.kind] * np.abs(unit)))
    return np.nan_to_num(np.vstack(rows))
